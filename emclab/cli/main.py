"""The `emclab` command: gathers the sub-commands and turns errors into exit statuses."""

import importlib
import os
import signal
import sys
import traceback
from threading import current_thread, main_thread
from typing import Any, NoReturn

import typer

from emclab.cli.output import print_json, say
from emclab.cli.streams import print_in_any_code_page
from emclab.errors import EmclabError, InputError, Interrupted

# Each is a module beside this one, with a function or a Typer group called `command`.
COMMANDS = (
    *("demo", "init", "check", "plan", "run", "resume", "show", "report", "compare", "trend"),
    *("calibrate", "safe", "simulate", "limits", "requirements"),
    *("inspect", "evaluate", "detect", "harmonics", "flicker", "verify"),
)
_CTRL_C = 130


def build_app() -> typer.Typer:
    app = typer.Typer(
        help="Runs an EMC laboratory. Exit status: 0 pass or done, 1 the EUT fails, 2 bad input, "
        "3 inconclusive, 4 bench error, 130 or 143 interrupted.",
        add_completion=False,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
    )
    app.callback()(lambda: None)
    for name in COMMANDS:
        command = importlib.import_module(f"emclab.cli.{name}").command
        if isinstance(command, typer.Typer):
            app.add_typer(command, name=name)
        else:
            app.command(name)(command)
    return app


def main(arguments: list[str] | None = None) -> NoReturn:
    arguments = sys.argv[1:] if arguments is None else arguments
    # A shell starts a background job with SIGINT ignored, and one that came during the imports would be lost.
    if signal.getsignal(signal.SIGINT) == signal.SIG_IGN and current_thread() is main_thread():
        signal.signal(signal.SIGINT, signal.default_int_handler)
    print_in_any_code_page()
    try:
        status = build_app()(arguments or ["--help"], prog_name="emclab", standalone_mode=False)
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
    say(f"emclab: {error}", "bold red")
    if "--json" in arguments:
        print_json({"error": str(error), "exit_status": error.exit_status})
    sys.exit(error.exit_status)
