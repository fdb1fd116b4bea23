"""A night's traces from both recorders on the reference's clock, whole and at both ends."""

from collections.abc import Mapping

import numpy as np
from matplotlib.figure import Figure

from sleepnet.alignment.clocks import Match
from sleepnet.recording import Floats
from sleepnet.report import style
from sleepnet.scoring.desaturations import running_mean

_CLOSE_UP_S = 300


@style.styled()
def draw_alignment(
    night: str, match: Match, device: Mapping[str, Floats], reference: Mapping[str, Floats]
) -> Figure:
    """A row for each trace that was compared, each side in its own standard deviations."""
    figure = Figure(figsize=(11, 1.2 + 1.6 * len(match.traces)), layout="constrained")
    rows = figure.subplots(len(match.traces), 3, width_ratios=(2, 1, 1), squeeze=False)
    found = f"offset {match.offset_s:.1f} s, drift {match.drift_ppm:.0f} ppm"
    verdict = f"not aligned. {match.fault}" if match.fault else found
    figure.suptitle(
        f"{style.legible(night, longest=30)}, strength {match.strength:.1f}: {verdict}",
        size=10,
        wrap=True,
    )
    for name, (whole, *close_ups) in zip(match.traces, rows, strict=True):
        their_s = np.arange(len(reference[name])) + 0.5
        our_s = match.to_reference(np.arange(len(device[name])) + 0.5)
        first_s, last_s = max(our_s[0], 0), min(our_s[-1], their_s[-1])
        starts_s = first_s + np.array([0.1, 0.9]) * (last_s - first_s - _CLOSE_UP_S)
        sides = (
            ("reference", their_s, reference[name], style.GREY),
            ("device", our_s, device[name], style.VERMILION),
        )
        for side, time_s, trace, colour in sides:
            scaled = (trace - np.nanmean(trace)) / (np.nanstd(trace) or 1)
            look = {"color": colour, "linewidth": 0.8}
            whole.plot(time_s[::20] / 3600, running_mean(scaled, 61)[::20], label=side, **look)
            for axes, start_s in zip(close_ups, starts_s, strict=True):
                near = (time_s >= start_s) & (time_s < start_s + _CLOSE_UP_S)
                axes.plot(time_s[near] - start_s, running_mean(scaled, 3)[near], **look)
                axes.set(yticks=[], xlabel=f"seconds from {start_s / 3600:.2f} h")
        whole.set(yticks=[], ylabel=name, xlabel="hours on the reference’s clock")
    figure.legend(*rows[0, 0].get_legend_handles_labels(), loc="outside lower center", ncols=2)
    return figure
