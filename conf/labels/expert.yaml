# The scorers' own events or minutes.
name: expert
