"""Watches the EUT during a stress, and says what it did."""

from emclab.monitoring.entries import MonitorLike, with_monitors
from emclab.monitoring.monitor import MonitorFailed, Sign
from emclab.monitoring.observation import Observation
from emclab.monitoring.watch import Watch

__all__ = ["MonitorFailed", "MonitorLike", "Observation", "Sign", "Watch", "with_monitors"]
