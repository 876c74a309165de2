"""The simulated EUT's own ports. The names here keep the import path of release 0.1."""

from ..world.eut.state import SimulatedEut
from ..world.eut.weakness import Disturbance, Weakness

__all__ = ["Disturbance", "SimulatedEut", "Weakness"]
