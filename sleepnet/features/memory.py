"""What a stream keeps of the night so far, to work out the rows that are still to come."""

from typing import TYPE_CHECKING

from sleepnet.features.pieces import cut, join
from sleepnet.recording import Floats, Recording

if TYPE_CHECKING:
    from sleepnet.features.extractor import Extractor


class Memory:
    """Keeps the last few minutes of samples and beats as they came."""

    def __init__(self, extractor: "Extractor") -> None:
        self.extractor = extractor
        self.held = Recording("stream", 0)

    def add(self, piece: Recording) -> None:
        self.held = join(self.held, piece)

    def rows(self, start_s: int, stop_s: int) -> Floats:
        return self.extractor.rows(self.held, start_s, stop_s)

    def forget(self, before_s: int) -> None:
        # A further minute, since beats are found in whole minutes of ECG.
        self.keep_samples(before_s - 60)

    def keep_samples(self, from_s: int) -> None:
        self.held = cut(self.held, self.extractor.sensors, from_s, self.held.duration_s)
