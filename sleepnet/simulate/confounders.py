"""What makes a real night harder to score than a plain simulated one.

Each person has their own degree of each: wake for up to 60% of the night, with unscored pauses;
more movement, which can change a sensor's gain; mild hypopneas; an SpO2 that rests lower, wobbles
and is late; airflow that goes as a power of the flow; and belts that clip. The ranges were chosen
after looking at the four DOMINO nights, and were not fitted to them.
"""

import math
from dataclasses import dataclass

from numpy.random import Generator


@dataclass(frozen=True, kw_only=True)
class Confounders:
    """Of one person and their sensors. The defaults add nothing to a night."""

    lying_awake: float = 0.0  # the share of the night in long spells of wake
    pauses_awake: float = 0.0  # an hour of wake: breaths held or shallow, which nobody scores
    restlessness: float = 1.0  # how often they move, against the usual
    unsteadiness: float = 1.0  # of the size of their breaths, against the usual
    mildness: float = 0.0  # from 0 to 1: more hypopneas, which are slighter and desaturate less
    spo2_follows_breath: float = 0.0  # points gained by a breath of twice the usual size
    spo2_wobble: float = 0.0  # points, for no reason
    flow_exponent: float = 1.0  # a thermistor gives less than the flow, and nasal pressure more
    belt_imbalance: float = 0.0  # how much wasted effort is left in the belts' sum
    gain_step: float = 0.0  # the log-normal spread of a sensor's gain after turning over
    full_scale: float = math.inf  # where a sensor clips, in usual breaths


def draw_confounders(random: Generator) -> Confounders:
    return Confounders(
        lying_awake=0.6 * random.beta(1.2, 2.2),
        pauses_awake=random.uniform(5, 35),
        restlessness=random.lognormal(0.2, 0.5),
        unsteadiness=random.uniform(0.5, 1.3),
        mildness=random.uniform(0, 1),
        spo2_follows_breath=random.uniform(1, 6),
        spo2_wobble=random.uniform(0.1, 0.7),
        flow_exponent=math.exp(random.uniform(math.log(0.4), math.log(1.5))),
        belt_imbalance=random.uniform(0, 0.8),
        gain_step=random.uniform(0.1, 0.6),
        full_scale=random.uniform(2.5, 8),
    )
