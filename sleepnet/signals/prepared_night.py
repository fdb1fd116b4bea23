"""A night as labellers and models see it: a few numbers a second from each sensor."""

from collections.abc import Callable
from dataclasses import dataclass

from sleepnet.recording import Facts, Floats, Recording, Scoring


@dataclass(frozen=True, eq=False)
class Night:
    """Holds no samples, so a cohort of any size fits in memory.

    `levels(sensor)` is the output of that sensor's front end, of shape [seconds, levels], NaN
    where invalid and all NaN for a sensor that the night lacks. `means(sensor)` is the sensor
    averaged to 1 Hz, of shape [seconds]. `recording()` reads the files again.
    """

    id: str
    person: str
    database: str
    seconds: int
    sensors: tuple[str, ...]
    scoring: Scoring
    facts: Facts
    simulated: bool
    levels: Callable[[str], Floats]
    means: Callable[[str], Floats]
    recording: Callable[[], Recording]
