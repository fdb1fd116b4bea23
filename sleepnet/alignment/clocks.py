"""The offset and drift between two clocks, from the traces that both recorded.

Each stretch of the device's night is correlated with the reference at every lag. The stretches'
correlations are then summed along each straight line of lag against time, and the highest sum wins.
Its strength is in standard deviations of all the sums, nearly all of which are chance.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from itertools import combinations, product
from typing import TypeVar

import numpy as np

from sleepnet.alignment.traces import SPO2, swings
from sleepnet.recording import Floats

MOST_DRIFT_PPM = 500
LEAST_STRENGTH = 7.0
LEAST_OVERLAP_S = 1200
_SHORTEST_STRETCH_S, _MOST_STRETCHES = 240, 64
_RIVAL, _APART_S = 0.7, 30  # a rival has this share of the best's strength, this far from it
_PARTS, _LEAST_JUMP_S, _NEAR_S = 8, 4, 120
_NEAR_STRENGTH, _FAR_STRENGTH = 4.8, 6.5
_Time = TypeVar("_Time", float, Floats)
_Pairs = list[tuple[Floats, Floats]]


@dataclass(frozen=True, kw_only=True)
class Match:
    """A device's time `t` is the reference's `offset_s + t × (1 + drift_ppm / 1e6)`.

    Attributes:
        offset_s: Each clock counts from its own recording's start.
        drift_ppm: How much the reference's clock gains.
        strength: Of the best match, in standard deviations of chance.
        rival: That of the best one elsewhere.
        overlap_s: The time that both recorded.
        traces: The names of those that were compared.
        fault: Why it is not accepted, or empty.
    """

    offset_s: float = 0.0
    drift_ppm: float = 0.0
    strength: float = 0.0
    rival: float = 0.0
    overlap_s: float = 0.0
    traces: tuple[str, ...] = ()
    fault: str = ""

    def to_reference(self, device_s: _Time) -> _Time:
        return self.offset_s + device_s * (1 + self.drift_ppm / 1e6)

    def to_device(self, reference_s: float) -> float:
        return (reference_s - self.offset_s) / (1 + self.drift_ppm / 1e6)


def match_clocks(device: Mapping[str, Floats], reference: Mapping[str, Floats]) -> Match:
    """From each one's `traces_of`. SpO2 serves last, since its delay differs between oximeters."""
    if not (shared := tuple(name for name in device if name in reference)):
        has = (", ".join(one) or "nothing to go by" for one in (device, reference))
        return Match(fault="The device has {}, and the reference {}.".format(*has))
    tried = []
    for names in filter(None, dict.fromkeys([tuple(x for x in shared if x != SPO2), shared])):
        pairs = [(swings(device[name]), swings(reference[name])) for name in names]
        tried.append(replace(_match(pairs), traces=names))
        if tried[-1].strength >= LEAST_STRENGTH:
            break
    return max(tried, key=lambda one: one.strength)


def _match(pairs: _Pairs) -> Match:
    length, other = map(len, pairs[0])
    too_short = f"They share under {LEAST_OVERLAP_S // 60} minutes of signal."
    if min(length, other) < LEAST_OVERLAP_S:
        return Match(fault=too_short)
    middles_s, products, energies = _correlations(pairs)
    drifts = np.linspace(-1, 1, 2 * int(MOST_DRIFT_PPM * length / 2e6) + 3) * MOST_DRIFT_PPM
    # The drift turns about the middle, so that one lag means one match at every drift.
    shifts = np.round(np.outer(drifts, middles_s - length / 2) / 1e6).astype(int)
    sums = np.array([_along(products, energies, own) for own in shifts])
    if not (spread := float(np.std(sums[sums != 0])) if sums.any() else 0):
        return Match(fault=too_short)
    row, column = np.unravel_index(sums.argmax(), sums.shape)
    elsewhere = np.abs(np.arange(sums.shape[1]) - column) > _APART_S
    rough = Match(
        offset_s=float(column - length - drifts[row] * length / 2e6),
        drift_ppm=float(drifts[row]),
        strength=float(sums.max() / spread),
        rival=float(sums[:, elsewhere].max() / spread),
    )
    match = _refined(rough, pairs)
    if match.strength < LEAST_STRENGTH:
        return replace(match, fault="The signals do not match. Are they of one person and night?")
    if match.overlap_s < LEAST_OVERLAP_S:
        return replace(match, fault=too_short)
    if jump := _jump(products, energies, shifts[row], int(column), spread):
        return replace(
            match,
            fault=f"Around {middles_s[jump[0]].mean() / 3600:.1f} h the device matches "
            f"{jump[1]:+} s from the rest: a clock jumps, or samples were dropped. Split the "
            "files there.",
        )
    if match.rival > _RIVAL * match.strength:
        return replace(match, fault="The match is ambiguous: another offset fits about as well.")
    return match


def _jump(
    products: Floats, energies: Floats, shifts: np.ndarray, column: int, spread: float
) -> tuple[slice, int] | None:
    """Some stretches that clearly match at another lag than `column`, and how far from it."""
    edges = np.linspace(0, len(products), _PARTS + 1).astype(int).tolist()
    # A short jump is likelier, and has fewer chances to seem one, than a long one.
    is_near = np.abs(np.arange(products.shape[1]) - column) <= _NEAR_S
    least = np.where(is_near, _NEAR_STRENGTH, _FAR_STRENGTH)
    for part in (
        slice(*ends) for ends in combinations(edges, 2) if ends[1] - ends[0] <= edges[-1] / 2
    ):
        own = _along(products[part], energies[part], shifts[part]) / spread
        best = int(np.where(own >= least, own, 0).argmax())
        is_clear = own[best] >= least[best] and own[column] < _RIVAL * own[best]
        if is_clear and abs(best - column) > _LEAST_JUMP_S:
            return part, best - column
    return None


def _correlations(pairs: _Pairs) -> tuple[Floats, Floats, Floats]:
    """Each stretch's middle; and by stretch and lag, its sum of products and their chance variance.

    Column `c` is the lag `c` less the device's length.
    """
    from scipy.signal import correlate

    length, other = map(len, pairs[0])
    count = min(length // _SHORTEST_STRETCH_S, _MOST_STRETCHES)
    edges = np.linspace(0, length, count + 1).astype(int)
    products, energies = np.zeros((2, count, length + other), np.float32)
    for (row, first), (ours, theirs) in product(enumerate(edges[:-1]), pairs):
        own, at = ours[first : edges[row + 1]], length - edges[row + 1] + 1
        lags = slice(at, at + other + len(own) - 1)
        products[row, lags] += correlate(theirs, own, method="fft")
        energies[row, lags] += correlate(theirs**2, own**2, method="fft")
    return (edges[:-1] + edges[1:]) / 2, products, energies


def _along(products: Floats, energies: Floats, shifts: np.ndarray) -> Floats:
    """For each lag, the sum over the shifted stretches, scaled so that chance is alike for all."""
    total, energy = np.zeros((2, products.shape[1]), np.float32)
    for own, own_energy, shift in zip(products, energies, shifts, strict=True):
        total += np.roll(own, -shift)
        energy += np.roll(own_energy, -shift)
    return np.where(energy > _SHORTEST_STRETCH_S, total / np.sqrt(energy.clip(1)), 0)


def _refined(match: Match, pairs: _Pairs) -> Match:
    """To a fraction of a second at each end of the time that both recorded."""
    length, other = map(len, pairs[0])
    time_s = np.arange(max(int(match.to_device(0)), 0), min(int(match.to_device(other)), length))
    if len(time_s) < 2:
        return match

    def moved(first_s: float, last_s: float) -> Match:
        slope = (last_s - first_s) / float(np.ptp(time_s))
        drift_ppm = float(np.clip(match.drift_ppm + 1e6 * slope, -MOST_DRIFT_PPM, MOST_DRIFT_PPM))
        offset_s = match.offset_s + first_s - (drift_ppm - match.drift_ppm) / 1e6 * int(time_s[0])
        return replace(match, offset_s=offset_s, drift_ppm=drift_ppm)

    def likeness(one: Match) -> float:
        at_s, grid = one.to_reference(time_s + 0.5), np.arange(other) + 0.5
        return float(np.sum([x[time_s] @ np.interp(at_s, grid, y, 0, 0) for x, y in pairs]))

    for step_s in (1, 0.25):
        match = max(
            (moved(*ends) for ends in product((step_s * np.arange(-3, 4)).tolist(), repeat=2)),
            key=likeness,
        )
    at = match.to_reference(time_s + 0.5).astype(int).clip(0, other - 1)
    both = np.any([(ours[time_s] != 0) & (theirs[at] != 0) for ours, theirs in pairs], axis=0)
    return replace(match, overlap_s=float(both.sum()))
