"""A night with its coarse stretches set aside, and what its summary must say beside the index."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from sleepnet.recording import Floats, Recording, Signal
from sleepnet.runtime.familiarity import unlike_training
from sleepnet.runtime.spec import Spec
from sleepnet.scoring.findings import find_findings
from sleepnet.scoring.night import NightScore
from sleepnet.scoring.resolution import SLOW_SENSORS, find_coarse
from sleepnet.scoring.spans import Flags
from sleepnet.scoring.summary import not_awake_seconds, summarise_oxygen
from sleepnet.signals.sampling import sample, sensors_offered

_BREATH_S = 6


class VettedNight:
    """`tracks` has a value a second as recorded, and `coarse` the sensors that change too rarely.

    SpO2 is always judged, for the desaturation indices; pulse and RR only if the model takes them.
    """

    def __init__(self, recording: Recording, spec: Spec) -> None:
        self._recording, self._spec = recording, spec
        judged = [name for name in SLOW_SENSORS if name in ("spo2", *spec.sensor_names)]
        self.tracks = {name: sample(recording, name)[:, 0] for name in judged}
        self.coarse = {
            name: found
            for name in judged
            if (found := find_coarse(self.tracks[name], row_s=self._row_s(name)))
        }
        if recording.signal("co2") is not None:
            self.tracks["co2"] = _end_tidal(recording)

    def fine(self, sensor: str) -> Floats:
        """A judged sensor's track, NaN where it is coarse."""
        found = self.coarse.get(sensor)
        return (
            np.where(found.seconds, np.nan, self.tracks[sensor]) if found else self.tracks[sensor]
        )

    def for_model(self) -> Recording:
        """The night without its coarse samples, if the model can do with the others."""
        taken = self.coarse.keys() & set(self._spec.sensor_names)
        if not taken or not self._spec.tolerates_missing:
            return self._recording
        kept = [signal for signal in self._recording.signals if signal.sensor not in taken]
        fine = [Signal(name, name, 1, "", self.fine(name)) for name in sorted(taken)]
        left = replace(self._recording, signals=(*kept, *fine))
        # With nothing left it would be refused, and its findings lost.
        return (
            left if set(sensors_offered(left)) & set(self._spec.sensor_names) else self._recording
        )

    def blind(self) -> Flags:
        """The seconds in which what is left of the model's sensors cannot show an apnea."""
        taken, seconds = self._spec.sensor_names, self._recording.seconds
        lost = {name: found.seconds for name, found in self.coarse.items() if name in taken}
        blind = np.any([np.zeros(seconds, bool), *lost.values()], axis=0)
        if not lost or not self._spec.tolerates_missing:
            return blind
        if (set(taken) - set(SLOW_SENSORS)) & set(sensors_offered(self._recording)):
            return np.zeros(seconds, bool)
        left = np.any([np.isfinite(self.fine(name)) for name in taken if name in self.tracks], 0)
        # A model of SpO2 leans on it, and a quiet pulse alone does not rule an apnea out.
        return (blind & ~left) | lost.get("spo2", False)

    def annotated(self, score: NightScore, age: float | None) -> NightScore:
        """The score of the fine stretches, with what the whole of the signals shows."""
        recording, spo2 = self._recording, self.tracks["spo2"]
        # Not detected sleep: a model that takes a spell for wake must not hide its low oxygen.
        asleep = not_awake_seconds(recording.scoring.stages, len(spo2))
        coarse_spo2 = self.coarse.get("spo2")
        added: dict[str, Any] = {
            "findings": find_findings(
                spo2,
                self.tracks.get("co2"),
                asleep=asleep,
                age=age,
                spo2_every_s=(coarse_spo2 and coarse_spo2.every_s) or 1,
            ),
            "coarse_signals": [found.described(name) for name, found in self.coarse.items()],
            "unlike_training": unlike_training(
                self._spec.trained_on, self.tracks, age=age, simulated=recording.simulated
            ),
        }
        if coarse_spo2 and (levels := summarise_oxygen(spo2, asleep)):
            fine = score.summary["spo2"] or {}
            added["spo2"] = levels | {key: fine.get(key) for key in ("odi_3", "odi_4")}
        return replace(score, summary=score.summary | added)

    def _row_s(self, sensor: str) -> float:
        signal = self._recording.signal(sensor)
        return 1 / signal.rate_hz if signal and signal.rate_hz > 0 else 1.0


def cautions_of(summary: dict[str, Any]) -> list[str]:
    """The warnings that an annotated summary holds."""
    return [one["text"] for one in (*summary["coarse_signals"], *summary["unlike_training"])]


def _end_tidal(recording: Recording) -> Floats:
    """The peak of CO2 over the breath that ends with each second."""
    peaks = sample(recording, "co2", start_s=1 - _BREATH_S).max(axis=1)
    return sliding_window_view(peaks, _BREATH_S).max(axis=1)
