"""The calibrations that a simulated lab comes with. They hold what faultless instruments would have read."""

import numpy as np

from emclab.bench import BenchFile
from emclab.bench.paths.rf import RfPath
from emclab.calibration import Calibration, judge
from emclab.calibration.model import CREST_DB, AmplifierCheck, Point, begin_calibration
from emclab.results import Array
from emclab.roles.rf import to_dbm

from .physics import Physics, compressed_dbm

_MOST_COMPRESSION_DB = 6.0


def calibration_of(bench: BenchFile, path: RfPath, polarisation: str, physics: Physics) -> Calibration:
    """The path's calibration. It is judged as usual, so a bad field or a saturated amplifier fails it."""
    calibration = begin_calibration(bench, path, polarisation, simulated=True, method="constant-power")
    frequency_hz = np.array(calibration.frequency_hz)
    gain_db, coupling_db = physics.gain_db(frequency_hz), physics.coupling_db(frequency_hz, polarisation)

    def driven_to(wanted_dbm: Array) -> tuple[Array, Array]:
        ceiling_dbm = np.minimum(to_dbm(path.max_forward) - 1, wanted_dbm)
        top_dbm = np.minimum(path.max_drive, ceiling_dbm - gain_db + _MOST_COMPRESSION_DB)
        room = np.maximum(1 - 10 ** ((ceiling_dbm - physics.saturation_dbm) / 5), 1e-6)
        drive_dbm = np.minimum(ceiling_dbm - 5 * np.log10(room) - gain_db, top_dbm)
        return drive_dbm, compressed_dbm(drive_dbm + gain_db, physics.saturation_dbm)

    level_db = 20 * np.log10(calibration.level) + calibration.headroom_db
    drive_dbm, forward_dbm = driven_to(level_db - coupling_db)
    levels = 10 ** ((forward_dbm + coupling_db + physics.points_db(frequency_hz, polarisation).T) / 20)
    powers = {"drive_dbm": _listed(drive_dbm), "forward_dbm": _listed(forward_dbm)}
    points = [Point(**powers, level=np.maximum(level.round(6), 1e-6).tolist()) for level in levels]
    calibration = calibration.model_copy(update={"points": points})

    drive_dbm, forward_dbm = driven_to(judge(calibration).forward_dbm + calibration.headroom_db)
    turn_db = {"up": CREST_DB, "down": -CREST_DB, "": 0.0}[path.ends_in.saturation]
    change_db = abs(compressed_dbm(drive_dbm + turn_db + gain_db, physics.saturation_dbm) - forward_dbm)
    is_allowed = (drive_dbm + turn_db <= path.max_drive) & (forward_dbm + turn_db <= to_dbm(path.max_forward))
    check = AmplifierCheck(
        gain_db=_listed(gain_db),
        forward_dbm=_listed(forward_dbm),
        change_db=_listed(change_db * is_allowed),
        return_loss_db=_listed(physics.return_loss_db(frequency_hz)) if path.reflected_sensor else None,
    )
    return calibration.model_copy(update={"amplifier": check})


def _listed(values_db: Array) -> list[float]:
    return list(values_db.round(3).tolist())
