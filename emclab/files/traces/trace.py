"""The model of a trace."""

from dataclasses import dataclass

import numpy as np

from emclab.errors import InputError
from emclab.files.arrays import Floats
from emclab.text import Text
from emclab.verdict import Detector


@dataclass(frozen=True, eq=False)
class Trace:
    """Levels against frequency, as one detector read them.

    None stands for what the source does not state. NaN in `level` is a point without a reading.
    """

    name: str
    frequency_hz: Floats
    level: Floats
    unit: str | None = None
    detector: Detector | None = None
    bandwidth_hz: float | Floats | None = None  # one for each point, where a scan has several ranges
    reads_low: tuple[Text, ...] = ()  # why the true level may be higher: such a trace never passes
    detector_name: str = ""  # in the instrument's own words
    transducers: tuple[str, ...] = ()  # corrections that the instrument has already applied
    impedance_ohm: float = 50.0
    notes: tuple[Text, ...] = ()

    def __post_init__(self) -> None:
        frequency_hz, level = np.asarray(self.frequency_hz, float), np.asarray(self.level, float)
        if frequency_hz.ndim != 1 or frequency_hz.shape != level.shape or not frequency_hz.size:
            raise InputError(f"trace '{self.name}' needs one level for each frequency, and at least one")
        if not np.isfinite(frequency_hz).all() or frequency_hz.min() < 0:
            raise InputError(f"trace '{self.name}' has a frequency that is negative or not a number")
        order = np.argsort(frequency_hz, kind="stable")
        object.__setattr__(self, "frequency_hz", frequency_hz[order])
        object.__setattr__(self, "level", level[order])
        if self.bandwidth_hz is not None and np.ndim(self.bandwidth_hz):
            object.__setattr__(self, "bandwidth_hz", np.asarray(self.bandwidth_hz, float)[order])

    @property
    def start_hz(self) -> float:
        return float(self.frequency_hz[0])

    @property
    def stop_hz(self) -> float:
        return float(self.frequency_hz[-1])
