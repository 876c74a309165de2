"""This module keeps calibrations in a folder. It never replaces a finished one, or gives out an unfit one."""

import os
import re
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date, timedelta
from itertools import count
from pathlib import Path

from pydantic import ValidationError

from emclab.bench import Bench, BenchFile
from emclab.bench.paths.rf import RfPath
from emclab.calibration.judging import judge
from emclab.calibration.model import Calibration, calibration_name, setup_of
from emclab.errors import Inconclusive, InputError
from emclab.files.schema import Schema
from emclab.files.source import MEGABYTE, find_encoding, read_bytes
from emclab.text import Text, tr
from emclab.units import format_quantity

_LARGEST_FILE = 64 * MEGABYTE


@dataclass(frozen=True)
class Use:
    """A Use is the span, level and step that a test needs a calibration for."""

    start_hz: float
    stop_hz: float
    level: float
    step_percent: float = 1.0


def read_calibration(file: Path) -> Calibration:
    content = read_bytes(file, _LARGEST_FILE)
    try:
        text = content.decode(find_encoding(content), "replace").lstrip("\ufeff")
        calibration = Calibration.model_validate_json(text)
    except ValidationError as error:
        first = error.errors()[0]
        cause = first["msg"].removeprefix("Value error, ")
        remedy = "" if "Upgrade" in cause else "Put a good copy back, or remove it and calibrate again."
        place = ".".join(str(part)[:40] for part in first["loc"])
        cause = f"this calibration cannot be read: {cause}"
        raise InputError(cause, file=file, place=place, remedy=remedy) from None
    if not calibration.points:
        remedy = "Remove it, and calibrate again."
        raise InputError("this calibration holds no readings", file=file, remedy=remedy)
    return calibration


class CalibrationStore:
    """A CalibrationStore is a bench's folder of calibrations. Simulated ones lie apart, and hide no real one."""

    def __init__(self, bench: BenchFile, folder: Path, *, simulated: bool) -> None:
        self.bench, self.simulated = bench, simulated
        self.folder = folder / "simulated" if simulated else folder

    @staticmethod
    def of(bench: Bench) -> "CalibrationStore":
        """The path's instruments must be open, since only their identities show whether they are simulated."""
        return CalibrationStore(bench.file, bench.calibration_folder, simulated=bench.is_simulated)

    def stored(self, path: RfPath, polarisation: str) -> list[tuple[Path, Calibration]]:
        """The calibrations of a path, newest first. If the path names its files, only those count."""
        files = self.folder.glob(f"{_stem(path.name, polarisation)}.[0-9]*.json")
        found = self.named_by(path) or [(file, read_calibration(file)) for file in files]
        ours = [one for one in found if (one[1].path, one[1].polarisation) == (path.name, polarisation)]
        return sorted(ours, key=lambda one: (one[1].checked, one[0].name), reverse=True)

    def named_by(self, path: RfPath) -> list[tuple[Path, Calibration]]:
        """The calibrations in the files that the path names. A simulated bench ignores those of a real one."""
        files = [file for file in path.calibration_files if file.exists() or not self.simulated]
        named = [(file, read_calibration(file)) for file in files]
        return [one for one in named if one[1].simulated or not self.simulated]

    def find(self, path: RfPath, polarisation: str, use: Use) -> tuple[Path, Calibration]:
        """The newest calibration that was made for this use. If it failed, no older one is used in its place."""
        stored = self.stored(path, polarisation)
        for file, calibration in stored:
            if not any(self.misfits(path, calibration, use)):
                if problems := Text.join(self.faults(path, calibration)):
                    raise _refusal(path, file, problems)
                return file, calibration
        if stored:
            raise _refusal(path, stored[0][0], Text.join(self.misfits(path, stored[0][1], use)))
        raise Inconclusive(
            tr(
                "{path} has no calibration in {folder}: run `{command}`",
                path=calibration_name(path.name, polarisation),
                folder=self.folder,
                command=command_for(path),
            )
        )

    def misfits(self, path: RfPath, calibration: Calibration, use: Use | None = None) -> Iterator[Text]:
        """Why it is not a calibration of this bench, or not for this use."""
        if calibration.simulated and not self.simulated:
            yield tr("it was made on a simulated bench")
        for key, now in setup_of(self.bench, path).items():
            if (then := calibration.setup.get(key, "")) != now:
                yield tr("the set-up has changed ({key}: '{old}', now '{new}')", key=key, old=then, new=now)
        if use is None:
            return
        if not calibration.covers(use.start_hz, use.stop_hz):
            span = " – ".join(format_quantity(edge, "Hz", 4) for edge in (use.start_hz, use.stop_hz))
            yield tr("it does not cover {span}", span=span)
        if calibration.step_percent > max(use.step_percent, 1.0):
            step = f"{calibration.step_percent:g} %"
            yield tr("its steps of {step} are wider than the test's", step=step)
        if calibration.ends_in.saturation and use.level > calibration.level * 1.001:
            made, used = (format_quantity(v, path.ends_in.unit, 4) for v in (calibration.level, use.level))
            yield tr("it holds up to {calibrated}, not {level}", calibrated=made, level=used)

    def faults(self, path: RfPath, calibration: Calibration) -> Iterator[Text]:
        """Why it is unfit for any use."""
        made, due = calibration.measured.astimezone().date(), due_date(path, calibration)
        if due < date.today():
            yield tr("it is stale: made on {date}, it ran out on {due}", date=made, due=due)
        if made > date.today():
            yield tr("its date, {date}, is yet to come", date=made)
        yield from judge(calibration).problems

    def save(self, calibration: Calibration) -> Path:
        stem = f"{_stem(calibration.path, calibration.polarisation)}.{calibration.checked:%Y%m%d-%H%M%S}"
        names = (f"{stem}{f'-{number}' if number > 1 else ''}.json" for number in count(1))
        file = next(self.folder / name for name in names if not (self.folder / name).exists())
        write_whole(file, calibration, survive_power_cut=not self.simulated)
        return file

    def save_draft(self, calibration: Calibration) -> None:
        write_whole(self.draft_file(calibration), calibration, survive_power_cut=not self.simulated)

    def draft_file(self, calibration: Calibration) -> Path:
        return self.folder / f"{_stem(calibration.path, calibration.polarisation)}.unfinished.json"


def write_whole(file: Path, content: Schema, *, survive_power_cut: bool) -> None:
    """The file appears whole or not at all."""
    file.parent.mkdir(parents=True, exist_ok=True)
    scratch = file.with_suffix(".tmp")
    with scratch.open("w", encoding="utf-8") as stream:
        stream.write(content.model_dump_json() + "\n")
        stream.flush()
        if survive_power_cut:
            os.fsync(stream.fileno())
    scratch.replace(file)


def due_date(path: RfPath, calibration: Calibration) -> date:
    made = calibration.measured.astimezone().date()
    return made + min(timedelta(days=path.valid_days), date.max - made)


def command_for(path: RfPath) -> str:
    return f"emclab calibrate {'level' if path.ends_in.level_per_volt else 'field'} {path.name}"


def _stem(path_name: str, polarisation: str) -> str:
    return re.sub(r"[^\w-]", "_", f"{path_name}-{polarisation}" if polarisation else path_name)


def _refusal(path: RfPath, file: Path, why: Text) -> Inconclusive:
    return Inconclusive(
        tr(
            "the calibration {file} is refused: {reason}. Put that right, and run `{command}`",
            file=file.name,
            reason=why,
            command=command_for(path),
        )
    )
