"""The edge: a command's composed settings are checked here and become objects, once."""
