"""The `emclab` command: gathers the sub-commands and turns errors into exit statuses."""

import importlib
import os
import signal
import sys
import traceback
from threading import current_thread, main_thread
from typing import Any, NoReturn

import typer

from emclab.cli.streams import print_in_any_code_page
from emclab.errors import EmclabError, InputError, Interrupted

# Each command is a module beside this one, with a function or a Typer group called `command`.
# Its description is here, so that `emclab --help` does not have to import the module.
COMMANDS = {
    "demo": "Run a whole simulated session and write its report.",
    "init": "Write a commented bench file and session file that run as they are.",
    "check": "Check the bench file, corrections, calibration dates and instrument identities.",
    "plan": "List the tests that apply, those that do not and why, and the equipment and time needed.",
    "run": "Run a session's tests, and write the record and an HTML report.",
    "resume": "Carry a stopped run on from its last finished step.",
    "show": "Print a run's results from its record.",
    "report": "Write a run's test report from its record.",
    "compare": "Show what changed between two runs. Status 1 if anything got worse, 3 if a test cannot be compared.",
    "trend": "Show the worst margin of each run in a folder, night by night.",
    "safe": "Turn every output off and stop all motion, even while the bench is in use.",
    "simulate": "Serve a simulated bench in real time until stopped. Prints one line of addresses when ready.",
    "limits": "List the emission limits, one entry for each detector.",
    "requirements": "List and search the immunity requirements.",
    "inspect": "Show what is read from a trace, correction or capture file, and what it does not state.",
    "evaluate": "Judge a saved trace against a limit.",
    "detect": "Read a capture as a CISPR 16-1-1 measuring receiver would.",
    "harmonics": "Measure the mains harmonics in a capture (IEC 61000-4-7), and judge them if asked.",
    "flicker": "Measure flicker and voltage changes in a capture (IEC 61000-4-15), and judge them if asked.",
    "calibrate": "Calibrate RF immunity paths, and measure path loss.",
    "verify": "Verify a generator's waveform, or an EUT's ripple or transients, from an oscilloscope capture.",
}
_CTRL_C = 130


def build_app(chosen: str = "") -> typer.Typer:
    """Imports only the chosen command. The others are placeholders, for the help and for spelling hints."""
    app = typer.Typer(
        help="Runs an EMC laboratory. Exit status: 0 pass or done, 1 the EUT fails, 2 bad input, "
        "3 inconclusive, 4 bench error, 130 or 143 interrupted.",
        add_completion=False,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
    )
    app.callback()(lambda: None)
    for name, description in COMMANDS.items():
        command = importlib.import_module(f"emclab.cli.{name}").command if name == chosen else lambda: None
        if isinstance(command, typer.Typer):
            app.add_typer(command, name=name, help=description)
        else:
            app.command(name, help=description)(command)
    return app


def main(arguments: list[str] | None = None) -> NoReturn:
    arguments = sys.argv[1:] if arguments is None else arguments
    # A shell starts a background job with SIGINT ignored, and one that came during the imports would be lost.
    if signal.getsignal(signal.SIGINT) == signal.SIG_IGN and current_thread() is main_thread():
        signal.signal(signal.SIGINT, signal.default_int_handler)
    print_in_any_code_page()
    try:
        app = build_app(next((argument for argument in arguments if argument != "--"), ""))
        status = app(arguments or ["--help"], prog_name="emclab", standalone_mode=False)
    except typer.TyperException as error:
        _fail(_usage_error(error), arguments)
    except (EmclabError, Interrupted) as error:
        _fail(error, arguments)
    except KeyboardInterrupt:
        _fail(Interrupted(), arguments)
    except OSError as error:
        remedy = "Check the path, its permissions and the free space."
        _fail(InputError(error.strerror or str(error), file=error.filename, remedy=remedy), arguments)
    except Exception as error:
        # Python's own status for a crash is 1, which here would say that the EUT fails.
        if os.environ.get("EMCLAB_DEBUG"):
            traceback.print_exc()
        _fail(EmclabError(f"internal error: {error!r}. Set EMCLAB_DEBUG=1 to see where."), arguments)
    if status == _CTRL_C:  # Typer's answer to KeyboardInterrupt
        _fail(Interrupted(), arguments)
    sys.exit(status or 0)


def _usage_error(error: Any) -> InputError:
    command = error.ctx.command_path if getattr(error, "ctx", None) else "emclab"
    return InputError(error.format_message(), remedy=f"See `{command} --help`.")


def _fail(error: EmclabError | Interrupted, arguments: list[str]) -> NoReturn:
    from emclab.cli.output import print_json, say  # loads rich, which would slow `emclab --help` down

    say(f"emclab: {error}", "bold red")
    if "--json" in arguments:
        print_json({"error": str(error), "exit_status": error.exit_status})
    sys.exit(error.exit_status)
