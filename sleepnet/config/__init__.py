"""Settings: composing them with Hydra, validating them with pydantic, and instantiating them."""

from typing import TYPE_CHECKING, Any

from sleepnet.lazy import lazy_names

if TYPE_CHECKING:
    from sleepnet.config.composition import compose_config as compose_config
    from sleepnet.config.composition import literal as literal

Config = dict[str, Any]

# Lazy, since the readers use `arguments` in installs that have no Hydra.
__getattr__ = lazy_names(__name__, {"compose_config": "composition", "literal": "composition"})
