"""From a recording's channels to what a model takes. Only `front_ends` and `tracks` need torch."""
