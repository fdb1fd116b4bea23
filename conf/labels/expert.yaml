# The scorers' own events or minutes.
_target_: sleepnet.labels.Expert
by_night: true  # where they gave only an AHI, a count or a class, a forest places that many events
hypopneas: dataset  # a cohort's own rule, else all; or all, 3_or_arousal, or 4 (% of desaturation)
wake: true  # false: time staged as wake, and events in it, are neither trained nor tested on
