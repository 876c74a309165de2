"""`emclab simulate` serves a simulated bench to other programs."""

import shutil
from contextlib import closing
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Annotated

import typer

from emclab import templates
from emclab.bench import load_bench_file
from emclab.bench.served import check_replaceable, write_served_bench
from emclab.bench.signals import stopping_on_signals
from emclab.bench.simulation import find_simulation
from emclab.cli.options import DEFAULT_LAB
from emclab.cli.output import JsonFlag, print_json, say
from emclab.cli.streams import ignore_output_errors
from emclab.clock import Clock
from emclab.errors import InputError, Interrupted, as_typed
from emclab.session import load_session


def command(
    write: Annotated[
        Path, typer.Option(metavar="FILE", help="Where to write a bench file that points at it.")
    ],
    lab: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="The bench to simulate. [default: lab.toml, or the example bench]"),
    ] = None,
    session: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="A session whose scene, supply and wiring the world takes."),
    ] = None,
    scene: Annotated[Path | None, typer.Option(metavar="FILE", help="A scene file.")] = None,
    as_json: JsonFlag = False,
) -> None:
    ignore_output_errors()
    bench = load_bench_file(lab or (DEFAULT_LAB if DEFAULT_LAB.exists() else templates.FOLDER / "lab.toml"))
    if write.exists() and write.samefile(bench.file):
        raise InputError(
            "this is the bench file being simulated", file=write, remedy="Give --write another name."
        )
    check_replaceable(write)
    loaded = load_session(session) if session else None
    scene = scene or (loaded.simulation.scene if loaded else None)
    clock = Clock()
    simulation = find_simulation()(
        bench, clock, scene=scene, seed=loaded.simulation.seed if loaded else None, session=loaded
    )
    with (
        stopping_on_signals(clock, until_exit=True),
        closing(simulation),
        TemporaryDirectory(prefix="emclab-") as folder,
    ):
        simulation.world.setup.update(loaded.wiring if loaded else {})
        if (stored := bench.calibration_folder / "simulated").is_dir():  # by `calibrate --simulate`
            shutil.copytree(stored, Path(folder, stored.name))
        simulation.write_calibrations(Path(folder), bench.paths.values())
        write_served_bench(bench, simulation.addresses, Path(folder), write, simulation.serve_world())
        by_role = {entry.role: bench.instrument_for(entry.role) for entry in bench.instruments.values()}
        addresses = simulation.addresses
        print_json({role: addresses[name] for role, name in by_role.items() if name in addresses} | addresses)
        say(f"SIMULATED bench is ready: use --lab {as_typed(write)}. Stop it with Ctrl-C.")
        try:
            while True:
                clock.sleep(3600)
        except Interrupted as stop:  # the normal end: the addresses must stay the only JSON document
            raise SystemExit(stop.exit_status) from None
