from collections import Counter
from pathlib import Path

import sleepnet


def test_a_modules_name_occurs_once_apart_from_a_command_beside_its_implementation():
    package = Path(sleepnet.__file__).parent
    modules = (path for path in package.rglob("[!_]*.py") if path.parent.name != "cli")
    names = Counter(path.name for path in modules)
    assert len(names) > 100 and [name for name, count in names.items() if count > 1] == []
