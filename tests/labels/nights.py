"""Nights for labellers, without a cache."""

from functools import cache

import numpy as np

from sleepnet.evaluation.metrics import event_metrics
from sleepnet.recording import Facts, Scoring
from sleepnet.scoring.spans import count_matches, runs, spans_of_events
from sleepnet.signals.front_ends import front_end
from sleepnet.signals.prepared_night import Night
from sleepnet.simulate import simulate_night


def night_of(tracks, *, scoring=None, facts=None, recording=None):
    """`tracks` holds each sensor's first level."""
    seconds = len(next(iter(tracks.values())))

    def means(sensor):
        return np.float32(tracks.get(sensor, np.full(seconds, np.nan)))

    return Night(
        id="night",
        person="person",
        database="made up",
        seconds=seconds,
        sensors=tuple(tracks),
        scoring=scoring or Scoring(),
        facts=facts or Facts(),
        simulated=True,
        levels=lambda sensor: means(sensor)[:, None],
        means=means,
        recording=lambda: recording,
    )


@cache
def simulated(seed, sensors, *, ahi=20, noise=()):
    recording = simulate_night(seed, hours=2, sensors=sensors, ahi=ahi, age=50, noise=dict(noise))
    tracks = {sensor: front_end(sensor).whole_night(recording)[:, 0] for sensor in sensors}
    return night_of(tracks, scoring=recording.scoring, recording=recording)


def planted_spo2(onsets, *, seconds=7200, depth=8):
    """Whole percents, flickering, with a dip whose low comes 15 s after each 20 s event."""
    times = [time for onset in onsets for time in (onset + 15, onset + 35, onset + 45)]
    dips = np.interp(np.arange(seconds), [0, *times], [0, *[0, depth, 0] * len(onsets)])
    flicker = np.repeat(np.random.default_rng(len(times)).random(seconds // 20) < 0.3, 20)
    return (96 + flicker - dips).round()


def event_f1(labeller, nights):
    counts = np.zeros(3)
    for night in nights:
        found = runs(labeller.label(night).values == 1)
        true = spans_of_events(night.scoring.respiratory_events)
        counts += count_matches(found, true), len(found), len(true)
    return event_metrics(counts)["f1"]
