"""What a night shows besides apneas: low oxygen and hypoventilation.

They are read from the sensors' levels, not from the model, so they hold where the index cannot be
given. Time is added up over the night, or over scored sleep, and a share is of two hours at least.

- Low oxygen is an SpO2 of 88% or less for 5 minutes. That is Medicare's rule for oxygen at night,
  as HME News reports it (http://www.hmenews.com/article/nocturnal-o2-rule-changed).
- So is one under 90% for over a quarter of the time: the "severe hypoxia" group of Wang et al.,
  Nature and Science of Sleep 2022;14:2123.
- A child's hypoventilation is CO2 above 50 mmHg for over a quarter of the time: the AASM's rule of
  2012, as Withers et al. state it (doi:10.13078/jsm.230005).
- An adult's is CO2 above 55 mmHg for 10 minutes, as the National Sleep Foundation states it
  (sleepdisorders.thensf.org, under sleep-related hypoventilation).

End-tidal or transcutaneous CO2 stands in for arterial. The adults' second rule, a rise of 10 mmHg
from lying awake, needs a value that SleepNet does not have. The oxygen limits are adults', are
applied to children too, and do not tell sustained low oxygen from many deep apneas.
"""

import numpy as np

from sleepnet.recording import Floats
from sleepnet.scoring.clinical import is_child
from sleepnet.scoring.spans import Flags
from sleepnet.scoring.summary import HIGH_CO2_MMHG, HYPOVENTILATION_PERCENT, LEAST_HOURS, in_tenths

_LOW_SPO2, _LOW_SPO2_S = 88, 5 * 60
_BORDERLINE_SPO2, _BORDERLINE_PERCENT = 90, 25
_ADULT_HIGH_CO2_MMHG, _ADULT_HIGH_CO2_S = 55, 10 * 60


def find_findings(
    spo2: Floats | None,
    co2: Floats | None,
    *,
    asleep: Flags | None = None,
    age: float | None = None,
    spo2_every_s: int = 1,
) -> list[dict[str, str]]:
    """Each finding's `name` and `text`, from SpO2 and end-tidal CO2 with a value a second.

    With stages, only sleep counts. `spo2_every_s` is the time between the oximeter's readings.
    """
    found = {}
    if spo2 is not None:
        found["low_oxygen"] = _low_oxygen(in_tenths(_counted(spo2, asleep)), spo2_every_s)
    if co2 is not None:
        found["hypoventilation"] = _hypoventilation(_counted(co2, asleep), age)
    return [
        {"name": name, "text": f"{text} Show this to a doctor."}
        for name, text in found.items()
        if text
    ]


def _low_oxygen(spo2: Floats, every_s: int) -> str | None:
    low_s, borderline_s = int((spo2 <= _LOW_SPO2).sum()), int((spo2 < _BORDERLINE_SPO2).sum())
    # One spot check says nothing of the time until the next.
    if low_s >= max(_LOW_SPO2_S, 2 * every_s):
        return f"Low oxygen: SpO2 was {_LOW_SPO2}% or less for {low_s // 60} min in all."
    if _is_over(_BORDERLINE_PERCENT, borderline_s, len(spo2)) and borderline_s >= 2 * every_s:
        return (
            f"Low oxygen: SpO2 was under {_BORDERLINE_SPO2}% for {borderline_s // 60} min in all."
        )
    return None


def _hypoventilation(co2: Floats, age: float | None) -> str | None:
    limit = HIGH_CO2_MMHG if is_child(age) else _ADULT_HIGH_CO2_MMHG
    high_s = int((co2 > limit).sum())
    if is_child(age):
        is_met = _is_over(HYPOVENTILATION_PERCENT, high_s, len(co2))
    else:
        is_met = high_s >= _ADULT_HIGH_CO2_S
    text = f"Hypoventilation: CO2 was above {limit} mmHg for {high_s // 60} min in all."
    return text if is_met else None


def _is_over(percent: int, part_s: int, whole_s: int) -> bool:
    """A share of a few minutes means little, so a short night is taken as `LEAST_HOURS` long."""
    return 100 * part_s > percent * max(whole_s, LEAST_HOURS * 3600)


def _counted(track: Floats, asleep: Flags | None) -> Floats:
    values = np.asarray(track if asleep is None else track[asleep], dtype=float)
    return values[np.isfinite(values)]
