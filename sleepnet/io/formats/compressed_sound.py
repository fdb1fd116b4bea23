"""A phone's sound formats, through PyAV. Several channels are averaged into one.

Decoders carry state from frame to frame, so no seek gives the samples of a whole decode. A file is
therefore decoded once into a nameless temporary file, from which slices are read.

That file is in `TMPDIR` or `/var/tmp`, and takes up to 700 MB an hour. Pauses and frames that
cannot be decoded are invalid. A cut file is read with a warning, or refused if its index is lost; a
raw AAC, AMR or untagged MP3 stream may show no sign of a cut.
"""

import os
import tempfile
import weakref
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from sleepnet.errors import SleepNetError
from sleepnet.io import limits
from sleepnet.io.clock import stamp_in
from sleepnet.io.file_contents import Entry, FileContents
from sleepnet.io.samples import LazySamples, spread
from sleepnet.recording import Floats, Samples, Signal

# Recorders misname their files, so the content decides among these. None opens another file.
_OPTIONS = {
    "format_whitelist": "mov,aac,mp3,ogg,matroska,caf,amr,wav,flac",
    "protocol_whitelist": "none",
}
_SHORTEST_PAUSE_S = 0.25  # phones stamp their frames by a clock that jitters
_LONGEST_OGG_PAGE = 65_307


def glance(path: Path) -> Entry:
    try:
        with _opened(path) as stream:
            duration_s = _stated_duration_s(stream)
    except SleepNetError:
        # Named with its suffix, it is a night of its own, and does not make another unreadable.
        return Entry("compressed_sound", path, path.name, path.parent)
    return Entry(
        "compressed_sound",
        path,
        path.stem,
        path.parent,
        # A container's creation time has no zone, and may be the start, the end or an export's.
        start=stamp_in(path.stem),
        duration_s=duration_s,
        sensors=frozenset(["audio"]),
    )


def read(entry: Entry) -> FileContents:
    sound = _DecodedSound(entry.path)
    samples: Samples = LazySamples(sound.length, sound.load)
    if len(sound.runs) > 1:
        firsts, places = np.array(sound.runs).T
        samples = spread(samples, firsts=firsts, places=places)
    signal = Signal("audio", None, sound.rate_hz, "full scale", samples)
    return FileContents([signal], start=entry.start, warnings=sound.warnings)


@contextmanager
def _opened(path: Path) -> Iterator[Any]:
    """The file's first stream of sound."""
    try:
        import av
    except ImportError:
        raise SleepNetError(
            f"{path}: compressed sound needs an extra. In SleepNet's folder: pip install '.[sound]'"
        ) from None
    with path.open("rb") as file:
        try:
            container = av.open(file, "r", container_options=_OPTIONS, metadata_errors="ignore")
        except (av.FFmpegError, OSError, ValueError):
            raise _unreadable(path) from None
        with container:
            if not container.streams.audio:
                raise SleepNetError(f"{path}: has no sound track. Give the night's recording.")
            if container.streams.audio[0].codec_context is None:
                raise _unreadable(path)
            yield container.streams.audio[0]


def _unreadable(path: Path) -> SleepNetError:
    return SleepNetError(
        f"{path}: not readable as sound: damaged, unfinished or of an unknown kind. "
        "Copy it again, or convert it to WAV or FLAC."
    )


def _stated_duration_s(stream: Any) -> float:
    if stream.duration:
        return max(0.0, float(stream.duration * stream.time_base))
    return max(0.0, (stream.container.duration or 0) / 1e6)


class _DecodedSound:
    """A file's mono float32 samples, without its gaps, in a temporary file."""

    def __init__(self, path: Path) -> None:
        self.path, self.length, self.rate_hz = path, 0, 0
        self.runs = [(0, 0)]  # each unbroken run's first sample here, and its place in the night
        self.warnings: list[str] = []
        self._errors = 0
        # Many systems keep /tmp in memory, and /var/tmp for large files.
        is_free = "TMPDIR" not in os.environ and os.access("/var/tmp", os.W_OK)
        folder = "/var/tmp" if is_free else tempfile.gettempdir()
        with _opened(path) as stream:
            try:
                self._file = tempfile.TemporaryFile(dir=folder)  # noqa: SIM115
                weakref.finalize(self, self._file.close)
                self._decode(stream)
                self._file.flush()
            except OSError as error:
                raise SleepNetError(
                    f"{path}: cannot be decoded into {folder} ({error.strerror}). "
                    "Set TMPDIR to a folder with 700 MB free for each hour of sound."
                ) from None
            self._add_warnings(stream)

    def __reduce__(self) -> tuple[type, tuple[Path]]:
        """An open file cannot go to another process, which decodes its own."""
        return _DecodedSound, (self.path,)

    def load(self, first: int, stop: int) -> Floats:
        return np.array(np.memmap(self._file, np.float32, "r", 4 * first, (stop - first,)))

    def _decode(self, stream: Any) -> None:
        if _states_its_length(stream):
            self._check_size(_stated_duration_s(stream) * stream.rate, stream.rate or 1)
        end_s, errors, lost = None, 0, 0
        for time_s, rate_hz, values in self._frames(stream):
            if rate_hz != (self.rate_hz or rate_hz):
                raise SleepNetError(
                    f"{self.path}: its rate changes on the way. Convert it to WAV or FLAC."
                )
            pause_s = time_s - end_s if time_s is not None and end_s is not None else 0
            if pause_s > (0 if self._errors > errors else _SHORTEST_PAUSE_S):
                lost += round(pause_s * rate_hz)
                self.runs.append((self.length, self.length + lost))
            end_s = None if time_s is None else time_s + len(values) / rate_hz
            self.length, self.rate_hz, errors = self.length + len(values), rate_hz, self._errors
            self._check_size(self.length + lost, rate_hz)
            self._file.write(values.tobytes())

    def _check_size(self, samples: float, rate_hz: int) -> None:
        limits.check_count(self.path, rate_hz, limits.HIGHEST_RATE_HZ, "samples a second")
        limits.check_duration(self.path, samples / rate_hz)
        limits.check_count(self.path, samples, limits.MOST_DECODED_SAMPLES, "samples")

    def _frames(self, stream: Any) -> Iterator[tuple[float | None, int, Floats]]:
        """Each frame's time in seconds, rate and samples. Bad packets are counted and skipped.

        PyAV's own `container.decode` would stop at the first of them, and lose the rest of a night.
        """
        import av

        converters: dict[tuple[str, str], Any] = {}
        try:
            for packet in stream.container.demux(stream):
                try:
                    for frame in packet.decode():
                        kind = frame.format.name, frame.layout.name
                        if kind not in converters:
                            converters[kind] = av.AudioResampler("flt")
                        for floats in converters[kind].resample(frame):
                            yield frame.time, frame.sample_rate, _to_mono(floats)
                except (av.FFmpegError, ValueError):
                    self._errors += 1
        except (av.FFmpegError, OSError, IndexError):  # the last, if a stream appears on the way
            self._errors += 1

    def _add_warnings(self, stream: Any) -> None:
        if not self.length:
            raise _unreadable(self.path)
        first, place = self.runs[-1]
        lost_s = (place - first) / self.rate_hz
        held_s = self.length / self.rate_hz + lost_s
        if self._errors:
            self.warnings.append(f"{self.path.name} is damaged or cut: read what can be decoded.")
        if lost_s:
            self.warnings.append(f"{self.path.name}: {lost_s:.3g} s in gaps count as invalid.")
        is_short = _states_its_length(stream) and held_s < 0.999 * _stated_duration_s(stream) - 0.5
        if is_short or not _ends_properly(self.path, stream.container.format.name):
            self.warnings.append(f"{self.path.name} is cut short: read the {held_s:g} s it holds.")


def _to_mono(frame: Any) -> Floats:
    """The mean of the channels of a frame of interleaved floats."""
    channels = frame.layout.nb_channels
    values = np.frombuffer(frame.planes[0], np.float32, frame.samples * channels)
    if channels == 1:
        return values
    return values.reshape(-1, channels) @ np.full(channels, 1 / channels, np.float32)


def _states_its_length(stream: Any) -> bool:
    """Whether the duration is stored. If not, FFmpeg guesses it from the first frames' bit rate."""
    kind = stream.container.format.name
    # An MP3 has a length only in the encoder's tag, which also gives it a delayed start.
    return bool(stream.start_time) if kind == "mp3" else kind not in ("aac", "amr")


def _ends_properly(path: Path, kind: str) -> bool:
    """False for an Ogg or CAF file that was cut short, which FFmpeg reads as a whole one."""
    size = path.stat().st_size
    with path.open("rb") as file:
        if kind == "ogg":  # the last page is whole, and flagged as the end of its stream
            file.seek(max(0, size - _LONGEST_OGG_PAGE))
            page = b"OggS\x00" + file.read().rpartition(b"OggS\x00")[2]
            if len(page) < 27 or not page[5] & 4:
                return False
            return len(page) >= 27 + page[26] + sum(page[27 : 27 + page[26]])
        if kind == "caf":  # the chunk of sound fits; one of unknown size has -1
            at = file.seek(8)
            while len(chunk := file.read(12)) == 12:
                length = int.from_bytes(chunk[4:], signed=True)
                at += 12 + length
                if chunk.startswith(b"data") or length < 0 or at > size:
                    return at <= size
                file.seek(at)
    return True
