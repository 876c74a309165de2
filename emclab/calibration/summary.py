"""This module summarises calibrations for the command line, and writes a path loss as a correction table."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from emclab.bench.paths.rf import RfPath
from emclab.calibration.judging import judge
from emclab.calibration.model import Calibration, calibration_name, now
from emclab.calibration.store import CalibrationStore, due_date


def summary(store: CalibrationStore, path: RfPath, file: Path, calibration: Calibration) -> dict[str, Any]:
    problems = [*store.misfits(path, calibration), *store.faults(path, calibration)]
    judgement, check = judge(calibration), calibration.amplifier
    changes_db = [change for change in check.change_db if change] if check else []
    return {
        "path": calibration.path,
        "kind": calibration.kind,
        "polarisation": calibration.polarisation,
        "file": str(file),
        "usable": not problems,
        "problems": [problem.en for problem in problems],
        "notes": [note.en for note in judgement.notes],
        "simulated": calibration.simulated,
        "measured": calibration.measured.isoformat(timespec="seconds"),
        "due": due_date(path, calibration).isoformat(),
        "level": calibration.level,
        "unit": calibration.ends_in.unit,
        "start_hz": calibration.frequency_hz[0],
        "stop_hz": calibration.frequency_hz[-1],
        "frequencies": len(calibration.frequency_hz),
        "points": len(calibration.points),
        "max_forward_dbm": round(float(np.max(judgement.forward_dbm)), 2),
        "max_spread_db": round(float(np.max(judgement.spread_db)), 2),
        "min_saturation_db": round(min(changes_db), 2) if changes_db else None,
    }


def newest_of_each(store: CalibrationStore) -> tuple[list[dict[str, Any]], list[str]]:
    """The summary of each RF path's newest calibration, and the paths that have none."""
    summaries, missing = [], []
    for path in (path for path in store.bench.paths.values() if isinstance(path, RfPath)):
        for polarisation in path.polarisations:
            stored = store.stored(path, polarisation)
            summaries += [summary(store, path, *newest) for newest in stored[:1]]
            missing += [] if stored else [calibration_name(path.name, polarisation)]
    return summaries, missing


def by_frequency(calibration: Calibration) -> dict[str, list[float]]:
    """The results at each frequency, for an audit. Columns that do not apply to this kind of path are left out."""
    judgement, check = judge(calibration), calibration.amplifier
    columns = {
        "frequency_hz": calibration.frequency_hz,
        "forward_dbm": judgement.forward_dbm.round(2).tolist(),
        "spread_db": judgement.spread_db.round(2).tolist() if len(calibration.points) > 1 else None,
        "saturation_db": check.change_db if check and calibration.ends_in.saturation else None,
        "gain_db": check.gain_db if check else None,
        "return_loss_db": check.return_loss_db if check else None,
    }
    return {name: values for name, values in columns.items() if values}


def write_loss_table(
    file: Path, frequency_hz: Sequence[float], loss_db: Sequence[float], *, simulated: bool
) -> None:
    origin = "SIMULATED: no real item was measured" if simulated else "Measured"
    rows = [f"{f:.0f},{loss:.3f}\n" for f, loss in zip(frequency_hz, loss_db, strict=True)]
    file.parent.mkdir(parents=True, exist_ok=True)
    with file.open("x", encoding="utf-8") as stream:
        stream.writelines([f"# {origin} on {now():%Y-%m-%d}\n", "Frequency (Hz),Loss (dB)\n", *rows])
