"""This module writes a served bench file: a copy of a bench file that points at running simulators."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import tomli_w

from emclab.bench.file import BenchFile
from emclab.errors import InputError
from emclab.files.toml.reader import read_toml

_HEADING = "# Written by `emclab simulate`: a SIMULATED bench, whose addresses hold while it runs.\n"


def is_served(file: Path) -> bool:
    """Whether `emclab simulate` wrote it."""
    return file.is_file() and file.read_bytes().startswith(_HEADING.strip().encode())


def without_ports(content: bytes) -> bytes:
    """A served bench file, less what differs each time that the simulators are started."""
    return re.sub(rb"(?m)^(address|calibrations|simulated_world) = .*\n", b"", content)


def check_replaceable(file: Path) -> None:
    if file.exists() and file.stat().st_size and not is_served(file):
        remedy = "Give --write another name."
        raise InputError("it is there already, and is left alone", file=file, remedy=remedy)


def write_served_bench(
    bench: BenchFile, addresses: Mapping[str, str], calibrations: Path, file: Path, world: str = ""
) -> None:
    tables = _lower_case_keys(_with_absolute_paths(read_toml(bench.file), bench.file.absolute().parent))
    for name, address in addresses.items():
        tables["instruments"][name] = _lower_case_keys(tables["instruments"][name]) | {"address": address}
    tables["lab"] = _lower_case_keys(tables.get("lab", {})) | {"visa_library": "@py"}
    tables["lab"] |= {"calibrations": str(calibrations), "simulated_world": world}
    file.parent.mkdir(parents=True, exist_ok=True)
    # Whoever waits for the file to appear must never read half of it.
    draft = file.with_name(f"{file.name}.draft")
    draft.write_text(_HEADING + tomli_w.dumps(tables), "utf-8")
    draft.replace(file)


def _lower_case_keys(table: Mapping[str, Any]) -> dict[str, Any]:
    return {key.lower(): value for key, value in table.items()}


def _with_absolute_paths(value: Any, folder: Path) -> Any:
    """The copy may be in another folder. Drivers have file options of their own, so files are found by trying."""
    if isinstance(value, dict):
        return {key: _with_absolute_paths(item, folder) for key, item in value.items()}
    if isinstance(value, list):
        return [_with_absolute_paths(item, folder) for item in value]
    if isinstance(value, str) and "." in value and len(value) < 200:
        file = folder / value.replace("\\", "/")
        return str(file) if file.is_file() else value
    return value
