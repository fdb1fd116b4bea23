"""`sleepnet.scoring` for an app: a night's events, index and interval, as a graph.

The C for the same is in `templates/night.c.jinja`. Both take their numbers from `NightRules`.
"""
