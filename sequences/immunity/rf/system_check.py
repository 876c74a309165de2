"""This module repeats a few readings of a path's calibration, before and after a test."""

import math
from collections.abc import Sequence

import numpy as np

from emclab.calibration import Calibration
from emclab.errors import Inconclusive
from emclab.sequence_api import Context
from emclab.text import Text, tr
from emclab.units import format_quantity

from .calibrator import calibration_instruction
from .chain import Chain
from .levelling import Demand, Leveller
from .readings import read_level_db

_FREQUENCIES = 5
CHECK_S = 60.0  # about what it takes to move the EUT out and back, and to read


class SystemCheck:
    """A SystemCheck measures the level with no EUT, which shows faults anywhere up to the transducer."""

    def __init__(
        self, context: Context, chain: Chain, calibration: Calibration, levels: Sequence[tuple[float, float]]
    ) -> None:
        """`levels` are the test's frequencies with their levels, so that no excluded band gets RF."""
        self._context, self._chain, self._calibration = context, chain, calibration
        chosen = sorted({round(place) for place in np.linspace(0, len(levels) - 1, _FREQUENCIES)})
        self._demands = [Demand(levels[n][0], min(levels[n][1], calibration.level)) for n in chosen]
        self._errors_db: list[float] = []

    def before(self) -> None:
        """A failure is not recorded, so that the run can be resumed once the bench is mended."""

        def measure() -> list[float]:
            if fault := self._fault(errors_db := self._measure()):
                self._context.check_failed("stress", fault)
                raise Inconclusive(fault)
            return errors_db

        key = f"{self._chain.path.name}/system check before"
        self._errors_db = self._context.step(key, list[float], measure, eut_on=None)

    def after(self, dwells: int) -> None:
        """A failure is recorded, since it voids every dwell. More dwells on resuming get a new check."""
        context, name = self._context, self._chain.path.name
        key = f"{name}/system check after {dwells}"
        errors_db = context.attempt(key, list[float], self._measure, eut_on=None)
        if errors_db is None:
            return
        if fault := self._fault(errors_db):
            context.check_failed("stress", fault)
            return
        words = tr(
            "{path}: the system checks before and after were within {error_db:.1f} dB of the calibration",
            path=name,
            error_db=max(map(abs, [*self._errors_db, *errors_db])),
        )
        context.confirmed("stress", words)

    def _measure(self) -> list[float]:
        """The level over what the same forward power gave at the calibration's first point."""
        chain, calibration = self._chain, self._calibration
        point, leveller = calibration.points[0], Leveller(chain, calibration)
        coupling_db = 20 * np.log10(point.level) - np.array(point.forward_dbm)
        chain.connect(calibration_instruction(chain.path, 1), "calibration point 1", calibration.polarisation)
        errors_db = []
        for demand in self._demands:
            forward_dbm = leveller.reach(demand).forward_dbm
            was_db = np.interp(math.log(demand.frequency_hz), np.log(calibration.frequency_hz), coupling_db)
            errors_db.append(round(read_level_db(chain) - forward_dbm - float(was_db), 2))
            chain.confirm_settings()
        chain.off()
        return errors_db

    def _fault(self, errors_db: Sequence[float]) -> Text:
        error_db, demand = max(zip(errors_db, self._demands, strict=False), key=lambda pair: abs(pair[0]))
        if abs(error_db) <= (self._chain.path.system_check or 0):
            return Text("")
        return tr(
            "{path}: the system check is {error_db:+.1f} dB off the calibration at {frequency}. Check the "
            "cables, the transducer and the sensors",
            path=self._chain.path.name,
            error_db=error_db,
            frequency=format_quantity(demand.frequency_hz, "Hz", 5),
        )
