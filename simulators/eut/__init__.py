"""The simulated EUT as immunity tests meet it."""

from .eut import SimulatedEut
from .weakness import Disturbance, Weakness

__all__ = ["Disturbance", "SimulatedEut", "Weakness"]
