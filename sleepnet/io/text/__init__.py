"""Delimited text as people save it: encodings, tables, numbers, dates and times.

- UTF-8, UTF-16 and UTF-32 are read as written, and other bytes as Windows-1252.
- The separator is a comma, a semicolon, a tab, a bar, or spaces between plain numbers. A title, a
  row of units, empty rows and a total are skipped.
- Decimal commas, thousands marks and units in cells are understood. `1,024` is judged by the rest
  of its column.
- A clock time is the one written, whatever its offset. Unix time has no time of day, so it aligns
  only with other Unix time.
- `03/04/2025` is read in the order that keeps the file's dates together. If both orders do, only
  the time of day is used.
- With a warning each: missing rows and cells that are no number are invalid, repeated rows are
  dropped, unsorted ones are sorted, and rows that share a time are spread evenly.
- A jump of one hour onto a whole hour before 05:00 is a change of summer time, unless it goes
  forward on a date that is no Sunday in March, April, September or October. Clock times in scoring
  files are not corrected for it.
- Refused, with the line: a row longer than the header, a 12-hour clock without AM or PM, times that
  may be minutes or hours, and two nights in one file.
"""
