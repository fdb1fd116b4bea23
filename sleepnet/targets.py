"""The target table: what a network can learn. A dataset can declare more entries."""

from dataclasses import KW_ONLY, dataclass

from sleepnet.recording import EventKind

EVENTS, KINDS, SLEEP = "events", "kinds", "sleep"
KIND_CLASSES = (EventKind.OBSTRUCTIVE, EventKind.CENTRAL, EventKind.MIXED, EventKind.HYPOPNEA)


@dataclass(frozen=True)
class Target:
    """An entry of the target table. An export carries the entries of its targets.

    Attributes:
        name: As in `targets=[...]`.
        classes: It has a logit a second for each. Without any, it is a yes or no.
        epoch_s: If not 0, it is decided for epochs of this length. Otherwise it is spans.
        marks: For a declared target, the scorers' names for its spans, or for each class.
        needs: What training nights must have, in words.
        loss_weight: Beside that of events.
        from_stages: Sleep stages are its labels.
        has_trends: It also follows the levels' slow trends.
    """

    name: str
    classes: tuple[str, ...] = ()
    _: KW_ONLY
    epoch_s: int = 0
    marks: tuple[tuple[str, ...], ...] = ()
    needs: str = ""
    loss_weight: float = 1.0
    from_stages: bool = False
    has_trends: bool = False

    @property
    def width(self) -> int:
        """Its logits a second."""
        return len(self.classes) or 1

    @property
    def output(self) -> str:
        """Its name in a graph."""
        return "probability" if self.name == EVENTS else self.name

    @property
    def is_declared(self) -> bool:
        return bool(self.marks)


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
            epoch_s=30,
            needs="scored stages with both wake and sleep",
            loss_weight=0.5,
            from_stages=True,
            has_trends=True,
        ),
    )
}
