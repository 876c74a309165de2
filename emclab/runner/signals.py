"""Moved to emclab.bench.signals: an entered bench takes the signals itself."""

from emclab.bench.signals import stopping_on_signals as stopping_on_signals
