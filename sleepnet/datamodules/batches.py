"""Cut batches from the cache. A batch depends on its seed and number alone, so runs can resume."""

import math
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor
from torch.utils.data import Dataset, DistributedSampler

from sleepnet.datamodules.augment import augment
from sleepnet.datamodules.cache import ARRAYS_IN_MEMORY
from sleepnet.datamodules.labelled_night import LabelledNight, Seconds
from sleepnet.recording import UNSCORED, Floats
from sleepnet.signals.front_ends import FrontEnds
from sleepnet.signals.prepared_night import Night
from sleepnet.targets import EVENTS

NIGHTS_A_BATCH = 24


@dataclass(frozen=True, kw_only=True)
class CropConfig:
    """An example has `crop_s` seconds to score, every `stride_s`, with context on both sides.

    A `crop_s` of 1 gives single windows, half of them apnea.
    """

    front_ends: FrontEnds
    past_s: int
    delay_s: int
    crop_s: int
    stride_s: int
    batch_size: int
    augment: bool = False  # in training
    sensor_dropout: float = 0.0  # in augmented batches
    poor_oximeters: bool = True  # likewise
    targets: tuple[str, ...] = (EVENTS,)


class Batch(NamedTuple):
    levels: Tensor  # [examples, seconds, levels], with the samples of a front end that learns
    labels: Tensor  # the first target's, [examples, scored seconds], `UNSCORED` where unknown
    groups: Tensor  # the same shape; seconds that share a label's epoch share a number
    target_labels: dict[str, Tensor]  # the labels of each other target, in the same shape

    def to(self, device: torch.device, **options: Any) -> "Batch":
        """Without this, Lightning would walk through it, which takes longer than a layer does."""
        levels, labels, groups = (one.to(device, **options) for one in self[:3])
        target_labels = {
            target: one.to(device, **options) for target, one in self.target_labels.items()
        }
        return Batch(levels, labels, groups, target_labels)


class Batches(Dataset[Batch]):
    """Any number gives a batch. The first `count` are those that Lightning can overfit on.

    A few nights are read whole, once. Of more, each example reads its own seconds alone.
    """

    count = 1

    def __init__(
        self,
        nights: Sequence[LabelledNight],
        cut: CropConfig,
        *,
        seed: Sequence[int],
        augmented: bool,
        balance: float = 0.0,
        model_weight: float = 1.0,
    ) -> None:
        self.nights, self.cut, self.seed, self.augmented = nights, cut, seed, augmented
        self.counts = np.array([night.counts for night in nights], float)
        for target in cut.targets[1:]:  # with only those labels, a night counts as a normal one
            for counts, night in zip(self.counts, nights, strict=True):
                counts[0] += 0 if counts.any() else night.target_labels(target).counts.sum()
        # Nights are drawn by these counts. A database's share goes as its size to `1 - balance`.
        homes = np.unique([one.night.database for one in nights], return_inverse=True)[1]
        sizes = np.bincount(homes, self.counts.sum(axis=1))
        chances = (sizes.max() / sizes[homes]) ** balance
        by_scorers = np.array([one.by_scorers or not one.counts.any() for one in nights])
        if model_weight < 1 and 0 < by_scorers.sum() < len(nights):
            # The two kinds' shares do not depend on whether they lie in one folder.
            for kind, weight in ((by_scorers, 1), (~by_scorers, model_weight)):
                seconds = self.counts[kind].sum(axis=1)
                chances[kind] *= weight / np.average(chances[kind], weights=seconds)
        self.counts *= chances[:, None]
        self.scored = np.arange(0, cut.crop_s, cut.stride_s)
        self.tempo_range = augmented * min(part.tempo_range for part in cut.front_ends.parts)
        self.length = cut.past_s + int(self.scored[-1]) + 1 + cut.delay_s
        self.offsets = np.arange(self.length) - cut.past_s
        arrays = len(nights) * len(cut.front_ends.parts)
        self.fits_in_memory = arrays <= ARRAYS_IN_MEMORY and not cut.front_ends.learned
        self._whole: dict[Night, list[Floats]] = {}

    def __len__(self) -> int:
        return self.count

    def __getitem__(self, number: int) -> Batch:
        random = np.random.default_rng([*self.seed, number])
        cut = self.cut
        # In memory time is the last axis, which is how augmentation and convolutions read it.
        columns = sum(part.stored_width for part in cut.front_ends.parts)
        levels = np.empty((cut.batch_size, columns, self.length), "f").mT
        labels = np.empty((cut.batch_size, len(self.scored)), np.int8)
        groups = np.tile(np.arange(len(self.scored)), (cut.batch_size, 1))
        target_labels = {target: np.empty_like(labels) for target in cut.targets[1:]}
        row = 0
        for labelled, starts in (self._windows if cut.crop_s == 1 else self._crops)(random):
            rows = slice(row, row + len(starts))
            tempo = math.exp(random.uniform(-1, 1) * self.tempo_range) if self.tempo_range else 1
            self._fill(levels[rows], labelled.night, starts.tolist(), tempo)
            row = rows.stop
            seconds = starts[:, None] + _at_tempo(self.scored, tempo)
            labels[rows] = labelled.at(seconds)
            for target, codes in target_labels.items():
                codes[rows] = labelled.target_labels(target).at(seconds)
            if labelled.epoch_s > tempo * cut.stride_s:
                epochs = (seconds - labelled.start_s) // labelled.epoch_s
                groups[rows] = epochs - epochs[:, :1]
        if self.augmented:
            augment(
                levels, cut.front_ends, random, dropout=cut.sensor_dropout, poor=cut.poor_oximeters
            )
        is_blind = np.isnan(levels[:, cut.past_s + self.scored]).all(axis=-1)
        for codes in (labels, *target_labels.values()):
            codes[is_blind] = UNSCORED
        others = {target: torch.from_numpy(codes) for target, codes in target_labels.items()}
        return Batch(
            torch.from_numpy(levels), torch.from_numpy(labels), torch.from_numpy(groups), others
        )

    def _fill(self, examples: Floats, night: Night, starts: list[int], tempo: float) -> None:
        """Copy the levels that each start is scored from, with NaN beyond the night's ends."""
        parts, offsets = self.cut.front_ends.parts, _at_tempo(self.offsets, tempo)
        if self.fits_in_memory and night not in self._whole:
            self._whole[night] = [part.stored(night) for part in parts]
        whole = self._whole.get(night)
        for example, start in zip(examples, starts, strict=True):
            first, last = offsets.searchsorted((-start, night.seconds - start)).tolist()
            if last - first < self.length:
                example.fill(np.nan)
            if first < last:
                span = slice(start + int(offsets[first]), start + int(offsets[last - 1]) + 1)
                if whole:
                    own = [one[span] for one in whole]
                else:
                    stretch = night.during(span)
                    own = [part.stored(stretch) for part in parts]
                own = own if tempo == 1 else [x[offsets[first:last] - offsets[first]] for x in own]
                np.concatenate(own, axis=1, out=example[first:last])

    def _crops(self, random: np.random.Generator) -> list[tuple[LabelledNight, Seconds]]:
        weights = self.counts.sum(axis=1)
        chosen = random.choice(len(weights), self.cut.batch_size, p=weights / weights.sum())
        places, phases = (
            random.random(len(chosen)),
            random.integers(self.cut.stride_s, size=len(chosen)),
        )
        crops = []
        for index, place, phase in zip(chosen, places, phases, strict=True):
            labelled = self.nights[index]
            # Crops start on a label's epoch, so that no minute is pooled from a part of itself.
            start = place * labelled.night.seconds - self.cut.crop_s / 2
            start -= (start - labelled.start_s) % labelled.epoch_s
            crops.append((labelled, np.array([round(start) + phase])))
        return crops

    def _windows(self, random: np.random.Generator) -> list[tuple[LabelledNight, Seconds]]:
        classes = np.flatnonzero(self.counts.sum(axis=0))
        share, spare = divmod(self.cut.batch_size, NIGHTS_A_BATCH)
        sizes = [share + (place < spare) for place in range(NIGHTS_A_BATCH)]
        windows = []
        for offset, label in enumerate(classes):
            own = sizes[offset :: len(classes)]
            weights = self.counts[:, label]
            chosen = random.choice(len(weights), len(own), p=weights / weights.sum())
            for index, size in zip(chosen, own, strict=True):
                night = self.nights[index]
                starts = (
                    night.draw(label, size, random)
                    if night.counts.any()
                    else random.integers(night.night.seconds, size=size)
                )
                windows.append((night, starts))
        return windows


class OneAhead(Dataset[Batch]):
    """Batches that are asked for in turn. A thread makes the next while this one is trained on."""

    def __init__(self, batches: Batches) -> None:
        self.batches, self._thread = batches, ThreadPoolExecutor(1)
        self._coming: dict[int, Future[Batch]] = {}

    def __len__(self) -> int:
        return len(self.batches)

    def __getitem__(self, number: int) -> Batch:
        coming = self._coming.get(number)
        batch = coming.result() if coming else self.batches[number]
        self._coming = {number + 1: self._thread.submit(self.batches.__getitem__, number + 1)}
        return batch


def _at_tempo(seconds: Seconds, tempo: float) -> Seconds:
    return seconds if tempo == 1 else np.rint(tempo * seconds).astype(int)


class NextBatches(DistributedSampler[int]):
    """The numbers of an epoch's batches, counted on from `first()`.

    Each process has a seed of its own. The base class tells Lightning not to share these out too.
    """

    def __init__(self, count: int, first: Callable[[], int]) -> None:
        super().__init__(range(count), num_replicas=1, rank=0)  # type: ignore[arg-type]
        self.first = first

    def __iter__(self) -> Iterator[int]:
        first = self.first()
        return iter(range(first, first + len(self)))
