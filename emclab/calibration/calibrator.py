"""This is the interface of the procedures behind `emclab calibrate`. The sequences supply them as a plug-in."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from emclab.bench import Bench
from emclab.bench.paths.rf import RfPath
from emclab.calibration.model import Calibration, Method
from emclab.errors import BenchError
from emclab.plugins import find_plugins


@dataclass(frozen=True)
class Request:
    """A Request holds the options of one calibration. An option that is None is taken from the path."""

    method: Method = "constant-field"
    level: float | None = None
    span_hz: tuple[float, float] | None = None
    step_percent: float = 1.0
    restart: bool = False  # even if an unfinished one could be carried on


class Calibrator(ABC):
    """A Calibrator measures calibrations and path losses on a bench."""

    def __init__(self, bench: Bench, tell: Callable[[str], None] = lambda message: None) -> None:
        self.bench, self.tell = bench, tell

    @abstractmethod
    def calibrate(self, path: RfPath, polarisation: str, request: Request) -> tuple[Path, Calibration]:
        """Measures each point, checks the amplifier, and stores the result, good or bad."""

    @abstractmethod
    def check_saturation(self, path: RfPath, polarisation: str) -> tuple[Path, Calibration]:
        """Stores the newest calibration again, with a fresh check of the amplifier."""

    @abstractmethod
    def measure_loss(
        self, item: str, frequency_hz: list[float], level_dbm: float, generator: str, sensor: str
    ) -> list[float]:
        """The loss in dB of a passive item between the generator and the sensor of those names."""


def find_calibrator() -> type[Calibrator]:
    for calibrator in find_plugins("emclab.sequences", Calibrator):  # type: ignore[type-abstract]
        return calibrator
    raise BenchError("no calibration procedures are installed. Reinstall emclab.")
