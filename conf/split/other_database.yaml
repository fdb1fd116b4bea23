# Train on data.path, and test on another database.
_target_: sleepnet.datamodules.OtherDatabase
test_path: ???
validation: 0.15
seed: 0
