"""Upgrade what an earlier release stored to today's format, once, as it is loaded.

Each stored format has a module here, which works on plain dicts. No other package knows that a
format had an earlier version. `files.check_version` refuses one that is newer than this release.
"""
