# NCH Sleep DataBank, of Nationwide Children's Hospital
night: '(?P<person>\d+)_\d+'
folder: sleep_data
passed_over: ['*.atr']
channels:  # of its two montages
  spo2: [SpO2, OSAT]
  airflow: [Resp PTAF, PTAF, Resp Airflow, Resp Flow, Flow_DR]
  thorax: [Resp Thoracic, Resp Chest]
  abdomen: [Resp Abdominal, Resp Abdomen]
  co2: [Capno, EtCO2]
  snore: [Snore, Snore_DR]
  ecg: [ECG EKG2-EKG, ECG LA-RA]
event_names:
  obstructive: [Obstructive Apnea]
  central: [Central Apnea]
  mixed: [Mixed Apnea]
  hypopnea: [Hypopnea, Obstructive Hypopnea]
  desaturation: [Oxygen Desaturation]
  arousal: [EEG arousal]
free_text: true
assumed_age: 9  # about the patients' mean
ages:
  - table: health_data/SLEEP_STUDY.csv
    night: '{STUDY_PAT_ID}_{SLEEP_STUDY_ID}'
    age: AGE_AT_SLEEP_STUDY_DAYS
    unit: days
