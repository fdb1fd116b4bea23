"""`predict`: score each night that has changed into its folder, and list them all in one table."""

import logging
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, nullcontext, suppress
from dataclasses import dataclass, fields
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from filelock import FileLock

from sleepnet import files, io
from sleepnet.errors import SleepNetError, not_installed
from sleepnet.features.spectral_screen import SpectralScreen
from sleepnet.memo import FOLDER, Memo, key_of
from sleepnet.outputs import Output
from sleepnet.recording import Recording
from sleepnet.report.target_words import rule_in_words
from sleepnet.runtime.detector import Detector
from sleepnet.runtime.prediction import Prediction, predict_night
from sleepnet.scoring.night_files import FORMAT_VERSION
from sleepnet.scoring.screening import Answers
from sleepnet.signals.nights import nights_in
from sleepnet.workers import Workers

log = logging.getLogger(__name__)

PAGE, TABLE, LEFT_OUT = "report.html", "nights.csv", "left_out.csv"
_SPECTRUM = "spectrum.png"
_Written = dict[str, dict[str, str]]  # by night, the SHA-256 of each of its files
_FIRST_COLUMNS = ("night", "index", "index_low", "index_high", "index_name", "severity")


class Predictions(NamedTuple):
    """Each night's summary.json, what failed, and how many recordings were scored before."""

    summaries: list[dict[str, Any]]
    failures: dict[io.Source, SleepNetError]
    earlier: int


@dataclass(frozen=True, kw_only=True)
class Predictor:
    """A model with the options of `sleepnet predict`. `out` is absolute."""

    detector: Detector
    out: Path
    channels: Mapping[str, str]
    event_names: Mapping[str, Sequence[str]]
    stream: bool
    explain: bool
    report: bool
    age: float | None
    answers: Answers | None

    def predict(self, sources: Sequence[io.Source], workers: Workers) -> Predictions:
        """Without a single result, nothing is written."""
        tables, spec = Output(self.out, "prediction"), self.detector.spec
        with self._alone():
            tables.require_free([TABLE, LEFT_OUT])
        options = (x.name for x in fields(self) if x.name not in ("detector", "out"))
        asked = key_of(spec.to_json(), *(getattr(self, name) for name in options))
        keys = {source.id: key_of(asked, source.stamp(), source.told()) for source in sources}
        memo = Memo(self.out, "predict", holds=self._is_intact)
        outcomes, earlier = memo.resume(workers, self._write, sources, keys, "Scoring")
        summaries, failures = list[dict[str, Any]](), {}
        for source, outcome in zip(sources, outcomes, strict=True):
            if isinstance(outcome, SleepNetError):
                failures[source] = outcome
            else:
                summaries += map(self._summary, outcome)
        if summaries:
            rows = [*map(_row, summaries)]
            header = [*dict.fromkeys([*_FIRST_COLUMNS, *(key for row in rows for key in row)])]
            with self._alone(), tables.replacing() as folder:
                files.write_csv(folder / TABLE, header, ([*map(x.get, header)] for x in rows))
                if reasons := [(source.id, str(why)) for source, why in failures.items()]:
                    files.write_csv(folder / LEFT_OUT, ("night", "reason"), reasons)
        return Predictions(summaries, failures, earlier)

    def _alone(self) -> AbstractContextManager[object]:
        """Commands may run side by side into one `out`, each with nights of its own."""
        folder = self.out / FOLDER
        return FileLock(folder / "lock") if folder.is_dir() else nullcontext()

    def _write(self, source: io.Source) -> _Written:
        recording, written = source.read(channels=self.channels, event_names=self.event_names), {}
        for start_s, night in nights_in(recording, self.detector.spec.sensors):
            predict_night(
                self.detector,
                night,
                self.out / night.id,
                stream=self.stream,
                explain=self.explain,
                age=self.age,
                answers=self.answers,
                start_s=start_s,
                draw=partial(self._draw, night),
            )
            written[night.id] = Output(self.out / night.id, "night").record().files
        return written

    def _is_intact(self, written: _Written) -> bool:
        with suppress(OSError):
            return all(
                (PAGE in own or not self.report)
                and all(files.sha256(self.out / night / name) == own[name] for name in own)
                for night, own in written.items()
            )
        return False

    def _summary(self, night: str) -> dict[str, Any]:
        if not (path := self.out / night / "summary.json").exists():
            raise SleepNetError(
                f"{path}: was written, but is not here. Choose an out that all the workers share."
            )
        return files.read_json(path, newest_version=FORMAT_VERSION)

    def _draw(self, recording: Recording, prediction: Prediction, folder: Path) -> None:
        """Write the page if it is asked for, and a spectral screen's plot. Both need matplotlib."""
        writers: dict[str, Callable[[Path], None]] = {}
        if self.report:
            writers[PAGE] = partial(_write_page, self.detector, recording, prediction)
        pipeline = self.detector.pipeline
        if pipeline and isinstance(screen := pipeline.extractor, SpectralScreen):
            writers[_SPECTRUM] = partial(_write_spectrum, screen, recording)
        try:
            for name, write in writers.items():
                write(folder / name)
        except ModuleNotFoundError as error:
            log.warning(f"left out {' and '.join(writers)}: {not_installed(error)}")


def _row(summary: Mapping[str, Any]) -> dict[str, Any]:
    """A summary's figures, a nested one as `spo2_odi_3`, and its doubts and findings by name."""
    hidden = ("format_version", "id", "model", "index_weights")
    low, high = summary["index_interval"] or (None, None)
    named = {
        key: " ".join(dict.fromkeys(one["name"] for one in summary[key]))
        for key in ("signal_quality", "findings")
    }
    figures = dict(_figures({key: one for key, one in summary.items() if key not in hidden}))
    first = {"night": summary["id"], "index_low": low, "index_high": high}
    return (
        first | figures | named | {key: " ".join(summary[key]) for key in ("sensors", "warnings")}
    )


def _figures(node: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in node.items():
        if isinstance(value, Mapping):
            yield from _figures(value, f"{prefix}{key}_")
        elif value is not None and not isinstance(value, list):
            yield f"{prefix}{key}", int(value) if isinstance(value, bool) else value


def _write_page(
    detector: Detector, recording: Recording, prediction: Prediction, path: Path
) -> None:
    from sleepnet.report.night_page import write_night_page

    spec, context = detector.spec, prediction.context
    write_night_page(
        path,
        recording,
        prediction.score,
        sensors=context["sensors"],
        model={
            "Model": f"{spec.model}, {spec.precision}",
            "Sensors used": ", ".join(context["sensors"]),
            "Trained on": ", ".join(spec.trained_on.databases),
            "Labels": spec.trained_on.reference,
        },
        warnings=context["warnings"],
        extra=context,
        shares=prediction.shares,
        rule=rule_in_words(spec.trained_on) * spec.has_events,
    )


def _write_spectrum(screen: SpectralScreen, recording: Recording, path: Path) -> None:
    from sleepnet.report import spectrum_plot, style

    if figure := spectrum_plot.draw_spectrum(recording, screen):
        style.save(figure, path)
