# Train on data.path, and test on another database.
name: other_database
test_path: ???
validation: 0.15
seed: 0
