"""A night as labellers and models see it: a few numbers a second from each sensor."""

from collections.abc import Callable
from dataclasses import dataclass

from sleepnet.recording import Facts, Floats, Recording, Scoring


@dataclass(frozen=True, eq=False)
class Night:
    """A prepared night. It holds no samples, so a cohort of any size fits in memory.

    Attributes:
        id: Its name, unique within a run.
        person: Who slept. Nights are split by this.
        database: The name of the folder that it came from.
        seconds: Its length.
        sensors: Those with any valid sample, measured or derived.
        scoring: What its scorers marked.
        facts: What a manifest says of it, such as the age and the AHI.
        simulated: Whether the simulator made it.
        levels: `levels(sensor)` is that sensor's front end's output, [seconds, levels]. It is NaN
            where invalid, and all NaN for a sensor that the night lacks.
        means: `means(sensor)` is the sensor's mean of each second in its own unit, [seconds].
        recording: `recording()` reads the files again.
        fingerprint: Tells it by its samples, as `sleepnet.fingerprint` does.
        dataset_name: What its dataset may be called in an export, if the user or a preset says.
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
    fingerprint: str = ""
    dataset_name: str | None = None
