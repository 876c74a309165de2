"""This module defines the keys that every `[paths.NAME]` table has."""

import math
from functools import cached_property
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike

from emclab.files import Correction, CorrectionEntry
from emclab.files.schema import Hertz, Schema
from emclab.results import Array
from emclab.roles.instrument import InstrumentEntry


class SignalPath(Schema):
    """A SignalPath is one `[paths.NAME]` table. A subclass names its `kinds` and adds their keys."""

    kinds: ClassVar[tuple[str, ...]] = ()

    name: str
    kind: str
    start: Hertz = 0.0
    stop: Hertz = math.inf
    instruments: dict[str, str] = {}  # role = instrument, where the bench has several of a role
    corrections: list[CorrectionEntry] = []
    example: bool = False  # made-up figures, fit only for simulators
    transducer: InstrumentEntry | None = None  # the passive device, if the table gives its serial or dates

    @cached_property
    def loaded_corrections(self) -> list[Correction]:
        return [entry.load() for entry in self.corrections]

    def correction_db(self, frequency_hz: ArrayLike) -> Array:
        """What is added to a reading. NaN outside the path's range, or that of any correction."""
        frequencies = np.asarray(frequency_hz, dtype=float)
        total: Array = np.where((frequencies >= self.start) & (frequencies <= self.stop), 0.0, np.nan)
        for correction in self.loaded_corrections:
            total = total + correction.at(frequencies)
        return total

    @property
    def range_hz(self) -> tuple[float, float]:
        """Where the path and all of its corrections hold."""
        tables = [correction.frequency_hz for correction in self.loaded_corrections]
        return (
            max([self.start, *(float(table[0]) for table in tables)]),
            min([self.stop, *(float(table[-1]) for table in tables)]),
        )

    def covers(self, start_hz: float, stop_hz: float) -> bool:
        return self.range_hz[0] <= start_hz and stop_hz <= self.range_hz[1]
