"""The commands that study nights or finished runs, and train nothing: label, explore, sensors."""
