"""Limits on the latency, size and delay of the file that is to be shipped."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from sleepnet.errors import SleepNetError, unknown_choice


@dataclass(frozen=True, kw_only=True)
class Budget:
    file: str | None = None
    latency_ms: float | None = None
    size_kb: float | None = None
    delay_s: float | None = None

    @classmethod
    def from_config(cls, config: object) -> "Budget":
        if not isinstance(config, Mapping) or set(config) != set(cls.__annotations__):
            keys = ", ".join(f"budget.{key}" for key in cls.__annotations__)
            raise SleepNetError(f"Cannot read the budget. Set any of {keys}.")
        for key, limit in config.items():
            is_number = type(limit) in (int, float) and limit >= 0
            if key != "file" and limit is not None and not is_number:
                raise SleepNetError(f"budget.{key}={limit} is no limit. Give a number, 0 or more.")
        return cls(**config)

    def among(self, files: Sequence[str]) -> "Budget":
        """This budget, for one of the files that an export will have; by default the first."""
        if self.file is not None and self.file not in files:
            raise unknown_choice("budget.file", self.file, files)
        return replace(self, file=self.file or files[0])

    def broken_by(self, result: Mapping[str, Any], *, delay_s: int | None) -> list[str]:
        """A sentence for each limit that a row of the latency table is over."""
        # A method that judges a whole night at once has no quicker decision, and no bounded delay.
        decision = result["decision_ms"]
        latency_ms = decision["p95"] if decision else result["night_ms"]
        size_kb = result["size_bytes"] / 1000
        waits = "waits for the whole night" if delay_s is None else f"has a delay of {delay_s} s"
        measured = {
            "latency_ms": (latency_ms, f"takes {latency_ms:.3g} ms for a decision"),
            "size_kb": (size_kb, f"has {size_kb:g} kB"),
            "delay_s": (float("inf") if delay_s is None else delay_s, waits),
        }
        return [
            f"{self.file} {words}, over budget.{key}={limit:g}."
            for key, (value, words) in measured.items()
            if (limit := getattr(self, key)) is not None and value > limit
        ]
