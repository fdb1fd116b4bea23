import copy
import gc
import io
import os
import sys
from functools import cache
from pathlib import Path

import pytest

from sleepnet.cli.tuning import tune_for_torch
from tests.pictures import no_pictures

# Test workers share the cores; threads within each would only fight.
for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
    os.environ.setdefault(variable, "1")
os.environ.setdefault("ORT_DISABLE_TELEMETRY", "1")

tune_for_torch()
IN_EVERY_CHILD = "import atexit, gc; gc.set_threshold(1_000_000); atexit.register(gc.freeze)"

# These start first, so that neither worker is left alone with one at the end.
LONG_FILES = ("docs", "installed", "examples", "lightning", "sweep", "train", "calibration")


def pytest_configure(config):
    config.option.loadscopereorder = False  # xdist would go by each file's number of tests


def pytest_collection_modifyitems(items):
    ranks = {f"test_{name}": rank for rank, name in enumerate(LONG_FILES)}
    items.sort(key=lambda item: ranks.get(item.path.stem, len(ranks)))


def pytest_collection_finish():
    gc.freeze()


@pytest.fixture(scope="session", autouse=True)
def children_collect_seldom(tmp_path_factory):
    """A test that sets PYTHONPATH keeps this by prepending to it."""
    folder = tmp_path_factory.mktemp("startup")
    (folder / "sitecustomize.py").write_text(IN_EVERY_CHILD)
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("PYTHONPATH", str(folder), prepend=os.pathsep)
        patch.syspath_prepend(folder)  # DDP's followers get this in place of PYTHONPATH
        yield


@pytest.fixture(scope="session", autouse=True)
def torch_onnx_remembers():
    """It parses the source of all its operators anew for every graph, which takes 0.7 s."""
    with pytest.MonkeyPatch.context() as patch:
        if "onnxscript" in sys.modules:  # a run of light tests need not import it
            from torch.onnx._internal.exporter._registration import onnxscript_apis as library

            patch.setattr(library, "get_torchlib_ops", cache(library.get_torchlib_ops))
        yield


@pytest.fixture(scope="session", autouse=True)
def hydra_remembers():
    """Hydra reads and merges the same files anew for every command, at 0.2 s a time.

    The keys are the files' contents, so a test may write its own. Overrides are applied as ever.
    """
    from hydra._internal import defaults_list
    from hydra._internal.config_loader_impl import ConfigLoaderImpl
    from omegaconf import DictConfig, OmegaConf

    def text_of(file):
        if not isinstance(file, io.TextIOBase):
            return Path(file).read_text()
        text = file.read()
        file.seek(0)
        return text

    def contents(loader, defaults, repo):
        files = (repo.load_config(one.config_path) for one in defaults)
        return repr([(vars(one), file.config) for one, file in zip(defaults, files, strict=True)])

    def choices(overrides, defaults, self_added):
        return repr((overrides.known_choices, list(map(vars, defaults)), self_added))

    with pytest.MonkeyPatch.context() as patch:
        for owner, name, key in (
            (OmegaConf, "load", text_of),
            (ConfigLoaderImpl, "_compose_config_from_defaults_list", contents),
            (defaults_list, "_create_interpolation_map", choices),
        ):
            patch.setattr(owner, name, remembered(getattr(owner, name), key))
        patch.setattr(DictConfig, "__deepcopy__", lambda node, _: cloned(node, node._parent))
        yield


def remembered(make_config, key_of):
    known = {}

    def recall(*arguments, **named):
        if (key := key_of(*arguments, **named)) not in known:
            known[key] = make_config(*arguments, **named)
        return cloned(known[key])

    return recall


def cloned(node, parent=None):
    """An OmegaConf node's deepcopy, without constructing each node twice."""
    twin, metadata = object.__new__(type(node)), copy.copy(node._metadata)
    resolved = metadata.resolver_cache
    metadata.resolver_cache = copy.deepcopy(resolved) if resolved else resolved.copy()
    metadata.flags = dict(metadata.flags)
    state = twin.__dict__
    state.update(node.__dict__, _metadata=metadata, _parent=parent, _flags_cache=None)
    if isinstance(content := state.get("_content"), dict):
        state["_content"] = {key: cloned(child, twin) for key, child in content.items()}
    elif isinstance(content, list):
        state["_content"] = [cloned(child, twin) for child in content]
    return twin


@pytest.fixture(scope="session", autouse=True)
def private_cache(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("SLEEPNET_CACHE", str(tmp_path_factory.mktemp("cache")))
        yield


@pytest.fixture(scope="session")
def real_data():
    if not os.environ.get("SLEEPNET_DATA"):
        pytest.skip("SLEEPNET_DATA does not name the folder of real recordings")
    return Path(os.environ["SLEEPNET_DATA"]).resolve()


@pytest.fixture(scope="session")
def domino(real_data, tmp_path_factory):
    import tarfile

    folder = tmp_path_factory.mktemp("domino")
    with tarfile.open(real_data / "domino.tar.xz") as archive:
        archive.extractall(folder, filter="data")
    return folder / "domino"


@pytest.fixture
def without_pictures():
    with no_pictures():
        yield


@pytest.fixture
def brief_timing():
    from tests.timing import timed_once

    with timed_once():
        yield
