"""Limits on the sizes that a file may have or declare, set well above real use."""

from sleepnet.errors import SleepNetError

LONGEST_S = 7 * 86_400
MOST_CHANNELS = 512
HIGHEST_RATE_HZ = 384_000
MOST_MARKS = 100_000
LARGEST_SCORING_BYTES = 32 * 2**20
LARGEST_TEXT_BYTES = 2**30
DEEPEST_XML = 64
MOST_XML_ELEMENTS = 200_000
MOST_CELLS = 2**26
MOST_MISSING_ROWS = 2**22
LARGEST_MATLAB_BYTES = 2**28
MOST_DECODED_SAMPLES = 2**32  # 24 hours at 48 kHz, and 16 GiB of temporary file
LARGEST_WORKBOOK_BYTES = 2**27
LARGEST_UNPACKED_BYTES = 2**33
# Recordings shrink up to twentyfold. Only a small file may unpack to far more than that.
FREELY_UNPACKED_BYTES = 2**26
HIGHEST_COMPRESSION = 100
MOST_MEMBERS = 20_000


def check_duration(source: object, duration_s: float) -> None:
    """Refuse a duration that is negative, NaN or over `LONGEST_S`, naming `source`."""
    if not 0 <= duration_s <= LONGEST_S:
        raise SleepNetError(
            f"{source}: spans {duration_s / 86_400:.3g} days, and the limit is 7. "
            "Check its times, or split it into nights."
        )


def check_count(source: object, count: float, limit: int, things: str) -> None:
    """Refuse more than `limit` of `things`, such as rows, naming `source`."""
    if count > limit:
        raise SleepNetError(
            f"{source}: has {count:,.0f} {things}, and the limit is {limit:,}. "
            "If it is not damaged, export a smaller part of it."
        )
