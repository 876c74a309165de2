"""What the commands of `emclab calibrate` share."""

from contextlib import AbstractContextManager
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated

import typer

from emclab.bench import Bench, open_bench
from emclab.cli.options import DEFAULT_LAB, LabOption, SimulateFlag
from emclab.cli.output import print_line
from emclab.errors import InputError

PathArgument = Annotated[
    str | None,
    typer.Argument(metavar="[PATH]", help="A path of the bench file. [default: the first that fits]"),
]


@dataclass(frozen=True)
class BenchOptions:
    """These options choose the bench."""

    lab: LabOption = DEFAULT_LAB
    simulate: SimulateFlag = False
    scene: Annotated[Path | None, typer.Option(metavar="FILE", help="With --simulate: a scene file.")] = None

    def open(self) -> AbstractContextManager[Bench]:
        if self.scene and not self.simulate:
            raise InputError("a scene is for a simulated bench", place="--scene", remedy="Add --simulate.")
        return open_bench(self.lab, simulate=self.simulate, scene=self.scene)


def say_if_simulated(is_simulated: bool) -> None:
    if is_simulated:
        print_line(
            "SIMULATED: nothing real was measured, and it is of no use on a real bench.", "bold yellow"
        )
