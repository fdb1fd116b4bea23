"""Seeded nights with known events, for the demo, the tests and example files."""

from sleepnet.simulate.simulator import SIMULATED_SENSORS, simulate_night

__all__ = ["SIMULATED_SENSORS", "simulate_night"]
