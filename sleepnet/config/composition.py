"""Compose a command's settings from conf/, the user's folders and overrides, with short errors."""

import re
import sys
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, ClassVar, cast

import hydra
import yaml
from hydra.core.config_loader import ConfigLoader
from hydra.core.config_search_path import ConfigSearchPath, SearchPathQuery
from hydra.core.config_store import ConfigStore
from hydra.core.global_hydra import GlobalHydra
from hydra.core.hydra_config import HydraConfig
from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import Quote, QuotedString
from hydra.core.plugins import Plugins
from hydra.core.utils import env_override
from hydra.errors import HydraException, MissingConfigException, OverrideParseException
from hydra.plugins.search_path_plugin import SearchPathPlugin
from hydra.types import RunMode
from omegaconf import DictConfig, OmegaConf, open_dict
from omegaconf.errors import MissingMandatoryValue, OmegaConfBaseException

from sleepnet.config import Config
from sleepnet.config.targets import TARGET, preset_of
from sleepnet.errors import SleepNetError, gist, unknown_choice
from sleepnet.files import packaged

NAMED_GROUPS = ("model", "labels", "split")
_VERSION_BASE = "1.3"
_NOT_IN_CONFIG = re.compile(r"Could not override '([^']+)'\.\nTo append")
_ALREADY_CHOSEN = re.compile(r"Multiple values for (\S+)\. To override")


class _UserFolders(SearchPathPlugin):
    """Adds the user's config folders. `hydra.searchpath` would find no primary config in them."""

    folders: ClassVar[tuple[Path | None, Path | None]] = None, None  # before and after conf/

    def manipulate_search_path(self, search_path: ConfigSearchPath) -> None:
        first, last = self.folders
        if first:
            search_path.prepend("user", f"file://{first.absolute()}", SearchPathQuery("main"))
        if last:
            search_path.append("user", f"file://{last.absolute()}")


@dataclass(frozen=True)
class Request:
    """What a command line asks Hydra for: a primary config by its `name`, and overrides.

    `config_path` is searched before conf/, and `config_dir` after it, as Hydra's flags are.
    """

    name: str
    overrides: Sequence[str] = field(default_factory=list)
    config_dir: Path | None = None
    config_path: Path | None = None

    @contextmanager
    def _own_hydra(self) -> Iterator[None]:
        """Hydra's state is global, so that of a calling application is set aside meanwhile."""
        folders = self.config_path, self.config_dir
        for folder in folders:
            if folder and not folder.is_dir():
                raise SleepNetError(f"{folder}: no such folder. Give one of config files.")
        Plugins.instance().register(_UserFolders)
        theirs = GlobalHydra.instance().hydra, HydraConfig.instance().cfg, _UserFolders.folders
        GlobalHydra.instance().clear()
        _UserFolders.folders = folders
        try:
            with short_errors():
                yield
        finally:
            GlobalHydra.instance().hydra, HydraConfig.instance().cfg, _UserFolders.folders = theirs

    @contextmanager
    def loader(self) -> Iterator[ConfigLoader]:
        """Hydra's loader of these folders. What it composes is to be resolved within the block."""
        with self._own_hydra():
            hydra.initialize_config_dir(str(packaged("conf")), "sleepnet", _VERSION_BASE)
            yield GlobalHydra.instance().config_loader()

    def run_app(self, flags: Sequence[str], task: Callable[[DictConfig], Any] = print) -> None:
        """Run `task` as a Hydra application, with flags such as `--multirun` or `--info`."""
        # `hydra.main` reads only sys.argv, and without this variable prints errors and exits.
        command, sys.argv = sys.argv, [*sys.argv[:1], *self.overrides, *flags]
        try:
            with self._own_hydra(), env_override({"HYDRA_FULL_ERROR": "1"}):
                hydra.main(str(packaged("conf")), self.name, _VERSION_BASE)(task)()
        finally:
            sys.argv = command

    def compose(
        self, loader: ConfigLoader, mode: RunMode = RunMode.RUN
    ) -> tuple[DictConfig, "Request"]:
        """The settings, and this request with `++` before each key that the files lack.

        Hydra would refuse those keys. The class that takes them knows better which are valid.
        """
        try:
            settings = loader.load_configuration(self.name, list(self.overrides), mode)
        except ValueError as error:  # such as labels=null
            nulls = (one for one in self.overrides if one.endswith("=null"))
            null = next((one for one in nulls if (packaged("conf") / one[:-5]).is_dir()), None)
            cause = f"{null}: a group takes one of its names, such as none" if null else error
            raise HydraException(str(cause)) from None
        except HydraException as error:
            key = found[1] if (found := _NOT_IN_CONFIG.match(str(error))) else None
            mended = [f"++{one}" if one.partition("=")[0] == key else one for one in self.overrides]
            if mended == list(self.overrides):
                raise
            return replace(self, overrides=mended).compose(loader, mode)
        HydraConfig.instance().set_config(settings)
        return settings, self

    def unvaried(self, loader: ConfigLoader) -> "Request":
        """Without the overrides that give several values."""
        parsed = OverridesParser.create(loader).parse_overrides(list(self.overrides))
        single = [one.input_line or "" for one in parsed if not one.is_sweep_override()]
        return replace(self, overrides=single)

    def single_run(self) -> Config | None:
        """The resolved settings as plain values, or None if they ask for a sweep or a launcher."""
        with self.loader() as loader:
            unvaried = self.unvaried(loader)
            settings, _ = unvaried.compose(loader)
            if _is_many(settings):
                return None
            if len(unvaried.overrides) < len(self.overrides):
                self.compose(loader)  # which refuses several values outside a sweep
            if settings.hydra.runtime.choices["hydra/launcher"] != "basic":
                return None
            for key in (
                one.lstrip("+").partition("=")[0] for one in settings.hydra.overrides.hydra
            ):
                if key not in ("hydra.searchpath", "hydra.mode"):
                    raise SleepNetError(
                        f"{key} acts only in a sweep. Remove it; the folder for the results is "
                        "set by out."
                    )
            return resolved(settings)

    def is_many(self) -> bool:
        """Whether a config file asks for a sweep."""
        with self.loader() as loader:
            return _is_many(self.unvaried(loader).compose(loader)[0])

    def config(self) -> Config:
        """The same, where no sweep can be run."""
        if (config := self.single_run()) is None:
            raise SleepNetError(
                "These settings are many runs, or need a launcher. Give them to `sleepnet train`."
            )
        return config


def _is_many(settings: DictConfig) -> bool:
    return settings.hydra.mode == RunMode.MULTIRUN or "grid" in settings


def compose_config(name: str, overrides: Sequence[str] = ()) -> Config:
    """The resolved settings of conf/`name`.yaml as plain values."""
    return Request(name, overrides).config()


def as_sweep(request: Request) -> Request:
    """conf/sweep.yaml, on top of whichever primary config the request names."""
    if request.name in ("train", "sweep"):
        return replace(request, name="sweep")
    node = yaml.safe_load((packaged("conf") / "sweep.yaml").read_bytes())
    node["defaults"][node["defaults"].index("train")] = request.name
    ConfigStore.instance().store("sleepnet_sweep", node)
    return replace(request, name="sleepnet_sweep")


def with_names(settings: DictConfig) -> DictConfig:
    """Give the model, the labeller and the splitter the `name` by which records call them."""
    for group in NAMED_GROUPS:
        node = settings.get(group)
        if isinstance(node, DictConfig) and "name" not in node:
            module = node.get("module")
            target = (module if isinstance(module, DictConfig) else node).get(TARGET)
            with open_dict(node):
                node.name = preset_of(group, target) or str(target).rpartition(".")[2]
    return settings


def resolved(settings: DictConfig) -> Config:
    """Plain values, without Hydra's own keys and those that were added only to be interpolated."""
    keys = [str(key) for key in with_names(settings) if key != "hydra"]
    text = str(OmegaConf.masked_copy(settings, keys))
    variables = set(re.findall(r"\$\{(\w+)", text)) - _stated_keys()
    config = {}
    for key in (key for key in keys if key not in variables):
        value = settings[key]
        if OmegaConf.is_config(value):
            value = OmegaConf.to_container(value, resolve=True, throw_on_missing=True)
        config[key] = value
    return cast(Config, config)


def _stated_keys() -> set[str]:
    """The keys and groups at the top of any command's file."""
    text = "".join(path.read_text() for path in packaged("conf").glob("*.yaml"))
    return set(re.findall(r"^(?:  - )?(\w+):", text, re.MULTILINE))


def literal(value: object) -> str:
    """A value in the grammar of overrides, with any text kept exactly as it is."""
    if value is None:
        return "null"
    if isinstance(value, bool | int | float):
        return str(value).lower()
    if isinstance(value, Mapping):
        return "{" + ",".join(f"{key}:{literal(item)}" for key, item in value.items()) + "}"
    if isinstance(value, list | tuple):
        return "[" + ",".join(map(literal, value)) + "]"
    return QuotedString(str(value).replace("${", "\\${"), Quote.single).with_quotes()


@contextmanager
def short_errors() -> Iterator[None]:
    """Turn Hydra's and OmegaConf's complaints about the user's settings into ours."""
    try:
        yield
    except MissingConfigException as error:
        group, _, name = (error.missing_cfg_file or "").rpartition("/")
        if not error.options:
            raise SleepNetError(
                f"There is no config {error.missing_cfg_file}. Give its folder with --config-dir."
            ) from None
        raise unknown_choice(group or "config", name, error.options) from None
    except OverrideParseException as error:
        raise SleepNetError(
            f"Cannot read the setting {error.override}. Write KEY=VALUE, such as "
            "'sensors=[spo2,pulse]'; --help lists the keys."
        ) from None
    except MissingMandatoryValue as error:
        raise SleepNetError(f"{error.full_key} is not set. Add {error.full_key}=VALUE.") from None
    except yaml.YAMLError as error:
        raise SleepNetError(f"{' '.join(str(error).split())}. Mend that file.") from None
    except (HydraException, OmegaConfBaseException) as error:
        if found := _ALREADY_CHOSEN.match(str(error)):
            raise SleepNetError(
                f"{found[1]} has a default already. Write {found[1]}=NAME without a plus or, in a "
                f"file's defaults, 'override /{found[1]}: NAME'."
            ) from None
        raise SleepNetError(f"{gist(error)}. Check the settings against --help.") from None
