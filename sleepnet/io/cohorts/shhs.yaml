# Sleep Heart Health Study, visits 1 and 2
night: 'shhs[12]-(?P<person>\d{6})'
folder: polysomnography
passed_over: ['*-rpoint.csv']
spare_scoring: ['*-profusion.xml']
channels:
  spo2: SaO2
  pulse: [H.R., PR]
  # Early in visit 1 a new thermistor moved to a later input, which the sites named variously.
  airflow: [New Air, new A/F, AUX, 'Airflow#2', Airflow]
  thorax: Thor RES
  abdomen: Abdo RES
  ecg: ECG
  snore: none  # the study did not use SOUND, which also hears the bed partner
hypopneas: 3_or_arousal  # they are marked by amplitude alone, and the study's indices filter them
ages:
  - {table: datasets/shhs1-dataset-*.csv, night: 'shhs1-{nsrrid}', age: age_s1}
  - {table: datasets/shhs2-dataset-*.csv, night: 'shhs2-{nsrrid}', age: age_s2}
