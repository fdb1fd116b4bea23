"""The target table: what a network can learn. Events always, and beside them any of the others."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass

from sleepnet.errors import SleepNetError, unknown_choice
from sleepnet.recording import EventKind

EVENTS, KINDS, SLEEP = "events", "kinds", "sleep"
KIND_CLASSES = (EventKind.OBSTRUCTIVE, EventKind.CENTRAL, EventKind.MIXED, EventKind.HYPOPNEA)


@dataclass(frozen=True)
class Target:
    """An entry of the target table. An export carries the entries of its targets.

    Attributes:
        name: As in `targets=[...]`, and of its output in a graph.
        classes: It has a logit a second for each. Without any, it is a yes or no.
        needs: What training nights must have, in words.
        loss_weight: Beside that of events.
        from_stages: Sleep stages are its labels, so it also learns from nights without events.
        has_trends: It also follows the levels' slow trends. One target of a model may.
    """

    name: str
    classes: tuple[str, ...] = ()
    _: KW_ONLY
    needs: str = ""
    loss_weight: float = 1.0
    from_stages: bool = False
    has_trends: bool = False

    @property
    def width(self) -> int:
        """Its logits a second."""
        return len(self.classes) or 1


TARGETS = {
    target.name: target
    for target in (
        Target(EVENTS),
        Target(
            KINDS,
            tuple(kind.value for kind in KIND_CLASSES),
            needs="scored events of several kinds or, for pseudo-labels, airflow and a belt",
            loss_weight=0.3,
        ),
        Target(
            SLEEP,
            needs="scored stages with both wake and sleep",
            loss_weight=0.5,
            from_stages=True,
            has_trends=True,
        ),
    )
}


def targets_named(names: Sequence[str] | str) -> tuple[str, ...]:
    """The targets of a list, or a lone one, in the order of a network's outputs."""
    listed = [str(name).lower() for name in ([names] if isinstance(names, str) else names)]
    if unknown := [name for name in listed if name not in TARGETS]:
        raise unknown_choice("target", unknown[0], TARGETS)
    if EVENTS not in listed:
        raise SleepNetError(f"targets is {listed}. Add events, which every model detects.")
    return tuple(name for name in TARGETS if name in listed)


def learned_from_stages(names: Sequence[str]) -> list[str]:
    """Those of these targets that learn from a night with only sleep stages."""
    return [name for name in names if TARGETS[name].from_stages]
