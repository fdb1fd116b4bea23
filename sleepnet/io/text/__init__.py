"""Delimited text as people save it: encodings, tables, numbers, dates and times.

- UTF-8, UTF-16 and UTF-32 are read as written, and other bytes as Windows-1252.
- The separator is a comma, a semicolon, a tab, a bar, or spaces between plain numbers. A title, a
  row of units, empty rows and a total are skipped.
- Decimal commas, thousands separators and units in cells are understood. `1,024` is 1024 if the
  column's other numbers are of that size, and otherwise 1.024.
- A clock time is the local time as written. UTC offsets count between files that both state one.
  Unix time has no local time of day, so it aligns only with other Unix time.
- `03/04/2025` is read in the order of day and month that keeps the file's dates closest together.
  If the two orders tie, only the time of day is used.
- With a warning each: missing rows and cells that are no number are invalid, repeated rows are
  dropped, unsorted ones are sorted, and rows that share a time are spread evenly.
- A jump of one hour onto a whole hour before 05:00 is a change of summer time, unless it goes
  forward on a date that is no Sunday in March, April, September or October.
- Refused, with the line: a row longer than the header, a second header with other columns, a
  12-hour clock without AM or PM, and two nights in one file.
"""
