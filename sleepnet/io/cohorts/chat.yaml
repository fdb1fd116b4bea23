# Childhood Adenotonsillectomy Trial
night: 'chat-(baseline-nonrandomized|baseline|followup)-(?P<person>\d{6})'
folder: polysomnography
spare_scoring: ['*-profusion.xml']
channels:  # with the sites' own spellings
  spo2: [SpO2, SaO2, SaO2Nonin, SA02nonin, SAO2ninon, SAO2noin, SAO2masimo, SA02masimo, SaO2Nellcor, SAO2External]
  pulse: [Pulse, Pluse, PulseNonin, PulseMasimo, PulseNellcor, PR, HR, HeartRate, DHR]
  # Nasal pressure, then the thermistor.
  airflow: [Cannula Flow, CannnulaFlow, CannulaFow, NPAF, Airflow, Airlfow, Airflow1, Airflow2, Air]
  thorax: Chest
  abdomen: ABD
  rip_sum: SUM
  co2: [Cap, BciCap, EtCO2, EtC02, BciEtCO2]
  snore: [Snore, Snore2]
  ecg: [ECG1 - ECG2, ECG1 - ECG3, ECG, EKG, ECG1, ECG2, ECG3]  # each electrode is stored against Fpz
ignored_channels: [CFlow, CPAP Flow, MaskFlow, RR]  # no child was on CPAP, and RR is not documented
event_names:
  mixed: [Unsure]
hypopneas: 3_or_arousal
assumed_age: 7  # the children were 5 to 9
ages:
  - table: datasets/chat-baseline-dataset-*.csv
    night: 'chat-baseline-{nsrrid}'
    age: ageyear_at_meas
  - table: datasets/chat-followup-dataset-*.csv
    night: 'chat-followup-{nsrrid}'
    age: ageyear_at_meas
  - table: datasets/chat-nonrandomized-dataset-*.csv
    night: 'chat-baseline-nonrandomized-{nsrrid}'
    age: age_nr
