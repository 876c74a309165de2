"""A run's fingerprint is a digest of each of its inputs. `resume` refuses to go on if any has changed."""

import hashlib
import json
from collections.abc import Iterable, Mapping
from dataclasses import replace
from importlib.metadata import version
from pathlib import Path
from typing import Any

from emclab.bench import Bench, BenchFile, SignalPath
from emclab.bench.paths.rf import RfPath
from emclab.bench.served import is_served, without_ports
from emclab.calibration import CalibrationStore
from emclab.errors import BenchError, InputError
from emclab.record import Run
from emclab.record.entries import Equipment
from emclab.record.writer import file_checksum
from emclab.report import attachments
from emclab.runner.snapshot import snapshot
from emclab.runner.work import Work, path_corrections

_PUT_IT_BACK = "Put it back, or start a new run."


def fingerprint_of(work: Work) -> dict[str, str]:
    """A digest of each input, under the words that name it. It is of the loaded values, not of their file."""
    session = work.session
    inputs = {
        "the list of tests": [job.test.id for job in work.jobs],
        "the session": [session.eut, session.facts, session.ports, session.supply, session.simulation],
        # A script's function is left out: it cannot be compared, and it may have needed a repair.
        "the list of monitors": [
            None if any(map(callable, one.values())) else one for one in session.monitors
        ],
        "the list of the bench's equipment": [list(work.bench_file.instruments), list(work.bench_file.paths)],
    }
    for job in work.jobs:
        inputs[f"the plan for {job.test.id}"] = [job.test.to_json(), job.sequence and job.sequence.settings]
        for path in job.needs.paths:
            loaded = [*path.loaded_corrections, *(one.load() for one in path_corrections(path) if one.file)]
            tables = [(one.unit, one.frequency_hz, one.value_db) for one in loaded]
            inputs[f"the path {path.name}, or a correction of it,"] = [_without_file(path), tables]
        for name in job.needs.instruments:
            inputs[f"the instrument {name}"] = [_comparable_entry(work.bench_file, name)]
    return {what: _digest(snapshot(value, with_folders=False)) for what, value in inputs.items()}


def refuse_changed_files(earlier: Run, replaced: Iterable[str] = ()) -> None:
    for used in earlier.inputs:
        file = Path(used.path)
        if used.purpose == attachments.PURPOSE or used.path in replaced:  # attachments change no result
            continue
        if not file.is_file():
            raise _changed(f"this {used.purpose} file", file, "gone")
        if file_checksum(file) != used.sha256 and not _is_served_again(file, used.content):
            raise _changed(f"this {used.purpose} file", file)


def refuse_other_release(earlier: Run) -> None:
    if (then := earlier.facts["emclab"]) != version("emclab"):
        cause = f"the run was begun with emclab {then}, and this is {version('emclab')}"
        remedy = "Resume it with that release, or start a new run."
        raise InputError(cause, file=earlier.folder, remedy=remedy)


def refuse_changed_work(earlier: Run, work: Work) -> None:
    now, before = fingerprint_of(work), earlier.facts["basis"]
    for what in before | now:
        if now.get(what) != before.get(what):
            raise _changed(what, earlier.folder)


def refuse_other_instruments(before: Iterable[Equipment], now: Iterable[Equipment]) -> None:
    identities = {item.name: item.identity for item in before if item.identity}
    for item in now:
        if item.identity and identities.get(item.name, item.identity) != item.identity:
            raise BenchError(
                f"{item.name} has changed since the run began: it says that it is '{item.identity}', "
                f"and was '{identities[item.name]}'. {_PUT_IT_BACK}"
            )


def calibration_digests(bench: Bench, paths: Iterable[SignalPath]) -> dict[str, str]:
    """A digest for each RF path. A simulated lab is calibrated at each start, so its dates do not count."""
    store = CalibrationStore.of(bench)
    dates = {"measured", "checked"} if store.simulated else set()
    digests = {}
    for path in paths:
        if isinstance(path, RfPath):
            try:
                stored = [one for way in path.polarisations for _, one in store.stored(path, way)]
            except InputError as error:  # the test that needs the calibration reports this
                digests[path.name] = _digest(error.cause)
            else:
                digests[path.name] = _digest([one.model_dump_json(exclude=dates) for one in stored])
    return digests


def refuse_other_calibrations(before: Mapping[str, str], now: Mapping[str, str], used: set[str]) -> None:
    """Only the `used` paths count: the user may have had to calibrate another one in order to go on."""
    for name in sorted(used & before.keys() & now.keys()):
        if before[name] != now[name]:
            raise _changed(f"the calibration of {name}")


def _changed(what: str, file: Path | None = None, how: str = "changed") -> InputError:
    return InputError(f"{what} has {how} since the run began", file=file, remedy=_PUT_IT_BACK)


def _is_served_again(file: Path, before: bytes | None) -> bool:
    return is_served(file) and without_ports(file.read_bytes()) == without_ports(before or b"")


def _comparable_entry(bench: BenchFile, name: str) -> Any:
    entry = bench.instruments[name]
    return replace(entry, file=None, address="" if is_served(bench.file) else entry.address)


def _without_file(path: SignalPath) -> SignalPath:
    return path.model_copy(update={"transducer": path.transducer and replace(path.transducer, file=None)})


def _digest(value: Any) -> str:
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()[:24]
