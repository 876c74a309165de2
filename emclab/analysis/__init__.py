"""Measurements made from sampled voltage and current: harmonics, flicker, ripple and pulses.

Names load on first use, because scipy.signal takes a second to import and harmonics do not need it.
"""

from typing import TYPE_CHECKING

from emclab.lazy import lazy_exports

if TYPE_CHECKING:
    from emclab.analysis.mains.flicker import Flickermeter, judge_flicker
    from emclab.analysis.mains.harmonic_rules import judge_currents, judge_ratios
    from emclab.analysis.mains.harmonics import HarmonicAnalyser
    from emclab.analysis.pulses.generators import verify_waveform
else:
    __getattr__, __dir__ = lazy_exports(__name__)

__all__ = [
    "Flickermeter",
    "HarmonicAnalyser",
    "judge_currents",
    "judge_flicker",
    "judge_ratios",
    "verify_waveform",
]
