"""Whether the heart's rhythm can show an apnea, which speeds it up as it ends.

The intervals are judged as they were measured, half an hour at a time:

- The rhythm is irregular, as in atrial fibrillation, if 68% of the seconds differ by over 4% from
  the one 1 s before, and likewise at each lag up to 6 s. The swing of breathing repeats at one of
  those lags, and early beats touch fewer seconds.
- It is rigid, as with a pacemaker, if under 15% of its 10 s means differ by over 1% from the last.

Such half hours are set aside. If they hold half of the valid time, so is the rest.
"""

import numpy as np

from sleepnet.recording import Floats
from sleepnet.scoring.spans import Flags

BLOCK_S, FEWEST_S = 1800, 300
LAGS_S = (1, 2, 3, 4, 5, 6)
CHANGE, IRREGULAR_SHARE = 0.04, 0.68
MEAN_S = 10
SWING, RIGID_SHARE = 0.01, 0.15


def find_rhythm_faults(rr: Floats) -> dict[str, Flags]:
    """The valid seconds with an "irregular_rhythm" or a "rigid_rhythm", if there are any.

    Args:
        rr: The interval between beats in ms, [seconds], NaN where invalid.
    """
    valid = np.isfinite(rr)
    track = np.pad(rr.astype(float), (0, -len(rr) % BLOCK_S), constant_values=np.nan)
    means = track.reshape(-1, MEAN_S).mean(axis=1)
    shares = [_share_changed(track, 1, lag_s, CHANGE) for lag_s in LAGS_S]
    blocks = {
        "irregular_rhythm": np.min(shares, axis=0) > IRREGULAR_SHARE,
        "rigid_rhythm": _share_changed(means, MEAN_S, 1, SWING) < RIGID_SHARE,
    }
    found = {name: own.repeat(BLOCK_S)[: len(rr)] & valid for name, own in blocks.items()}
    return {
        name: valid if 2 * seconds.sum() >= valid.sum() else seconds
        for name, seconds in found.items()
        if seconds.any()
    }


def _share_changed(values: Floats, step_s: int, lag: int, least: float) -> Floats:
    """For each block, of the values that have one `lag` steps before. NaN if those are few."""
    before = np.pad(values, (lag, 0), constant_values=np.nan)[: len(values)]
    changes = (np.abs(values - before) / values).reshape(-1, BLOCK_S // step_s)
    pairs = np.isfinite(changes).sum(axis=1)
    return (changes > least).sum(axis=1) / np.where(step_s * pairs >= FEWEST_S, pairs, np.nan)
