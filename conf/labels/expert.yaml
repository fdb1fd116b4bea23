# The scorers' own events or minutes.
_target_: sleepnet.labels.Expert
