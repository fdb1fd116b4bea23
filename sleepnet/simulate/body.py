"""What the body does each second, before any sensor measures it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from sleepnet.recording import Floats, Stage
from sleepnet.simulate.chance import smooth, spells, stream, wander
from sleepnet.simulate.sleeper import CENTRAL, EPOCH_S, MIXED, Course, Sleeper

FINE_HZ = 4  # for the breath's phase and the heart's rhythm


@dataclass(frozen=True, eq=False)
class Body:
    """Tracks at 1 Hz unless said otherwise, each made when first used."""

    seed: int
    sleeper: Sleeper
    course: Course

    @property
    def seconds(self) -> int:
        return self.course.seconds

    def at(self, track: Floats, time_s: Floats, *, rate_hz: float = 1) -> Floats:
        """A track's value at any times, in rising order."""
        position = time_s * rate_hz - 0.5
        first = int(np.clip(position[0], 0, len(track) - 1)) if len(position) else 0
        near = track[first : max(int(position.max(initial=0)), first) + 2]
        return np.interp(position, first + np.arange(len(near)), near)

    def drift(self, purpose: str, period_s: float) -> Floats:
        return wander(stream(self.seed, purpose), self.seconds, period_s)

    def by_stage(self, wake: float, light: float, deep: float, rem: float) -> Floats:
        values = np.array([wake, light, light, deep, rem])[self.course.stages]
        return smooth(np.repeat(values, EPOCH_S)[: self.seconds], 15)

    @cached_property
    def movement(self) -> Floats:
        """From 0 to 1: turning over and fidgeting, mostly while awake."""
        random = stream(self.seed, "movement")
        awake = np.repeat(self.course.stages == Stage.WAKE, EPOCH_S)[: self.seconds]
        often = self.sleeper.confounders.restlessness
        restless = awake * spells(random, self.seconds, per_hour=50 * often, lasting_s=(3, 20))
        turning = spells(random, self.seconds, per_hour=3 * often, lasting_s=(3, 15))
        return smooth(np.maximum(restless, turning), 3)

    @cached_property
    def posture(self) -> NDArray[np.intp]:
        """A number that rises whenever a movement leaves the body lying otherwise."""
        begins = np.diff(self.movement, prepend=0) > 0
        return np.cumsum(begins & (stream(self.seed, "posture").random(self.seconds) < 0.08))

    @cached_property
    def recovery(self) -> Floats:
        """The arousal that ends an event, with its deep breaths and its racing heart."""
        return self._each("arousal") * self._bump(peak_s=4)

    @cached_property
    def snort(self) -> Floats:
        """The gasp as a blocked airway opens."""
        return self._each("arousal") * (self._each("kind") != CENTRAL) * self._bump(peak_s=1.5)

    @cached_property
    def flow_lost(self) -> Floats:
        """Breathing wanes over a few seconds, and comes back at once."""
        waned = np.clip((self._since_end_s + self._each("duration_s") + 1) / 4, 0, 1)
        return self._each("flow_lost") * waned * (self._since_end_s < 0)

    @cached_property
    def obstruction(self) -> Floats:
        """The flow that is lost to a blocked airway, while the effort to breathe goes on."""
        kind = self._each("kind")
        no_effort = (kind == CENTRAL) | ((kind == MIXED) & (self._progress < 0.5))
        return self.flow_lost * ~no_effort

    @cached_property
    def ventilation(self) -> Floats:
        """The size of a breath; 1 is usual."""
        return self._drive * (1 - self.flow_lost)

    @cached_property
    def effort(self) -> Floats:
        straining = self.obstruction * (0.3 + 0.5 * self._progress)
        return self._drive * (1 - self.flow_lost + straining)

    @cached_property
    def breath_phase(self) -> Floats:
        """Breaths since the start, at `FINE_HZ`. Air goes in during the first half of each."""
        unsteady = self.by_stage(0.16, 0.06, 0.03, 0.13) * self.drift("breath rate", 9)
        per_s = self.sleeper.breaths_per_minute / 60 * np.exp(unsteady + 0.1 * self.recovery)
        return np.cumsum(np.repeat(per_s, FINE_HZ)) / FINE_HZ

    def breath(self, time_s: Floats) -> Floats:
        """The phase of breathing, in radians."""
        return 2 * np.pi * self.at(self.breath_phase, time_s, rate_hz=FINE_HZ)

    @cached_property
    def saturation(self) -> Floats:
        """At the finger, which the blood reaches late."""
        confounders = self.sleeper.confounders
        fall = self._each("desaturation") * self._build_up(recovery_s=7)
        fall -= confounders.spo2_follows_breath * smooth(np.log2(self._drive), 15) / 2
        late = self.at(fall, np.arange(self.seconds) + 0.5 - self.sleeper.oximeter_delay_s)
        unrelated = 0.5 * self.drift("spo2 slow", 900) + 0.4 * self.drift("spo2 quick", 22)
        unrelated += confounders.spo2_wobble * self.drift("spo2 wobble", 10)
        return self.sleeper.spo2 + self.by_stage(0.7, 0, -0.2, -0.7) + unrelated - late

    @cached_property
    def co2_mmhg(self) -> Floats:
        """In the lungs."""
        held = 0.25 * self._each("duration_s") * self._each("flow_lost")
        unrelated = 1.2 * self.drift("co2 slow", 700) + 0.7 * self.drift("co2 quick", 25)
        usual = self.sleeper.co2_mmhg + self.by_stage(-3, 0, 0.5, 1.5) + unrelated
        return usual + np.minimum(held, 12) * self._build_up(recovery_s=10)

    @cached_property
    def heart_bpm(self) -> Floats:
        """Slows through an event and races after it; also races for reasons of its own."""
        random = stream(self.seed, "arousals")
        arousals = smooth(spells(random, self.seconds, per_hour=9, lasting_s=(4, 12)), 7)
        surge = self._each("arousal") * self._bump(peak_s=6) + arousals + self.movement
        swing = self.sleeper.heart_swing * (surge - 0.45 * self.flow_lost * self._progress)
        unrelated = 0.035 * self.drift("heart slow", 600) + 0.012 * self.drift("heart quick", 5)
        unrelated += self.by_stage(0.045, 0.02, 0.01, 0.04) * self.drift("heart middle", 28)
        level = self.by_stage(0.1, 0, -0.03, 0.05)
        return self.sleeper.heart_bpm * np.exp(level + smooth(swing, 3) + unrelated)

    @cached_property
    def snoring(self) -> Floats:
        """Loudness of the snore on each breath in. It comes in spells and stops with the flow."""
        spell = np.clip(self.drift("snoring", 400) + 2 * self.sleeper.snoring - 0.6, 0, 1)
        narrowed = 1 + 1.5 * self.obstruction
        return spell * self.by_stage(0, 1, 1.2, 0.6) * self.ventilation * narrowed

    @cached_property
    def _drive(self) -> Floats:
        unsteady = self.by_stage(0.35, 0.14, 0.06, 0.28) * self.drift("breath size", 8)
        unsteady *= self.sleeper.confounders.unsteadiness
        sighs = spells(stream(self.seed, "sighs"), self.seconds, per_hour=3, lasting_s=(3, 6))
        return np.exp(unsteady) * (1 + 0.7 * self.recovery + sighs)

    @cached_property
    def _latest(self) -> NDArray[np.intp]:
        """For each second, 1 + the index of the last disturbance to have begun; 0 before any."""
        onsets = self.course.disturbances["onset_s"]
        return np.searchsorted(onsets, np.arange(self.seconds), side="right")

    def _each(self, field: str) -> Floats:
        return np.append(0.0, self.course.disturbances[field])[self._latest]

    @cached_property
    def _since_end_s(self) -> Floats:
        return np.arange(self.seconds) + 0.5 - self._each("onset_s") - self._each("duration_s")

    @cached_property
    def _progress(self) -> Floats:
        """From 0 at a disturbance's onset to 1 at its end and after."""
        return np.minimum(1 + self._since_end_s / np.maximum(self._each("duration_s"), 1), 1)

    def _build_up(self, *, recovery_s: float) -> Floats:
        after = np.clip(self._since_end_s / recovery_s, 0, 20)
        return self._progress**1.3 * np.exp(-(after**1.5))

    def _bump(self, *, peak_s: float) -> Floats:
        after = np.clip(self._since_end_s / peak_s, 0, 20)
        return (after * np.exp(1 - after)) ** 2
