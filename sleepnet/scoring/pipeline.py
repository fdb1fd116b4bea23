"""The one way from a night's signals and a model to the night's answer.

signal quality → the model's probabilities → events → oxygen → index → doubts → summary

`Detector`, `Stream`, a Trainer's test, calibration, `label` and an export's test vectors all go
through `ScoringPipeline`. score.onnx and the C are held to it.
"""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from sleepnet.recording import Event, Floats, Sensor
from sleepnet.scoring.doubts import (
    REASONS,
    class_despite,
    doubt,
    doubts_of_sensors,
    is_daytime,
    is_several_nights,
    spans_the_classes,
)
from sleepnet.scoring.findings import find_findings
from sleepnet.scoring.night import NightScore, score_night, without_events
from sleepnet.scoring.post_processing import PostProcessing
from sleepnet.scoring.readings import Readings, is_pulse_wave
from sleepnet.scoring.signal_quality import SignalQuality
from sleepnet.scoring.spans import Flags
from sleepnet.scoring.summary import not_awake_seconds, summarise_oxygen
from sleepnet.targets import EVENTS, TARGETS, Target

SUMMARISED = ("spo2", "co2")  # a night's summary has their figures, whatever the model takes
READ_BESIDE_A_MODEL = (*SUMMARISED, "pulse", "supine")


@dataclass(frozen=True, eq=False)
class ModelOutput:
    """What a model gave for a night.

    Attributes:
        probabilities: By target, [seconds] or [seconds, classes]. NaN where no sensor was valid.
        valid: By sensor, the seconds in which the model had it, [seconds].
    """

    probabilities: Mapping[str, Floats]
    valid: Mapping[str, Flags]


# Runs a model on the night without the given seconds of each sensor.
RunModel = Callable[[Mapping[str, Flags]], ModelOutput]


@dataclass(frozen=True, kw_only=True)
class ScoringPipeline:
    """Scores nights for one model.

    Attributes:
        sensors: Those that the model takes.
        rules: Its thresholds and estimators.
        tolerates_missing: Whether it works with some of its sensors absent.
        own_sensors: If False, any SpO2 or pulse of the night helps to place events.
        targets: Those that it gives.
    """

    sensors: tuple[Sensor, ...]
    rules: PostProcessing
    tolerates_missing: bool
    own_sensors: bool = True
    targets: tuple[Target, ...] = (TARGETS[EVENTS],)

    @property
    def has_events(self) -> bool:
        return self.targets[0].name == EVENTS

    def probabilities(self, readings: Readings, run: RunModel) -> Mapping[str, Floats]:
        """Each target's probabilities, NaN also where the signals cannot show an apnea."""
        quality = self._quality(readings)
        return quality.masked(run(quality.set_aside).probabilities)

    def score(
        self, readings: Readings, run: RunModel, *, events: tuple[Event, ...] | None = None
    ) -> NightScore:
        """The night's minutes, events and summary. Given `events` replace those it would find."""
        quality = self._quality(readings)
        output = run(quality.set_aside)
        probabilities = dict(quality.masked(output.probabilities))
        hours = {name: valid.sum() / 3600 for name, valid in output.valid.items()}
        first = probabilities[self.targets[0].name]
        doubts = quality.described()
        doubts += self._doubts(readings, quality, output) if self.has_events else ()
        score = score_night(
            probabilities.pop(EVENTS, 0 * (first if first.ndim == 1 else first[:, 0])),
            self.rules,
            spo2=quality.usable("spo2"),
            # Only a model of minutes needs the pulse, which can take a search for beats.
            pulse=self._pulse(quality) if self.rules.learned_from == "minutes" else None,
            co2=readings.track("co2"),
            stages=readings.stages,
            age=readings.age,
            events=events if self.has_events else (),
            hours_by_sensor=hours if self.own_sensors else None,
            targets=probabilities,
            declared=[one for one in self.targets if one.is_declared],
            supine=readings.track("supine"),
            has_index=self.has_events and all(one["withholds"] != "index" for one in doubts),
        )
        valid = np.isfinite(score.probability)
        score = score if self.has_events else without_events(score, first)
        summary, start = score.summary, readings.start
        if (
            self.has_events
            and summary["sleep_hours"] is None
            and start
            and is_daytime(valid, start)
        ):
            doubts.append(doubt("daytime"))
        if spans_the_classes(summary):
            doubts.append(doubt("wide_interval"))
        doubts.sort(key=lambda one: list(REASONS).index(one["name"]))
        added = {"severity": class_despite(summary["severity"], doubts), "signal_quality": doubts}
        return replace(score, summary=summary | added | _cautions(readings, quality, summary))

    def score_streamed(self, readings: Readings, probabilities: Mapping[str, Floats]) -> NightScore:
        """The same for a model that has already run, and so has seen any coarse readings."""

        def run(set_aside: Mapping[str, Flags]) -> ModelOutput:
            valid = {one.name: readings.valid(one.name, set_aside) for one in self.sensors}
            return ModelOutput(probabilities, valid)

        return self.score(readings, run)

    def _quality(self, readings: Readings) -> SignalQuality:
        """Readings that are too coarse for an apnea may still show another target."""
        judged = [one for one in self.sensors if self.has_events or not one.slow]
        quality = SignalQuality(readings, judged, tolerates_missing=self.tolerates_missing)
        if any(map(is_pulse_wave, self.sensors)):
            quality.blind |= ~np.any([readings.valid(one.name, {}) for one in self.sensors], axis=0)
        return quality

    def _doubts(
        self, readings: Readings, quality: SignalQuality, output: ModelOutput
    ) -> Iterator[dict[str, Any]]:
        """Those that show before the events are counted."""
        valid = np.isfinite(output.probabilities[EVENTS]) & ~quality.blind
        # Seconds that are set aside have a reason of their own, and so count as covered.
        covered = {
            name: int((own | quality.set_aside.get(name, np.False_)).sum())
            for name, own in output.valid.items()
        }
        yield from doubts_of_sensors(
            self.sensors, covered, int(valid.sum()), quality.usable("spo2")
        )
        asleep = not_awake_seconds(readings.stages, readings.seconds)
        if is_several_nights(valid if asleep is None else valid & asleep):
            yield doubt("not_one_night")
        if readings.cut_by_clock:
            yield doubt("cut_by_clock")

    def _pulse(self, quality: SignalQuality) -> Floats | None:
        """The heart rate in beats a minute, as far as the model can know it."""
        if not self.own_sensors or any(sensor.name == "pulse" for sensor in self.sensors):
            return quality.usable("pulse")
        return 60_000 / quality.usable("rr") if any(one.has_beats for one in self.sensors) else None


def warnings_of(summary: Mapping[str, Any]) -> list[str]:
    """The text of each caution in a summary."""
    cautions = (*summary["signal_quality"], *summary.get("unlike_training", ()))
    return [one["text"] for one in cautions]


def _cautions(
    readings: Readings, quality: SignalQuality, summary: Mapping[str, Any]
) -> dict[str, Any]:
    """What the whole of the signals shows: even coarse readings tell a low level."""
    spo2 = readings.track("spo2")
    coarse = next((fault for sensor, fault in quality.faults if sensor.name == "spo2"), None)
    # Not detected sleep: a model that takes a spell for wake must not hide its low oxygen.
    asleep = not_awake_seconds(readings.stages, readings.seconds)
    added: dict[str, Any] = {
        "findings": find_findings(
            spo2,
            readings.track("co2"),
            asleep=asleep,
            age=readings.age,
            spo2_every_s=(coarse and coarse.every_s) or 1,
        ),
        "coarse_signals": quality.coarse_signals(),
    }
    if coarse and (levels := summarise_oxygen(spo2, asleep)):
        usable = summary["spo2"] or {}
        dips = ("odi_3", "odi_4", "hypoxic_burden")
        added["spo2"] = levels | {key: usable.get(key) for key in dips}
    return added
