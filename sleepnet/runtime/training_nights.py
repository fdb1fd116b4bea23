"""The fingerprints of an export's training nights. They lie beside its graphs, not in them."""

from collections.abc import Iterable
from pathlib import Path

from sleepnet.files import read_json, write_json
from sleepnet.runtime.graph import Graph

FORMAT_VERSION = 1
NIGHTS_FILE = "training_nights.json"
UNLISTED = (
    f"Without its {NIGHTS_FILE}, the model's training nights cannot be kept out of a test. "
    "Keep that file beside the model, or export its run again."
)


def write_training_nights(folder: Path, model_id: str, fingerprints: Iterable[str]) -> None:
    if known := sorted(filter(None, fingerprints)):
        content = {"format_version": FORMAT_VERSION, "model_id": model_id, "fingerprints": known}
        write_json(folder / NIGHTS_FILE, content)


def training_nights(graph: Graph) -> frozenset[str]:
    """Empty if the export does not say."""
    if not (path := graph.path.with_name(NIGHTS_FILE)).is_file():
        return frozenset()
    stored = read_json(path, newest_version=FORMAT_VERSION)
    is_own = stored.get("model_id") == graph.spec.model_id
    return frozenset(map(str, stored.get("fingerprints", ())) if is_own else ())
