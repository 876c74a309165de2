"""`emclab safe` turns every output of the bench off."""

from typing import Annotated

import typer

from emclab.bench.lock import BenchLock
from emclab.bench.outputs import Outputs, load_instruments
from emclab.bench.safety import unsafe_error
from emclab.bench.signals import shielded, stopping_on_signals
from emclab.cli.options import DEFAULT_LAB, LabOption
from emclab.cli.output import JsonFlag, print_json, print_line, print_table, say
from emclab.cli.streams import ignore_output_errors
from emclab.clock import Clock
from emclab.errors import InputError

_RUN_NOTICES_S = 0.5


def command(
    lab: LabOption = DEFAULT_LAB,
    as_json: JsonFlag = False,
    release: Annotated[
        bool,
        typer.Option(
            "--release", help="End a guard that keeps trying: you have switched its outputs off by hand."
        ),
    ] = False,
) -> None:
    ignore_output_errors()
    bench = load_instruments(lab)
    outputs = Outputs(bench)
    with stopping_on_signals(Clock(), until_exit=True), shielded():
        lock = BenchLock(bench)
        holder = lock.ask_holder_to_stop()
        guard = lock.staying_guard(release=release)
        unconfirmed = outputs.turn_off()
        # A run may have switched an output on again before it saw the request. A guard may have had the line.
        if holder or (guard and unconfirmed):
            Clock().sleep(_RUN_NOTICES_S)
            unconfirmed = outputs.turn_off()
        if unconfirmed:
            say(f"emclab: {unsafe_error(unconfirmed)}", "bold red")
        if guard and (release or unconfirmed):
            say(
                "The guard has been told to end." if release else f"The bench is locked by {guard}.", "yellow"
            )
    if outputs.without_address and not (outputs.reachable or unconfirmed):
        cause = "no instrument with an output has an address, so nothing was turned off"
        raise InputError(cause, file=lab, remedy="Fill the addresses in, or name another file with --lab.")
    _show(_states(outputs, unconfirmed), unconfirmed, holder, as_json)
    raise typer.Exit(4 if unconfirmed else 0)


def _states(outputs: Outputs, unconfirmed: dict[str, str]) -> dict[str, str]:
    states = dict.fromkeys(outputs.reachable, "off") | dict.fromkeys(unconfirmed, "unconfirmed")
    states |= dict.fromkeys(outputs.by_hand, "by_hand")
    return states | dict.fromkeys(outputs.without_address, "no_address")


def _show(states: dict[str, str], unconfirmed: dict[str, str], holder: str, as_json: bool) -> None:
    if holder:
        say(f"The bench is in use by {holder}. If that uses any output, it has been told to stop.", "yellow")
    if as_json:
        listed = [
            {"name": name, "state": state, "reason": unconfirmed.get(name)} for name, state in states.items()
        ]
        print_json({"safe": not unconfirmed, "outputs": listed, "holder": holder or None})
        return
    words = {
        "off": "confirmed off",
        "unconfirmed": "NOT CONFIRMED OFF",
        "by_hand": "worked by hand: check it yourself",
        "no_address": "has no address: check it yourself",
    }
    print_table("Outputs", ("Instrument", "State"), [(name, words[state]) for name, state in states.items()])
    if not unconfirmed:
        print_line("Every output that can be reached is off." if states else "The bench has no outputs.")
