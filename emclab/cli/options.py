"""Arguments and options that several commands take."""

import re
from collections.abc import Callable
from dataclasses import fields, is_dataclass
from functools import update_wrapper
from inspect import Parameter, Signature, signature
from pathlib import Path
from typing import Annotated, Any

import typer

from emclab.errors import InputError
from emclab.units import parse_quantity

RunArgument = Annotated[Path, typer.Argument(metavar="RUN", help="A run's folder.")]
LabOption = Annotated[Path, typer.Option("--lab", metavar="FILE", help="The bench file.")]
SimulateFlag = Annotated[bool, typer.Option("--simulate", help="Start a simulator for each instrument.")]
UnattendedFlag = Annotated[bool, typer.Option("--unattended", help="Never wait for a person.")]
OutOption = Annotated[
    Path | None, typer.Option("--out", metavar="DIR", help="The run's folder. [default: a new one in runs/]")
]
JunitOption = Annotated[
    Path | None, typer.Option("--junit", metavar="FILE", help="Write JUnit XML, however the run ends.")
]
AllowExpiredFlag = Annotated[
    bool, typer.Option("--allow-expired", help="Use equipment that is out of calibration, as a deviation.")
]
TrafficFlag = Annotated[
    bool, typer.Option("--log-traffic", help="Keep all instrument traffic in traffic.log.")
]

CorrectionsOption = Annotated[
    list[str] | None,
    typer.Option(help="A table to add; repeat for more. FILE,kind=loss supplies what it does not state."),
]
DistanceOption = Annotated[str | None, typer.Option(help="The measuring distance, if not the limit's own.")]
CenterOption = Annotated[str | None, typer.Option(help="The centre frequency of complex samples.")]

DEFAULT_LAB = Path("lab.toml")


def with_option_groups(command: Callable[..., None]) -> Callable[..., None]:
    """Lets a command take a dataclass as a parameter. On the command line, each of its fields is an option."""
    own = signature(command).parameters
    groups: dict[str, Any] = {
        name: one.annotation for name, one in own.items() if is_dataclass(one.annotation)
    }

    def call(**values: Any) -> None:
        for name, group in groups.items():
            values[name] = group(*(values.pop(field.name) for field in fields(group)))
        command(**values)

    flat: list[Parameter] = []
    for name, parameter in own.items():
        flat += signature(groups[name]).parameters.values() if name in groups else [parameter]
    vars(call)["__signature__"] = Signature([one.replace(kind=Parameter.KEYWORD_ONLY) for one in flat])
    return update_wrapper(call, command)


def quantity(typed: str, unit: str, option: str) -> float:
    """Parses the value of an option. An error names the option."""
    try:
        return parse_quantity(typed, unit)
    except InputError as error:
        raise InputError(error.cause, place=option, remedy=error.remedy) from None


def optional_quantity(typed: str | None, unit: str, option: str) -> float | None:
    if typed and unit == "Hz":
        typed = re.sub(r"(?i)(?<=[\d ])([kmg]|(?=sps))(?:sps)?$", r"\1Hz", typed.strip())  # 64M, 2 Msps
    return None if typed is None else quantity(typed, unit, option)
