# Multi-Ethnic Study of Atherosclerosis, sleep exam
night: 'mesa-sleep-(?P<person>\d{4})'
folder: polysomnography
passed_over: ['*-rpoint.csv', 'actigraphy/*']
spare_scoring: ['*-profusion.xml']
channels:
  spo2: SpO2
  pulse: [HR, DHR]  # the oximeter's, then the one derived from the ECG
  airflow: [Flow, Pres, Aux_AC, Therm]  # nasal pressure, then the newer and the older thermistor
  thorax: Thor
  abdomen: Abdo
  snore: Snore
  ecg: EKG
event_names:
  hypopnea: [Unsure]  # with over 50% less flow
hypopneas: 3_or_arousal  # they are marked by amplitude alone, and the study's indices filter them
ages:
  - {table: datasets/mesa-sleep-dataset-*.csv, night: 'mesa-sleep-{mesaid}', age: sleepage5c}
