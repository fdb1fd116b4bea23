"""Delimited text as people save it: encodings, tables, numbers, dates and times."""
