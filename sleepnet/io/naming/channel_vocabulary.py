"""The words of channel labels, and which of them together name a sensor."""
# ruff: noqa: RUF001

from typing import NamedTuple

MICROPHONE = r"mic(ro(phone?)?|rofono)?|mikro(fon)?|sound|tracheal(mic|sound)?"

# One of an accelerometer's axes, with any unit.
AXIS = (
    r"(?:a|acc(?:el(?:eration|erometer)?)?|gravity)(?:axis)?([xyz])(?:m?g|ms2|mss)?"
    r"|([xyz])(?:axis|acc(?:el(?:eration)?)?|m?g|ms2)"
)

# The usual labels of each sensor, best first. Released models were trained on the channels that
# this order chose, so these and their fillers are fixed: a new spelling belongs in TERMS.
USUAL_LABELS = {
    "spo2": (
        r"s[pa]?[o0]2(sat|pct|percent)?|o2sat(uration)?|osat|sat|(oxygen|blood)?saturation(o2)?"
        r"|oxygen(level)?|bloodoxygen(level)?|(sauerstoff)?sa?e?ttigung|saturacion",
        r"spo2bb",
    ),
    "pulse": (
        r"pulse?(rate)?|pr|pulsfrequenz|pouls|pulso",
        r"(derived|d)?(hr|heartrate)|hrate|bpm|herzfrequenz|fc|frequencecardiaque"
        r"|frecuenciacardiaca",
    ),
    "rr": (r"rri?|rrintervals?|ibi",),
    "co2": (r"co2(wave)?|cap(no(gram|graphy)?)?|etco2wave", r"p?etc[o0]2|co2endtidal", r"tcp?co2"),
    "airflow": (
        r"nasal(p|pres|press|pressure)?|(nasal)?cann?ula(flow)?|ptaf|naf|pflow|pressureflow",
        r"(air|nasal|oral|n)?flow(nasal|patient|th|pr)?|air|newair|oronasal|respn"
        r"|fluss|atemfluss|flux|debit|flujo",
        r"(oral|nasal|flow)?therm(istor|ocouple)?(flow)?|nasaloral",
        r"(c|c?pap|mask)(patient)?flow",
        r"(rip|x)flow",
    ),
    "thorax": (r"(rip)?(tho(r(ax|ac|acic)?)?|chest)|ribcage|torax|brust|respc",),
    "abdomen": (r"(rip)?abd(o(m(en|inal)?)?)?|bauch|respa",),
    "rip_sum": (r"(rip|x)?sum(me)?(rips?)?|thorabdo",),
    "snore": (r"snor(e|ing)|schnarch(en)?|ronflements?|ronquidos?", r"pressuresnore", MICROPHONE),
    "ecg": (
        r"e[ck]g|(e[ck]g)+(ii|2)|mlii",
        r"(e[ck]g(\d[ab]?|i{1,3}|[lr]|v\d?|av[rlf])?)+(avg)?",
        r"ml(i|iii)|mcl\d|ii|v[1-6]",
    ),
    "audio": (r"audio", MICROPHONE),
    "edr": (r"edr",),
    "ppg": (
        r"ppg(g(reen)?|raw|wave(form)?|0)?|(raw|green)ppg|pleth(ysmo(gram|graphy?))?(wave|wv)?|bvp"
        r"|pulsewave(form)?",
        r"ppg(ir|infrared|r(ed)?|\d)|(ir|red)ppg",
    ),
    "acc": (AXIS,),
    "movement": (r"activity(counts?)?|acti(counts?|graphy?)|movement(counts?)?",),
}
USUAL_FILLERS = {"resp", "res", "effort", "eeg", "eg", "cu", "nk", "signal", "type", "ref"}
USUAL_FILLERS |= {"reference", "movement", "belt", "cal", "re"}


class Phrase(NamedTuple):
    """A label names the sensor if it has every idea of one of `needs`, and only allowed others."""

    sensor: str
    needs: str  # alternatives, parted by commas
    allows: str = ""


_BREATH = "breathing wave air nasal oral"
_BELT = "breathing wave effort rip"
_OXYGEN = "spo2 saturation oxygen o2 blood level oximeter side %"
_PULSE = "pulse pr heart beat rate per_minute bpm oximeter side level"

# The best first, within each sensor.
PHRASES = (
    Phrase("spo2", "spo2, saturation, oxygen blood, o2 blood", f"{_OXYGEN} concentration"),
    Phrase("spo2", "oxygen, o2 level, oximeter %", _OXYGEN),
    Phrase("pulse", "pulse, pr", _PULSE),
    Phrase("pulse", "heart rate, heart bpm, heart per_minute, beat per_minute", f"{_PULSE} ecg"),
    Phrase("pulse", "bpm", "oximeter"),
    Phrase("rr", "rr, beat interval", "rr heart beat interval seconds ecg"),
    Phrase("rr", "pp interval, pp seconds, pulse interval", "interval seconds oximeter"),
    Phrase("co2", "co2", "wave level concentration breathing nasal pressure %"),
    Phrase("co2", "co2 end_tidal", "wave level concentration breathing nasal pressure %"),
    Phrase("co2", "co2 skin", "level pressure %"),
    Phrase("airflow", "nasal pressure, cannula, flow pressure", f"{_BREATH} flow pressure"),
    Phrase("airflow", "flow, nasal, oral breathing", f"{_BREATH} litres"),
    Phrase("airflow", "thermistor", f"{_BREATH} flow"),
    Phrase("airflow", "pap flow", f"{_BREATH} litres"),
    Phrase("airflow", "rip flow", "breathing wave"),
    Phrase("thorax", "thorax", _BELT),
    Phrase("abdomen", "abdomen", _BELT),
    Phrase("rip_sum", "sum, thorax abdomen", f"{_BELT} thorax abdomen"),
    Phrase("snore", "snore", "wave level decibels microphone audio"),
    Phrase("snore", "snore", "wave level nasal cannula pressure flow pap"),
    Phrase("snore", "microphone", "wave"),
    Phrase("ecg", "ecg", "wave lead ii thorax heart"),
    Phrase("ecg", "ecg", "wave lead ii other_lead side thorax heart"),
    Phrase("ecg", "lead ii, lead other_lead", "wave"),
    Phrase("audio", "audio", "wave microphone side"),
    Phrase("audio", "microphone", "wave side"),
    Phrase("edr", "edr", "wave ecg breathing"),
)

# A word that is not here leaves its label without a sensor. So words that make a channel
# something else (quality, alarm, mean, minimum, index, impedance, transit) must stay out.
TERMS = {
    # Oximetry
    "spo2": "spo2 sp02 sao2 sa02 so2 osat 血氧 血中酸素 혈중산소",
    "saturation": """sat sats satur saturation saturations saturación saturação saturazione
        saturație saturația saturació sättigung saettigung sättigungswert saturatie verzadiging
        mättnad mætning metning mettun saturacja saturace saturácia saturacija zasićenost zasićenje
        nasičenost nasycenie nasycení natlenienie сатурация сатурація насыщение насыщенность
        насичення saturaatio kyllästeisyys szaturáció telítettség satürasyon satürasyonu doygunluğu
        κορεσμός 饱和度 飽和度 포화도 oxygenation oxigenación oxigenação oxygénation ossigenazione
        oxigenare okysličení оксигенация""",
    "oxygen": """oxygen oxy oxygène oxígeno oxigênio oxigen oxigenului ossigeno sauerstoff zuurstof
        syre syrgas ilt oksygen súrefni súrefnis tlen tlenu tlenem kyslík kyslíku kyslíka kyslíkem
        kisik kisika kisikom kiseonik kiseonika кислород кислорода кислородом кисень кисню киснем
        happi hapen oksijen οξυγόνο οξυγόνου 氧 氧气 氧氣 酸素 산소""",
    "o2": "o2",  # alone, an electrode of the EEG
    "blood": """blood arterial peripheral sang sanguin sanguine sangre sangue sânge blut bloed blod
        blodet blodets krew krwi krve krvi крови кровь кръвта veren vér kan kandaki αίματος αίμα 血
        血液 血中 动脉 動脈 経皮的 혈중 혈액""",
    "level": """level levels niveau taux nivel nivelul nível livello gehalt spiegel pegel gehalte
        nivå halt indhold poziom hladina úroveň razina nivo raven уровень рівень ниво taso pitoisuus
        szint szintje seviye seviyesi düzeyi επίπεδο επίπεδα 水平 含量 レベル 수준 수치 레벨""",
    "concentration": "concentration 浓度 濃度 농도",  # of oxygen, may be that of the air supplied
    "oximeter": """ox oxi oxim oximeter oximetry oximetrie oxymétrie oxymètre oximetría ossimetria
        pulse-ox pulse-oximeter pulse-oximetry pulsoximeter pulsoxy finger fingertip doigt dedo dito
        vinger ear earlobe hand toe forehead wrist ring""",
    # Heart
    "pulse": """pulse puls pouls pulso polso pols pulsul pulsation pulsations pulsaciones pulsação
        pulsazioni polsslag pulsschlag tętno tętna pulsu tep tepová pulz pulzu пульс пульса пульсу
        пулс pulssi pulzus pulzusszám nabız σφυγμός σφυγμοί σφυγμού παλμός παλμοί παλμών 脉搏 脈搏
        脈拍 맥박""",
    "pulse rate": "脉率 脈率",
    "pr": "pr",  # apart from the pulse, since a PR interval is no beat interval
    "heart": """heart cardiac cardiacă cardiaque cardíaco coeur cœur herz hart hjärt hjerte serca
        srdce srdeční srdcová srca srčani srčni сердца сердечный сердечных серця серцевий сърдечен
        sydämen szív kalp καρδιακός καρδιακή καρδιακοί 心""",
    "heart rate": "hr hf fc hartslag herzschlag чсс syke sykettä 心率 心跳 心拍 심박",
    "beat": """beat beats battements battito battiti latidos batimento batimentos bătăi schlag
        schläge slag slagen uderzenia otkucaji utrip уд удары ударов сокращений atış atım 拍 次 回
        회 beat-to-beat""",
    "rate": """rate frequency freq fréquence frecuencia frequência frequenza frecvență frecvența
        frequenz frequentie frekvens frekvence frekvencia frekvencija częstość częstotliwość частота
        честота taajuus tiheys hızı ρυθμός συχνότητα taxa ritmo ritm ritmus rythme ритм ритъм 率
        频率 頻率 数 數 수""",
    "rr": "rr rri ibi nni inter-beat",
    "rr interval": "nn-interval nn-intervals",
    "pp": "pp",
    "pp interval": "ppi",
    "interval": """interval intervals intervall intervalle intervalles intervalo intervalos
        intervallo intervalli interwał odstęp интервал интервалы інтервал väli aralığı διάστημα 间期
        間期 间隔 間隔 간격""",
    "ecg": """ecg ekg electrocardiogram électrocardiogramme electrocardiograma elettrocardiogramma
        elektrokardiogramm elektrokardiogram экг екг ηκγ 心电 心电图 心電 心電圖 心電図 심전도""",
    "lead": "lead leads ableitung dérivation derivación derivazione afleiding отведение 导联 誘導",
    "ii": "ii dii mlii",
    "other_lead": "i iii diii avr avl avf v1 v2 v3 v4 v5 v6",
    "side": "l r left right la ra ll modified mod bipolar",
    "edr": "edr ecg-derived-respiration",
    # Breathing
    "co2": """co2 c02 pco2 capno capnogram capnograph capnography capnographie capnografía
        kapnographie kapnografie kapnografia carbon-dioxide kohlendioxid капнограмма 二氧化碳
        二酸化炭素 이산화탄소""",
    "co2 end_tidal": "etco2 etc02 petco2",
    "end_tidal": "et end-tidal 呼气末 呼気終末 호기말",
    "co2 skin": "tcco2 tcpco2 ptcco2",
    "skin": "tc transcutaneous transkutan 经皮",
    "breathing": """resp res respiration respiratory breath breathing respiratoire respiración
        respiração respiratorio respiratoria respirazione respiro respirație respirator atem atmung
        adem ademhaling andning andnings oddech oddechowy dech dýchání дыхание дыхания дыхательный
        дихання hengitys légzés solunum αναπνοή 呼吸 호흡""",
    "flow": """flow flw flow-rate flux débit flujo fluxo flusso fluss strom stroom flöde flødes
        przepływ průtok prietok protok pretok поток потік virtaus áramlás légáramlás akım akımı akış
        akışı ροή 气流 氣流 気流 流量 フロー 기류""",
    "air": """air aire ar aria aer aéreo aérien luft lucht powietrza vzduchu zraka воздуха воздушный
        повітря ilma ilman hava αέρα エア 공기""",
    "nasal": """nasal nasale nasaler nas nose nez nariz naso nazal nase nasen neus näs nosowy nosní
        носовой назальный nenä orr burun ρινική 鼻 비강""",
    "nasal oral": "oronasal oronasale naso-buccal ороназальный",
    "oral": "oral oro mouth buccal bucal mund 口",
    "cannula": """cannula canula canule kanüle kanyl kaniula kanül канюля lunette lunettes brille
        ptaf ptaflite カニューレ""",
    "nasal pressure": "npress npres npt staudruck",
    "pressure": """pressure press pres pression presión pressão pressione presiune druck druk tryck
        tryk trykk ciśnienie tlak давление тиск paine nyomás basınç basıncı πίεση 压 压力 壓力 圧
        圧力 압력 cmh2o mbar hpa pa mmhg kpa torr""",
    "thermistor": """tflow ther therm thermo thermal thermistor thermocouple thermistance thermique
        termistor termistore termistori termopar termocoppia térmico термистор 热敏 サーミスタ""",
    "pap": "pap cpap apap bipap bpap mask",
    "thorax": """tho thor thora thrx thorax thorace chest-wall thorac thoracic thoracal thoracique
        thorakal thoraco chest ribcage rib tórax torácico torácica torace toracic pecho peito piept
        poitrine brust brustkorb borst bröst bröstkorg bryst klatka klatka-piersiowa
        klatki-piersiowej hrudník грудь груди грудной грудная-клетка грудной-клетки rinta rintakehä
        mellkas göğüs toraks θώρακας 胸 胸部 胸廓 흉부 가슴""",
    "abdomen": """abd abdo abdom abdome abdomen abdominal abdominale abdm abdmn belly addome
        addominale ventre bauch buik buk mage brzuch brzucha břicho живот живота брюшной vatsa karın
        κοιλιά 腹 腹部 복부""",
    "sum": "sum summe somme suma soma somma summa сумма",
    "effort": """effort eff belt band movement mvt excursion piezo esfuerzo esforço sforzo efort
        anstrengung gurt bewegung ceinture sangle mouvement banda cinta fascia movimiento movimento
        beweging bälte ruch ruchy усилие движение движения 带 运动 運動 노력""",
    "rip": "rip rips zrip",
    "snore": """snore snores snoring snor ronflement ronflements ronfl ronquido ronquidos ronco
        russamento russare sforăit schnarch schnarchen snurk snurken snark snarkning snork snorken
        snorking chrapanie chrápání hrkanje храп хропіння kuorsaus horkolás horlama ροχαλητό 鼾 鼾声
        鼾聲 打鼾 いびき イビキ 코골이""",
    "microphone": """mic micro microphone micrófono microfone microfoon mikro mikrofon mikrofoni
        микрофон sound tracheal 麦克风 マイク 마이크""",
    "audio": "audio",
    # Units and forms, which a sensor must be able to have
    "%": "% percent percentage pct prozent",
    "bpm": "bpm lpm",
    "per_minute": """count/min /min /minute /m 1/min b/min s/min per-min per-minute par-minute
        por-minuto al-minuto pro-minute per-minuut /мин /хв /perc /dk /分 /分钟 /분""",
    "seconds": "s sec seconds ms msec millis milliseconds мс 毫秒",
    "litres": "l/s l/min l/m ml/s",
    "decibels": "db",
    "wave": """wave waveform wav raw curve kurve 波形 sensor capteur probe transducer v mv uv μv
        volts microvolts мв мкв""",
    # Words that say how a channel was wired or exported, not what it measures
    "filler": """psg pg hsat eeg eg cu nk channel chan ch kanal canal voie канал 通道 signal sig
        señal segnale сигнал 信号 input dr aux dc ac ext external
        bio exg type ref reference cal calibrated filtered filt derived patient new main primary
        secondary backup value values val wert valeur valor valore waarde значение 值 値 reading
        data measured current instant instantaneous au a.u.
        nonin masimo nellcor rd radical xpod sentec radiometer nox embla embletta alice somno
        compumedics natus braebon dymedix protech salter resmed philips polar h10 garmin wellue
        viatom contec biopac
        of in de du des del della di do da d en no nel dans le im w we v-krvi в у στο の
        ( [ / : , + &""",
    "number": " ".join(f"{number} {number:02}" for number in range(33)),
    "electrode": "fc1 fc2 fc3 fc4 fc5 fc6",  # of the EEG, and no numbered heart rates
}
