"""Whether the sleeper lies supine, from an accelerometer on the trunk whose z leaves the chest."""

import numpy as np

from sleepnet.recording import Floats

_SUPINE = np.cos(np.radians(45))  # gravity's share along z
_TILTED, _MOST_TILTED = 0.5, 0.2


def supine_from(gravity: Floats) -> Floats:
    """From each second's mean acceleration in g, [seconds, 3], to 1, 0 or NaN for each second.

    A trunk rolls about its long axis, which stays level. Where neither x nor y does, the sensor is
    on a limb, and the position is not known. Nor is it without gravity, or while the body turns.
    """
    size = np.linalg.norm(gravity, axis=1)
    is_still = np.abs(size - 1) < 0.2
    if not is_still.any() or (np.abs(gravity[is_still, :2]) > _TILTED).mean(0).min() > _MOST_TILTED:
        return np.full(len(gravity), np.nan, np.float32)
    return np.where(is_still, gravity[:, 2] > _SUPINE * size, np.nan).astype(np.float32)
