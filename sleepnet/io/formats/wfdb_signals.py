"""Slices of a WFDB signal file, through `wfdb`.

The library takes a length of 0 at its word, and finds files only by their names' exact case. So it
is shown a header of our own, in a temporary folder, beside a link to the file.
"""

import shutil
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from sleepnet.io.formats import refusing_damage
from sleepnet.recording import Floats
from sleepnet.scratch import Scratch

_BYTES_A_SAMPLE = {"8": 1, "80": 1, "16": 2, "61": 2, "160": 2, "24": 3, "32": 4, "212": 1.5}
_BYTES_A_SAMPLE |= {"310": 4 / 3, "311": 4 / 3}
_FLAC = ("508", "516", "524")
_DIFFERENCES = "8"
SAMPLE_FORMATS = (*_BYTES_A_SAMPLE, *_FLAC)


class SignalFile:
    """The `channels` of a header that lie in the file at `path`."""

    def __init__(self, path: Path, header: Any, channels: list[int]) -> None:
        self.path, self.format = path, header.fmt[channels[0]]
        self.widths = [header.samps_per_frame[index] or 1 for index in channels]
        held = self._frames_held(header.byte_offset[channels[0]] or 0)
        self.frames = min(held, header.sig_len or held)  # a length of 0 is unspecified
        lines = [f"record {len(channels)} 1 {self.frames}", *(_line(header, i) for i in channels)]
        self._header = "\n".join(lines) + "\n"
        self._whole: dict[int, Floats] = {}

    def __getstate__(self) -> dict[str, object]:
        return {name: value for name, value in vars(self).items() if name != "_scratch"}

    @cached_property
    def _scratch(self) -> Scratch:
        scratch = Scratch()
        (scratch.folder / "record.hea").write_text(self._header)
        try:
            (scratch.folder / "record.dat").symlink_to(self.path.absolute())
        except OSError:  # Windows lets few users make links
            shutil.copyfile(self.path, scratch.folder / "record.dat")
        return scratch

    def _frames_held(self, offset: int) -> int:
        if self.format in _FLAC:
            import soundfile

            with refusing_damage(self.path, "a WFDB signal file"):
                return max(0, soundfile.info(self.path).frames - offset) // self.widths[0]
        size = max(0, self.path.stat().st_size - offset)
        return int(size / _BYTES_A_SAMPLE[self.format] + 1e-9) // sum(self.widths)

    def load(self, place: int, first: int, stop: int) -> Floats:
        """Physical values of the file's signal at `place`."""
        if self.format == _DIFFERENCES:  # the library would sum them from the slice's start
            if place not in self._whole:
                self._whole[place] = self._frames(place, 0, self.frames)
            return self._whole[place][first:stop].copy()
        each = self.widths[place]
        return self._frames(place, first // each, -(-stop // each))[first % each :][: stop - first]

    def _frames(self, place: int, first: int, stop: int) -> Floats:
        import wfdb

        with refusing_damage(self.path, "a WFDB signal file"):
            record = wfdb.rdrecord(
                str(self._scratch.folder / "record"),
                sampfrom=first,
                sampto=stop,
                channels=[place],
                smooth_frames=False,
            )
        return record.e_p_signal[0].astype(np.float32)


def _line(header: Any, index: int) -> str:
    each, skew, offset, zero, initial = (
        getattr(header, field)[index]
        for field in ("samps_per_frame", "skew", "byte_offset", "adc_zero", "init_value")
    )
    layout = f"{header.fmt[index]}x{each or 1}:{skew or 0}+{offset or 0}"
    scale = f"{np.format_float_positional(header.adc_gain[index])}({header.baseline[index]})"
    return f"record.dat {layout} {scale} 0 {zero or 0} {zero or 0 if initial is None else initial}"
