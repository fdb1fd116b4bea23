path: null  # a file, a folder or a list of them; null: simulated nights
cohort: null  # a preset's name, such as shhs, or your own YAML file; or a list of them
name: null  # what exports call the dataset, or a list; null: only a public dataset is named
manifest: null  # a CSV of night, person, age, events, AHI; null: those found with the nights
channels: null  # sensor to channel label, such as {airflow:Thermistor}
event_names: null  # kind of mark to the files' own names, such as {hypopnea:[H3,H4]}
patient_codes: true  # nights with one patient code or BIDS label are one person's
cache: null  # null: under SLEEPNET_CACHE, else in the user's cache folder
workers: null  # the most processes that prepare and label nights; null: one a core
cluster: null  # or a Dask scheduler whose workers do, as tcp://HOST:PORT
simulated:
  nights: 16
  hours: 4
  seed: 0
  sensors: [spo2, pulse, co2, rip_sum, snore]  # unless `sensors` names others
  noise: null  # sensor to the share of it that is unrelated to the events
  confounders: false  # true: long wake, mild hypopneas and imperfect sensors
  children: false  # true: every sleeper is aged 3 to 12
  unscored: 0  # so many of the nights have no marks and no AHI
