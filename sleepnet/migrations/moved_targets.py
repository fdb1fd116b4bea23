"""The `_target_` paths that runs and checkpoints may hold, and that have since moved."""

from typing import Any

# Whoever moves or renames a class that a config can name adds it here.
MOVED_TARGETS = {
    "sleepnet.models.recipe.WarmupCosine": "sleepnet.models.WarmupCosine",
}


def with_current_targets(node: Any) -> Any:
    """A copy of a stored config in which each `_target_`, at any depth, has today's path."""
    if isinstance(node, list):
        return [*map(with_current_targets, node)]
    if not isinstance(node, dict):
        return node
    return {
        key: MOVED_TARGETS.get(str(value), value)
        if key == "_target_"
        else with_current_targets(value)
        for key, value in node.items()
    }
