# NCH Sleep DataBank, of Nationwide Children's Hospital
night: '(?P<person>\d+)_\d+'
folder: sleep_data
passed_over: ['*.atr']
channels:  # of its two montages
  spo2: [SpO2, OSAT]
  airflow: [Resp PTAF, PTAF, Resp Airflow, Resp Airflow+-Re, Airflow, Resp Flow, Resp FLOW-Ref, EEG Therm, Flow_DR]
  thorax: [Resp Thoracic, Resp Chest, Thoracic, EEG Chest]
  abdomen: [Resp Abdominal, Resp Abdomen, Abdominal, EEG Abd]
  co2: [Capno, EtCO2]
  snore: [Snore, Snore_DR, EEG Snore]
  ecg: [ECG EKG2-EKG, EEG EKG2-EKG, ECG LA-RA, ECG ECGL-ECGR, EKG2 - EKG, EEG EKG2 - EEG EKG1]
event_names:
  obstructive: [Obstructive Apnea]
  central: [Central Apnea]
  mixed: [Mixed Apnea]
  hypopnea: [Hypopnea, Obstructive Hypopnea]
  desaturation: [Oxygen Desaturation]
  arousal: [EEG arousal]
free_text: true
always_scored: true  # each is a clinical study
assumed_age: 9  # about the patients' mean
ages:
  - table: health_data/SLEEP_STUDY.csv
    night: '{STUDY_PAT_ID}_{SLEEP_STUDY_ID}'
    age: AGE_AT_SLEEP_STUDY_DAYS
    unit: days
