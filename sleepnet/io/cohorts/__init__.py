"""Cohorts' presets: a YAML file each, and how a folder is read by one.

The presets follow the NSRR's documentation and data dictionaries (github.com/nsrr), NCH's starter
code (github.com/liboyue/sleep_study), the NSRR's tally of NCH's labels, and public parsers.

- SHHS: `Unsure` is not documented, so its time is unscored. `SOUND` is off, since the study did not
  use it.
- CHAT: a randomised child's age is that at the visit's measurements. A channel `RR` has no
  documented meaning, and is not read.
- NCH: `Rate` has no documented meaning, and is the pulse only with `--channel pulse=Rate`. Nights
  on CPAP are not told from others.
- UCDDB: the Holter files are passed over.

NSRR's XML is the scoring, and Profusion's is read only where that is missing. Of several paths,
each follows the preset that fits its files.
"""
