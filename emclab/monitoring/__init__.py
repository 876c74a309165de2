"""This package monitors the EUT during an immunity test, and reports how it behaved."""

from emclab.monitoring.entries import MonitorLike, with_monitors
from emclab.monitoring.monitor import MonitorFailed, Sign
from emclab.monitoring.observation import Observation
from emclab.monitoring.watch import Watch

__all__ = ["MonitorFailed", "MonitorLike", "Observation", "Sign", "Watch", "with_monitors"]
