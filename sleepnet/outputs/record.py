"""What an output remembers of its own files."""

from dataclasses import dataclass, field


@dataclass(frozen=True)
class Record:
    """Paths are relative to the output's folder.

    Attributes:
        files: The SHA-256 of each file as it was written.
        patterns: Globs of the files that are the output's whatever they hold.
        source: What they were made from, such as a night's fingerprint.
    """

    files: dict[str, str] = field(default_factory=dict)
    patterns: list[str] = field(default_factory=list)
    source: list[str] = field(default_factory=list)

    def __bool__(self) -> bool:
        return bool(self.files or self.patterns)
