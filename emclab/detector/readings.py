"""The software receiver's readings, with every reason not to trust them."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from emclab.detector.bands import Band, SignalError
from emclab.errors import suggest
from emclab.files.vocabulary import DETECTORS
from emclab.text import Text, tr
from emclab.units import format_quantity
from emclab.verdict import Detector

_FILTER_TIMES = 22  # in σ: two filter lengths, below which the two ends of a capture splatter unchecked
_SEAM_TIMES = 200  # in σ: a jump in every such period takes 0.1 dB off a sine's average


@dataclass(frozen=True, eq=False)
class Readings:
    """Levels in dBµV, one for each frequency. Band E has no quasi-peak detector, and `qp` is NaN there."""

    band: Band
    frequency_hz: NDArray[np.float64]
    peak: NDArray[np.float64]
    qp: NDArray[np.float64]
    av: NDArray[np.float64]
    rms_av: NDArray[np.float64]
    duration_s: float
    looped: bool = False
    seam_jump: bool = False
    clipped_samples: int = 0
    invalid_samples: int = 0
    flat_topped: bool = False
    """The samples look clipped, though no full scale is known."""

    @property
    def detectors(self) -> tuple[Detector, ...]:
        """Those that the band has."""
        return tuple(name for name in DETECTORS if name != "qp" or self.band.has_quasi_peak)

    def level(self, detector: Detector) -> NDArray[np.float64]:
        if detector not in DETECTORS:
            raise SignalError(f"there is no detector '{detector}'", remedy=suggest(str(detector), DETECTORS))
        return np.asarray(getattr(self, detector))

    def shortfall_db(self, detector: Detector) -> NDArray[np.float64]:
        """How much higher each level could be if the same signal had been measured for longer.

        The meters of a settled capture are within 0.6 dB, but under slow pulses the quasi-peak capacitor
        of bands A, C and D goes on charging for about 3 s. No detector can rise above the peak.
        """
        room_db = np.maximum(self.peak - self.level(detector), 0)
        if self.looped or detector == "peak":
            return np.zeros_like(room_db)
        # The last pulse of a slow train may come well before the end.
        busy_s = max(self.duration_s - 1.6 * self.band.meter_s, 0.0)
        missing = (1 + busy_s / self.band.meter_s) * math.exp(-busy_s / self.band.meter_s)
        if detector == "qp" and self.band.discharge_s:
            missing += 1.2 * math.exp(-busy_s / self.band.discharge_s)
        return np.minimum(room_db, -20 * math.log10(1 - missing) if missing < 1 else math.inf)

    @property
    def settled(self) -> bool:
        """Whether the meters had time to come to rest."""
        return self.looped or self.duration_s >= self.band.settling_s * (1 - 1e-3)

    @property
    def distorted(self) -> bool:
        """Whether a level may also be too high, so that it cannot even show a failure."""
        unfiltered = not self.looped and self.duration_s < _FILTER_TIMES * self.band.sigma_s
        return bool(self.clipped_samples or self.invalid_samples or unfiltered)

    @property
    def doubts(self) -> tuple[Text, ...]:
        """Why a level may be too low. Any one of them forbids a pass."""
        found = list(sample_doubts(self.clipped_samples, self.invalid_samples, self.flat_topped))
        if not self.settled:
            too_short = tr(
                "the capture is too short: it lasts {duration}, and the meters need {settling_time} to settle",
                duration=format_quantity(self.duration_s, "s", 4),
                settling_time=format_quantity(self.band.settling_s, "s"),
            )
            found.append(too_short)
        if self.seam_jump and self.duration_s < _SEAM_TIMES * self.band.sigma_s:
            found.append(_SEAM)
        return tuple(found)

    @property
    def warnings(self) -> tuple[Text, ...]:
        """The doubts, and what else the user should know."""
        return tuple(dict.fromkeys((*self.doubts, *([_SEAM] if self.seam_jump else []))))


_SEAM = tr(
    "the signal jumps at the seam of the loop, which adds a broadband pulse: the capture is not "
    "a whole period"
)


def sample_doubts(clipped: int, invalid: int, flat_topped: bool) -> Iterator[Text]:
    if clipped:
        yield tr("samples clipped at full scale: {count}", count=clipped)
    elif flat_topped:
        yield tr("the samples look clipped: their crests are flat (state the full scale if they are not)")
    if invalid:
        yield tr("samples that are NaN or infinite, and were taken as zero: {count}", count=invalid)
