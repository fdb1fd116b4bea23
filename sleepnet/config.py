"""Compose a command's settings from conf/ and Hydra overrides, with short errors."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any, cast

from hydra import compose, initialize_config_dir
from hydra.core.override_parser.types import Quote, QuotedString
from hydra.errors import HydraException, MissingConfigException, OverrideParseException
from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import MissingMandatoryValue, OmegaConfBaseException

from sleepnet.errors import SleepNetError, unknown_choice
from sleepnet.files import packaged

Config = dict[str, Any]


def compose_config(name: str, overrides: Sequence[str] = ()) -> Config:
    """The resolved settings of conf/`name`.yaml as plain values."""
    with short_errors(), initialize_config_dir(str(packaged("conf")), version_base="1.3"):
        try:
            config = compose(name, list(overrides))
        except ValueError as error:  # such as labels=null
            raise HydraException(str(error)) from None
        return resolved(config)


def resolved(config: DictConfig) -> Config:
    return cast(Config, OmegaConf.to_container(config, resolve=True, throw_on_missing=True))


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
    """Turn Hydra's and OmegaConf's complaints about the user's overrides into ours."""
    try:
        yield
    except MissingConfigException as error:
        group, _, name = (error.missing_cfg_file or "").rpartition("/")
        raise unknown_choice(group or "config", name, error.options or ()) from None
    except OverrideParseException as error:
        raise SleepNetError(
            f"Cannot read the setting {error.override}. Write KEY=VALUE, such as "
            "'sensors=[spo2,pulse]'; --help lists the keys."
        ) from None
    except MissingMandatoryValue as error:
        raise SleepNetError(f"{error.full_key} is not set. Add {error.full_key}=VALUE.") from None
    except (HydraException, OmegaConfBaseException) as error:
        cause = str(error).splitlines()[0].rstrip(".")
        raise SleepNetError(f"{cause}. Check the settings against --help.") from None
