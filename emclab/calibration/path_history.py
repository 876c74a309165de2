"""This module keeps the checks of an emission path. It never replaces one, and the newest rules."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from datetime import datetime, timedelta
from pathlib import Path
from typing import Literal

from pydantic import ValidationError

from emclab.bench import BenchFile
from emclab.bench.paths.emission import MeasuringPath
from emclab.calibration.model import now
from emclab.calibration.path_check import PathCheck, setup_of, site_of
from emclab.calibration.store import write_whole
from emclab.errors import InputError
from emclab.files.source import MEGABYTE, find_encoding, read_bytes
from emclab.text import Text, tr

SUFFIX = ".comb.json"

_CLOCKS_DIFFER = timedelta(minutes=10)  # on two computers that share the folder


@dataclass(frozen=True)
class Standing:
    """A Standing is what a path's newest check says of it now."""

    state: Literal["valid", "failed", "none"]
    detail: Text
    file: str = ""
    document: str = ""  # that file's content, for the run's record to keep
    low_db: float = 0.0  # the most by which the path read low
    frequency_hz: list[float] = field(default_factory=list)


def read_path_check(file: Path) -> PathCheck:
    content = read_bytes(file, MEGABYTE)
    try:
        return PathCheck.model_validate_json(
            content.decode(find_encoding(content), "replace").lstrip("\ufeff")
        )
    except ValidationError as error:
        first = error.errors()[0]
        cause = f"this path check cannot be read: {first['msg'].removeprefix('Value error, ')}"
        remedy = "" if "Upgrade" in cause else "Put a good copy back, or remove it and check the path again."
        place = ".".join(str(part)[:40] for part in first["loc"])
        raise InputError(cause, file=file, place=place, remedy=remedy) from None


class PathHistory:
    """A PathHistory is one path's references and checks. Simulated ones lie apart, and hide no real one."""

    def __init__(self, bench: BenchFile, path: MeasuringPath, *, simulated: bool) -> None:
        self.bench, self.path, self.simulated = bench, path, simulated
        self.folder = bench.calibration_folder / ("simulated" if simulated else "") / "path-checks"
        self._stem = re.sub(r"[^\w-]", "_", path.name)[:60]

    def newest_first(self) -> Iterator[tuple[Path, PathCheck]]:
        for _, file in self._numbered():
            if (check := read_path_check(file)).path == self.path.name:
                yield file, check

    def reference(self) -> tuple[PathCheck, str] | None:
        """The newest sound reference, or a check that holds its levels, and the name of its file."""
        for file, check in self.newest_first():
            if check.reference or not check.problem():
                return check, check.reference or file.name
        return None

    def misfit(self, check: PathCheck, *, as_reference: bool = False) -> Text | None:
        """Why it is not a check of this bench."""
        if check.simulated != self.simulated:
            return tr("it was made on a simulated bench") if check.simulated else tr("it is of a real bench")
        for key, new in (site_of if as_reference else setup_of)(self.bench, self.path).items():
            if (old := check.setup.get(key, "")) != new:
                return tr("the set-up has changed ({key}: '{old}', now '{new}')", key=key, old=old, new=new)
        return None

    def due(self, check: PathCheck) -> datetime:
        return (check.measured + timedelta(seconds=self.path.check_valid)).astimezone()

    def standing(self) -> Standing:
        try:
            newest = next(self.newest_first(), None)
        except InputError as error:  # it may have been a failed one
            return Standing("failed", Text(str(error)))
        if newest is None:
            return Standing("none", tr("the path '{path}' is not checked with a comb", path=self.path.name))
        return self.standing_of(*newest)

    def standing_of(self, file: Path, check: PathCheck) -> Standing:
        path, date = self.path, f"{check.measured.astimezone():%Y-%m-%d %H:%M}"
        detail = tr(
            "the path '{path}' was checked with a comb on {date}: worst deviation {worst:+z.1f} dB, "
            "tolerance {tolerance:g} dB",
            path=path.name,
            date=date,
            worst=check.worst_db,
            tolerance=min(check.tolerance_db, path.check_tolerance),
        )
        detail = detail if check.reference else Text.join([detail, tr("this is its reference")])
        low_db = -float(check.deviation_db.min(initial=0.0))
        valid = Standing("valid", detail, file.name, check.model_dump_json(), low_db, check.frequency_hz)
        if check.simulated == self.simulated and (problem := check.problem(path.check_tolerance)):
            detail = tr(
                "the path '{path}' failed its comb check of {date}: {problem}. Mend it, and run "
                "`emclab calibrate path {path}`",
                path=path.name,
                date=date,
                problem=problem,
            )
            return replace(valid, state="failed", detail=detail)
        if why := self.misfit(check) or self._untimely(check):
            detail = tr(
                "the path '{path}' is not checked: its comb check of {date} does not count, as {reason}",
                path=path.name,
                date=date,
                reason=why,
            )
            return replace(valid, state="none", detail=detail)
        return valid

    def save(self, check: PathCheck) -> Path:
        """Files are numbered, so that a clock that is put back cannot hide the newest."""
        number = max((number for number, _ in self._numbered()), default=0) + 1
        file = self.folder / f"{self._stem}.{number:05}.{check.measured:%Y%m%d-%H%M%S}{SUFFIX}"
        write_whole(file, check, survive_power_cut=not self.simulated)
        return file

    def _numbered(self) -> list[tuple[int, Path]]:
        numbers = {file: file.name.split(".")[1] for file in self.folder.glob(f"{self._stem}.*{SUFFIX}")}
        return sorted(((int(text), file) for file, text in numbers.items() if text.isdecimal()), reverse=True)

    def _untimely(self, check: PathCheck) -> Text | None:
        if check.measured > now() + _CLOCKS_DIFFER:
            return tr("its date is yet to come")
        if self.due(check) < now():
            return tr("it ran out on {due}", due=f"{self.due(check):%Y-%m-%d %H:%M}")
        return None
