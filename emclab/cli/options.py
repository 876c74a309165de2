"""Arguments and options that several commands take."""

from pathlib import Path
from typing import Annotated

import typer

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

DEFAULT_LAB = Path("lab.toml")
