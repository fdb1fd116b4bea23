"""Settings: composing them with Hydra, checking their types, and building what they name."""

from sleepnet.config.composition import Config, compose_config, literal

__all__ = ["Config", "compose_config", "literal"]
