"""The runner carries out a session's plan on a bench, and keeps the record."""

from emclab.runner.resuming import resume
from emclab.runner.runner import ActiveRun
from emclab.runner.start import run, start_run

__all__ = ["ActiveRun", "resume", "run", "start_run"]
