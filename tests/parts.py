"""Parts built from conf/ as the commands build them, with some settings changed."""

from functools import cache

from sleepnet.config import compose_config
from sleepnet.experiments.resolve import instantiate_part, part_factory
from sleepnet.models.checkpoints import build_network


@cache
def preset(group, name):
    required = {"model": ["labels.model=oximetry"], "custom": ["model.module._target_=a.B"]}
    return compose_config("train", [f"{group}={name}", *required.get(name, ())])[group]


def labeller(name, *, seed=0, **settings):
    return instantiate_part(preset("labels", name) | settings, "labels", seed=seed)


def network(name, sensors, **settings):
    return build_network(preset("model", name) | settings, sensors)


def baseline(name, sensors, *, offered=None, **settings):
    new = part_factory(preset("model", name) | settings, "model", supplied=["sensors", "offered"])
    return new(sensors, offered or set(sensors))
