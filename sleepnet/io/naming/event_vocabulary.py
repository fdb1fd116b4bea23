"""The words that scorers and their programs use for stages, events and everything else."""
# ruff: noqa: RUF001

from sleepnet.recording import Stage

# A stage's name is one of these, with any of STAGE_WORDS around it.
STAGES = {
    Stage.WAKE: """w wake awake wakefulness s0 éveil veille wach vigilia despierto acordado veglia
        veghe wakker waak vaken vågen våken czuwanie bdění бодрствование valve ébrenlét uyanık
        uyanıklık εγρήγορση 清醒 覚醒 깨어있음""",
    Stage.N1: "n1 s1 nrem1 nonrem1",
    Stage.N2: "n2 s2 nrem2 nonrem2",
    Stage.N3: """n3 s3 nrem3 nonrem3 n4 s4 nrem4 nonrem4 sws deep profond profundo profondo tief
        diepe""",
    Stage.REM: "r rem s5 paradoxal 快速眼动 レム 렘",
}
# These are stages only beside one of STAGE_WORDS.
STAGES_WITH_A_WORD = {
    Stage.WAKE: "0",
    Stage.N1: "1 i",
    Stage.N2: "2 ii",
    Stage.N3: "3 4 3-4 iii iv slow-wave",
    Stage.REM: "5",
}
STAGE_WORDS = """sleep stage state stade sommeil schlaf stadium fase sueño etapa estadio estágio
    sono sonno stadiu somn slaap sömn søvn faza fáze snu spánek spánku стадия фаза сна сон univaihe
    vaihe alvás uyku evre evresi στάδιο ύπνου 睡眠 分期 阶段 段階 期 ステージ 수면 단계"""

# What a list of stages has for an epoch without one, with any of STAGE_WORDS around it.
UNSCORED_EPOCHS = """? u unscored not-scored non-scored no unstaged not-staged unknown undefined
    indeterminate m mt movement movement-time a artifact artefact artefakt"""

# Harmless only as a whole name: unscored epochs, movement, UCDDB's rows that are no events.
HARMLESS_NAMES = {"", "m", "possible", "start", "stop", "end"}

# A term of five letters or more is also a stem: `hypopn` stands for every ending.
TERMS = {
    # Events
    "apnea": """apnea apneas apnoe apnoea apnée apnei apneia apneu apné apnö apnoj apneja bezdech
        апноэ апное апнея апнеја άπνοια 呼吸暂停 呼吸暫停 呼吸中止 無呼吸 무호흡""",
    "hypopnea": """hypopn hypopnea hypopnoea hipopn hypoapn hipoapn ipopn spłycenie
        spłycenie-oddechu spłycenie-oddychania гипопн гіпопн хипопн υπόπνοια 低通气 低通氣 低呼吸
        저호흡""",
    "obstructive": """obs obst obstr obstruct obstructive obstructif obstructiva obstruktiv
        obstruktive ostruttiv obturacyjn opstruktivn обструктивн tıkayıcı αποφρακτική 阻塞 閉塞
        폐쇄""",
    "central": """cen cent cnt centr central centrale zentr zentral zentrale sentral sentraal
        santral clear-airway ośrodkow центральн централн κεντρική 中枢 中樞 중추""",
    "mixed": """mix mixed mixte mixta mixtă mista misto gemischt gemischte gemengd blandad blandet
        mieszan smíšen zmiešan mješovit смешанн змішан смесен sekamuotoi kevert mikst karma μικτή
        混合 혼합""",
    "arousal": """arousal aro rera micro-éveil micro-éveils despertar micro-despertar microrisvegli
        risvegli microtrezir weckreaktion wybudzeni mikroprobuzení микропробуждени пробуждени
        havahtumi mikroébredés αφύπνιση 觉醒 覺醒 覚醒反応 각성""",
    "desaturation": """desat dessat deszat entsättigung entsaettigung десатур αποκορεσμ spo2-drop
        sao2-drop o2-drop oxygen-drop 氧减 氧降 血氧下降 饱和度下降 飽和度低下 spo2低下
        산소포화도저하 불포화""",
    # Parts too short to be found inside a word
    "obstructive apnea": "obsapn obstapn",
    "central apnea": "cenapn centapn cntapn",
    "mixed apnea": "mixapn",
    "doubt apnea": "noapnea nonapnea",
    # Initials, which count only where no other word could make them something else
    "short apnea": "ua",
    "short obstructive apnea": "oa osa obsa",
    "short central apnea": "ca csa za zsa cnta",
    "short mixed apnea": "ma msa ga mixa",
    "short hypopnea": "h oh ch mh hyp hypo hypc hypm ohyp chyp mhyp obshyp obshypo hobs",
    "a": "a ap",
    "o": "o",
    "c": "c z",
    "m": "m g",
    # What may be a respiratory event
    "suspect doubt": "unsure uncertain questionable",
    "suspect": """hypoventil hipoventil ipoventil гиповентил paradox gasp gasping choke choking
        tachypn bradypn opnea opnoe ypnea dyspn hyperpn sdb nri atemstillstand atempause
        atemaussetzer ademstop andningsuppehåll pustestopp hengityskatko légzéskimaradás""",
    "breathing": """resp respir breath flow airflow nasal airway effort ventilat thorac thorax chest
        abdom flux débit flujo fluxo flusso fluss atem atmung atemfluss adem ademhaling andning
        oddech oddych przepływ дыхан дыхат поток hengity légzés solunum αναπν 呼吸 气流 気流
        호흡""",
    "episode": """event episode disturb reduc reduk drop decrease pause cessation stop stops stopped
        absent absence low loss lost shallow hold holding abnormal irregular arrêt événement evento
        ereignis событи 事件""",
    "doubt": """no not non kein keine pas nicht possibl posibl possív möglich probabl suspect maybe
        free like candidate false rejected excluded deleted removed invalid index count total alarm
        none never post pre recovery end ends ended возможн 疑似 疑い 의심 ?""",
    # What is no respiratory event. The first three also explain a mention of breathing.
    "artifact": """artifact artefact artefakt artefat артефакт 伪迹 伪差 アーチファクト calibra
        kalibr калибр cal cals biocal biocals bio-cal impedan test bad invalid-data channel-fail
        signal-loss signal-lost disconnect unreliable dropout""",
    "benign": """periodic périodique periodisch periodisk periodic-breathing periodic-respiration
        variable-breathing cheyne stokes csr csb pb cheyne-stokes-breathing
        cheyne-stokes-respiration чейна-стокса 陈-施 潮式 周期性 チェーンストークス limit
        flow-limitation flow-limit flatten ограничени 受限 制限""",
    "aspect": """noise probe rate normal regular mouth oral sensor cannula belt thermistor signal
        breathe nasal-breathing deep-breath deep-breaths""",
    "limb": """lm lms plm plms plmw lma rrlm lml lmr lmb mj mpj alma leg legs foot feet limb jambe
        jambes bein beinbeweg pierna perna gamba beenbeweg 腿动 肢体 respiratory-related-leg
        respiratory-related-limb""",
    "harmless": """mt move moved moves movement moving motion mouvement bewegung beweging movimient
        moviment mișcare rörelse bevægelse bevegelse ruch ruchy pohyb движени liike mozgás hareket
        κίνηση 体动 体動 运动 運動 움직임 activity body-event twitch bruxis grind rswa rbd
        position posición posição posizione poziți posture lage körperlage houding pozycja poloha
        положени asento testhelyzet pozisyon 体位 體位 자세
        snore snoring snore-breath vs vs2 ronfl schnarch ronquid ronco russament sforăit snurk snark
        snork chrap храп хропін kuorsau horkol horlama ροχαλητ 鼾 いびき 코골이
        spindle spindel fuseau huso k-complex k-complexes k-komplex complexe-k slow-wave sawtooth
        mcap alpha theta delta spike seizure eeg emg eog blink eye eyes look teeth
        cardia kardi cardíac tachy brady asystol arrhythm arrythm arythm arritmi fibrillation afib
        ectopic extrasystol pvc pac svt sinus heart hr ecg ekg pulse puls ptt pwa pleth bigeminy
        autonomic long-rr oximeter-event ph
        leak leakage fuite leckage fuga mask ramp humidif sensawake flg epr exp ti te tgmv
        tidal-volume minute-vent minute-ventilation timed-breath
        light licht lumière luces luz luci свет 关灯 开灯 消灯 点灯 recording record analys analyz
        headbox boundary segment análisis aufzeichnung enregistrement unscored not-scored no-stage
        unstaged sleepnet montage acquisition battery video gain filter electrode
        note notes comment tech technician technologist notification avertissement warning marker
        button patient-event bathroom restroom toilet cough sneez talk talking cry crying swallow
        medication feeding diaper""",
    # Harmless alone, but too slight to excuse a word that is not known
    "setting": """supine non-supine prone upright lateral side back left right up sitting standing
        bed room unknown-position dos gauche droite debout ventre links rechts rücken rückenlage
        bauch bauchlage seitenlage aufrecht supino prono izquierd derech sinistr destr pressure
        pression druck presión cpap apap bipap bpap bilevel pap ipap epap eepap peep asv cmh2o spo2
        sao2 o2 oxygen oximeter co2 etco2 tcco2 temperature sleep asleep stage staging epoch wake
        awake awakening rem nrem non-rem n1 n2 n3 n4 undefined study session gap calm quiet
        post-arousal""",
    "filler": """the of to in on off out at is from by for de du la le l d der im patient pt body
        start starts started begin beginning onset change changed set increase increased high slight
        min max non-classified new auto manual scored cm lpm l/min r < >""",
    # What parts a name into clauses
    "with": """with w w/ w/o wo without and or plus avec sans et mit ohne und con sin y com sem
        senza cu fără met zonder med utan uden uten bez с со без ile με 伴 + & /""",
    "detail": "( [ : , ;",
    "percent": " ".join(f"{number}%" for number in range(101)),
    "number": " ".join(map(str, range(101))),
}
