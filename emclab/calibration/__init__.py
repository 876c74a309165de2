"""This package stores and judges the calibrations of RF paths, and finds the one that a test may use."""

from emclab.calibration.judging import Judgement, judge
from emclab.calibration.model import Calibration
from emclab.calibration.store import CalibrationStore, read_calibration

__all__ = ["Calibration", "CalibrationStore", "Judgement", "judge", "read_calibration"]
