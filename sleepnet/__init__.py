"""From overnight sleep recordings to a sleep-apnea detector on a phone or wearable."""
