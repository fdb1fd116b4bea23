# The training set of the PhysioNet/Computing in Cardiology Challenge 2018
night: '(?P<person>tr\d\d-\d{4})'
folder: training
channels:
  spo2: SaO2
  airflow: AIRFLOW
  thorax: CHEST
  abdomen: ABD
  ecg: ECG
always_scored: true  # each is a clinical study
ages:
  - {table: age-sex.csv, night: '{Record}', age: Age}
