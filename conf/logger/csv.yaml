# csv/version_0/metrics.csv; a resumed run goes on in the next version.
csv:
  _target_: pytorch_lightning.loggers.CSVLogger
  name: csv
