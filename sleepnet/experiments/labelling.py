"""Label nights and write each as tables, a picture, and annotations for a scorer to correct."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from sleepnet import io
from sleepnet.config.arguments import Location, Seed
from sleepnet.datamodules.cohort import DataSource, load_cohort, report_left_out
from sleepnet.datamodules.hypopnea_criteria import nights_under
from sleepnet.datamodules.labelled_night import prepare_labels
from sleepnet.errors import SleepNetError
from sleepnet.evaluation import references
from sleepnet.files import sha256
from sleepnet.labels.kind_rule import named_kinds
from sleepnet.labels.labeller import (
    Labeller,
    checked_labels,
    fitted,
    is_by_scorers,
    ready_for,
    rule_of,
)
from sleepnet.recording import Epochs, Recording
from sleepnet.runtime.night_output import night_output
from sleepnet.scoring.agreement import described
from sleepnet.scoring.kinds import by_kinds
from sleepnet.scoring.minutes import as_probability, is_by_minute, lead_of, minute_labels
from sleepnet.scoring.night import NightScore
from sleepnet.scoring.night_files import write_night
from sleepnet.scoring.pipeline import ModelOutput, ScoringPipeline, warnings_of
from sleepnet.scoring.post_processing import PostProcessing
from sleepnet.scoring.summary import not_awake_seconds
from sleepnet.signals.prepared_night import Night
from sleepnet.targets import EVENTS, KIND_CLASSES, KINDS

PICTURE = "night.png"


@dataclass(frozen=True, kw_only=True)
class Labelling:
    """The keys of conf/label.yaml. `record` is what each summary says of the labeller."""

    data: DataSource
    labels: Any
    seed: Seed
    out: Location
    draw: bool
    overwrite: bool
    record: Mapping[str, Any]

    def write(self) -> dict[str, dict[str, Any]]:
        """Returns each labelled night's summary by its id."""
        nights = nights_under(rule_of(self.labels), load_cohort(self.data).nights)
        prepare_labels(nights, self.labels, workers := self.data.pool)
        labeller = ready_for(fitted(self.labels, nights), nights)
        work = partial(_write, labeller, Path(str(self.out)).absolute(), self)
        summaries, failures = dict[str, dict[str, Any]](), {}
        for night, outcome in zip(nights, workers.map(work, nights, "Labelling"), strict=True):
            if isinstance(outcome, SleepNetError):
                failures[night.id] = str(outcome)
            else:
                summaries[night.id] = outcome
        report_left_out(failures, remaining=len(summaries))
        return summaries


def score_labels(night: Night, labeller: Labeller) -> NightScore:
    """A night's labels in the form of a detector's result, with a probability of 0 or 1."""
    labels = checked_labels(labeller, night)
    if lead_of(labels):  # each would otherwise mark both of the night's minutes that it touches
        labels = Epochs(minute_labels(labels, night.seconds), 60)
    # Labels a second would merge scorers' events that touch, round them, and lose their kinds.
    has_scorers_events = is_by_scorers(labeller, night) and not is_by_minute(labels)
    by_minute = PostProcessing(learned_from="minutes")
    rules = by_minute if is_by_minute(labels) else PostProcessing(shortest_event_s=0)
    pipeline = ScoringPipeline(sensors=(), rules=rules, tolerates_missing=True, own_sensors=False)
    output = ModelOutput({EVENTS: as_probability(labels, night.seconds)}, {})
    marked = night.scoring.respiratory_events if has_scorers_events else None
    score = pipeline.score(night.readings, lambda _: output, events=marked)
    if is_by_minute(labels):
        return score
    events = score.events if has_scorers_events else named_kinds(night, score.events)
    if not any(event.kind in KIND_CLASSES for event in events):
        return score
    asleep = not_awake_seconds(night.scoring.stages, night.seconds)
    counted = np.isfinite(score.probability) & (True if asleep is None else asleep)
    summary = score.summary | {KINDS: described(None) | {"reliable": has_scorers_events}}
    return replace(score, events=events, summary=by_kinds(summary, events, counted))


def _write(labeller: Labeller, out: Path, asked: Labelling, night: Night) -> dict[str, Any]:
    score, recording = score_labels(night, labeller), night.recording()
    is_scorers, name = is_by_scorers(labeller, night), asked.record["name"]
    with night_output(
        out / night.id, recording, score.summary, overwrite=asked.overwrite
    ) as scratch:
        if asked.draw:
            _draw(night, recording, score, scratch, name)
        io.write_annotations(
            annotations := scratch / f"{night.id}.annotations.edf",
            score.events,
            start=recording.start,
            duration_s=recording.duration_s,
            model_labelled=not is_scorers,
        )
        context = {
            "id": night.id,
            "simulated": night.simulated,
            "labels": asked.record,
            "reference": references.scorers_of([night]) if is_scorers else references.PSEUDO,
            "rule": str(night.scoring.rule) if is_scorers else None,
            "annotations_sha256": sha256(annotations),
            "warnings": [*recording.warnings, *warnings_of(score.summary)],
        }
        write_night(scratch, score, extra=context, labeller=None if is_scorers else name)
    return context | score.summary


def _draw(night: Night, recording: Recording, score: NightScore, folder: Path, name: str) -> None:
    from sleepnet.report import style
    from sleepnet.report.night_plot import draw_night, trace

    traces = [
        trace(sensor.name, night.readings.track(sensor.name))
        if sensor.rate_hz == 1 or sensor.end_tidal_s
        else trace(f"{sensor.name} amplitude", night.levels(sensor.name)[:, 0] ** 2)
        for sensor in (night.tables.sensors[name] for name in night.sensors)
        if not sensor.has_beats
    ]
    figure = draw_night(
        traces,
        title=f"{night.id}{' (simulated)' * night.simulated}, labels={name}",
        rows={"events": score.events, "apnea minutes": Epochs(score.minutes, 60)},
        stages=night.scoring.stages,
        span=(0, night.seconds),
        start=recording.start,
    )
    style.save(figure, folder / PICTURE)
