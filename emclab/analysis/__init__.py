"""Measurements made from sampled voltage and current: harmonics, flicker, ripple and pulses."""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from emclab.analysis.mains.flicker import Flickermeter, judge_flicker
    from emclab.analysis.mains.harmonic_rules import judge_currents, judge_ratios
    from emclab.analysis.mains.harmonics import HarmonicAnalyser
    from emclab.analysis.pulses.generators import verify_waveform

__all__ = [
    "Flickermeter",
    "HarmonicAnalyser",
    "judge_currents",
    "judge_flicker",
    "judge_ratios",
    "verify_waveform",
]

# Loaded on first use, as scipy.signal takes a second and harmonics do without it.
_MODULES = {
    "Flickermeter": "mains.flicker",
    "HarmonicAnalyser": "mains.harmonics",
    "judge_currents": "mains.harmonic_rules",
    "judge_flicker": "mains.flicker",
    "judge_ratios": "mains.harmonic_rules",
    "verify_waveform": "pulses.generators",
}


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f"{__name__}.{_MODULES[name]}"), name)
