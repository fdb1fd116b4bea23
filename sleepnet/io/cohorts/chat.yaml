# Childhood Adenotonsillectomy Trial
night: 'chat-(baseline-nonrandomized|baseline|followup)-(?P<person>\d{6})'
folder: polysomnography
spare_scoring: ['*-profusion.xml']
channels:
  spo2: [SpO2, SaO2]
  airflow: [Cannula Flow, Airflow]  # nasal pressure, then the thermistor
  thorax: Chest
  abdomen: ABD
  rip_sum: SUM
  co2: [Cap, EtCO2]
  snore: Snore
  ecg: [ECG1, ECG2, ECG3]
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
