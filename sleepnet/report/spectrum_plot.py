"""The picture behind the 0.02 Hz screen's verdict."""

import numpy as np
from matplotlib.figure import Figure

from sleepnet.features.spectral_screen import BAND_HZ, FREQUENCIES_HZ, SpectralScreen, spectrogram
from sleepnet.recording import Recording
from sleepnet.report import style

_SHOWN = (FREQUENCIES_HZ > 0) & (FREQUENCIES_HZ <= 0.1)


@style.styled()
def draw_spectrum(recording: Recording, screen: SpectralScreen) -> Figure | None:
    """The night's spectrogram beside its mean spectrum; None if it has too few beats to judge."""
    power = spectrogram(recording)
    if (peak := screen.decisive_peak(power)) is None:
        return None
    figure = Figure(figsize=(10, 3.8), layout="constrained")
    verdict = "apnea" if peak.height > screen.least_height else "normal"
    figure.suptitle(f"{style.legible(recording.id)}: the 0.02 Hz screen says {verdict}")
    night, mean = figure.subplots(1, 2, width_ratios=(3, 2))
    hz = FREQUENCIES_HZ[_SHOWN]

    decibels = 10 * np.log10(power[:, _SHOWN].T + 1e-12)
    faintest, loudest = np.nanpercentile(decibels, (5, 99.5))
    hours = (np.arange(len(power)) + 0.5) / 60
    mesh = night.pcolormesh(hours, hz, decibels, vmin=faintest, vmax=loudest, rasterized=True)
    figure.colorbar(mesh, ax=night, label="power (dB)")
    night.set(title="Heart rate through the night", xlabel="hours", ylabel="frequency (Hz)")

    relative = peak.spectrum / peak.band_mean
    mean.axvspan(*BAND_HZ, color=style.FAINT, label="band")
    mean.plot(hz, relative[_SHOWN])
    mean.hlines(screen.least_height, *BAND_HZ, style.VERMILION, "--", label="height to pass")
    if peak.frequency_hz is not None:
        label = f"peak at {peak.frequency_hz:.3f} Hz"
        mean.plot(peak.frequency_hz, peak.height, "o", color=style.INK, label=label)
    mean.set(
        title=f"Mean without the noisiest {peak.discarded:.0%} of minutes",
        xlabel="frequency (Hz)",
        ylabel=f"power{' × frequency' * screen.flattened}, over the band's mean",
        xlim=(0, hz[-1]),
        ylim=(0, None),
    )
    mean.legend()
    return figure
