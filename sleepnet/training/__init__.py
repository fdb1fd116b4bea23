"""A run from settings to metrics, and the folder that it leaves."""
