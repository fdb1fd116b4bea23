"""The notes in which a sweep's jobs leave the causes of their failures."""

from pathlib import Path

from filelock import FileLock

from sleepnet.experiments import FAILURES
from sleepnet.files import write_text
from sleepnet.outputs import Output, outputs_in

LOCKS = ".locks"
NO_INDEX = Path(LOCKS, ".no-index")  # is there once a job has found that no trial can have one
_NOTES_LOCK = Path(LOCKS, ".notes")  # the job that takes the last note away also takes the folder


def note_failure(out: Path, job: str, cause: str) -> None:
    with FileLock(out / _NOTES_LOCK), Output(out, f"failure-{job}").replacing() as folder:
        write_text(folder / FAILURES / f"{job}.txt", cause)


def forget_failure(out: Path, job: str) -> None:
    with FileLock(out / _NOTES_LOCK):
        Output(out, f"failure-{job}").remove()


def failures(out: Path) -> dict[str, str]:
    """The first line of each failed job's cause."""
    notes = sorted({note for output in _outputs(out) for note in output.files()})
    return {note.stem: note.read_text().partition("\n")[0] for note in notes}


def forget_failures(out: Path) -> None:
    (out / NO_INDEX).unlink(missing_ok=True)
    for output in _outputs(out):
        output.remove()


def _outputs(out: Path) -> list[Output]:
    return [output for output in outputs_in(out) if output.name.startswith("failure")]
