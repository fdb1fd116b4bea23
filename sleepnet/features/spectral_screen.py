"""The 0.02 Hz screen of Jarvis and Mitra (2000): apneas that repeat make the heart rate swing.

The heart rate is analysed in 10-minute windows with three Slepian tapers. The noisiest minutes are
discarded, first 2% and then more. The verdict is apnea once the mean spectrum has a peak between
0.005 and 0.035 Hz that is high enough against that band's mean.

By default the spectrum is first multiplied by the frequency, since a healthy heart's slow drifts
otherwise stand above that mean. Training then chooses the height and how much may be discarded, in
place of the published 1.1 and 80%; a night with 5 apnea minutes an hour counts as apnea. The method
marks no minutes, so within an apnea night they are graded by their share of power from 0.012 to
0.04 Hz.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from sleepnet.features.extractor import Extractor, centred, valid_mean
from sleepnet.recording import Floats, Recording
from sleepnet.signals.sampling import sample

WINDOW_S = 600  # three Slepian tapers resolve 0.0033 Hz to each side, in a band 0.03 Hz wide
FREQUENCIES_HZ = np.fft.rfftfreq(WINDOW_S)
BAND_HZ = (0.005, 0.035)
DISCARDED_SHARES = (0.02, 0.2, 0.4, 0.6, 0.8)
_BAND = np.arange(round(BAND_HZ[0] * WINDOW_S), round(BAND_HZ[1] * WINDOW_S) + 1)
_HALF_BANDWIDTH_BINS = 2
_NOISE_BINS = [round(hz * WINDOW_S) for hz in (0.03, 0.1)]
_CYCLE_BINS = slice(round(0.012 * WINDOW_S), round(0.04 * WINDOW_S))
_FEWEST_MINUTES = 10


@dataclass(frozen=True, eq=False)
class Peak:
    """A night's mean spectrum, and its highest peak over the band's mean (0 if it has none)."""

    spectrum: Floats
    discarded: float
    height: float
    frequency_hz: float | None

    @property
    def band_mean(self) -> float:
        return float(self.spectrum[_BAND].mean()) or 1.0


@dataclass(frozen=True)
class SpectralScreen(Extractor):
    """A verdict a night. The defaults are the published constants.

    A healthy heart rate's power falls as one over the frequency, so its slow drifts stand above the
    band's mean. `flattened` multiplies the spectrum by the frequency, which the source does not.

    The method marks no minutes. So that it can be scored like the others, a row is the verdict and,
    in an apnea night, the share of that minute's power that lies in the apnea cycle.
    """

    least_height: float = 1.1
    most_discarded: float = 0.8
    flattened: bool = False

    name = "spectral_screen"
    steps = ("beats a second", "Slepian spectrogram", "peak of the night's mean spectrum")
    past_s = WINDOW_S // 2

    @property
    def width(self) -> int:
        return 2

    def rows(self, recording: Recording, start_s: int, stop_s: int) -> Floats:
        power = spectrogram(recording)
        peak = self.decisive_peak(power)
        apnea = np.nan if peak is None else float(peak.height > self.least_height)
        cycling = power[:, _CYCLE_BINS].sum(axis=1) / (power.sum(axis=1) + 1e-12)
        rows = apnea * np.column_stack([cycling, np.ones(len(power))])
        return rows[start_s // 60 : -(-stop_s // 60)]

    def decisive_peak(self, power: Floats) -> Peak | None:
        """Discard more and more noisy minutes until a peak stands out; else the highest seen."""
        found = peaks(power, flattened=self.flattened)
        tried = [peak for peak in found if peak.discarded <= self.most_discarded]
        standing_out = (peak for peak in tried if peak.height > self.least_height)
        return next(standing_out, max(tried, key=lambda peak: peak.height, default=None))

    def findings(self, recording: Recording) -> dict[str, Any]:
        if (peak := self.decisive_peak(spectrogram(recording))) is None:
            return {self.name: {"verdict": "cannot say"}}
        verdict = {
            "verdict": "apnea" if peak.height > self.least_height else "normal",
            "peak_hz": peak.frequency_hz and round(peak.frequency_hz, 4),
            "peak_height": round(peak.height, 3),
            "least_height": round(self.least_height, 3),
            "discarded": peak.discarded,
        }
        return {self.name: verdict}


def spectrogram(recording: Recording) -> Floats:
    """The power of the relative heart rate, [minutes, frequencies], around each minute."""
    from scipy.signal.windows import dpss

    minutes, margin = -(-recording.seconds // 60), (WINDOW_S - 60) // 2
    rate = 1 / sample(recording, "rr", start_s=-margin, stop_s=60 * minutes + margin)[:, 0]
    windows = sliding_window_view(rate.astype(float), WINDOW_S)[::60]
    relative = centred(windows) / np.maximum(valid_mean(windows), 1e-9)[:, None]
    tapered = relative[:, None] * dpss(WINDOW_S, _HALF_BANDWIDTH_BINS, 3)
    power = (np.abs(np.fft.rfft(tapered)) ** 2).mean(axis=1)
    known = np.isfinite(windows)
    power[(known.mean(axis=1) < 0.5) | ~known[:, margin:-margin].any(axis=1)] = np.nan
    return power


def peaks(power: Floats, *, flattened: bool) -> list[Peak]:
    """A peak for each share of discarded minutes: those loudest at both 0.03 and 0.1 Hz."""
    power = power[np.isfinite(power[:, 0])]
    if len(power) < _FEWEST_MINUTES:
        return []
    noisiness = power[:, _NOISE_BINS].argsort(axis=0).argsort(axis=0).min(axis=1)
    quietest_first = power[np.argsort(noisiness, kind="stable")]
    if flattened:
        quietest_first *= FREQUENCIES_HZ
    found = []
    for share in DISCARDED_SHARES:
        mean = quietest_first[: round(len(power) * (1 - share))].mean(axis=0)
        tops = _BAND[mean[_BAND] > np.maximum(mean[_BAND - 1], mean[_BAND + 1])]
        if len(tops):
            top = tops[mean[tops].argmax()]
            height = float(mean[top] / mean[_BAND].mean())
            found.append(Peak(mean, share, height, float(FREQUENCIES_HZ[top])))
        else:
            found.append(Peak(mean, share, 0.0, None))
    return found
