"""Shows a run as it goes, on standard error."""

from pathlib import Path

from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn

from emclab.bench import Bench
from emclab.cli.output import VERDICT_STYLES, console
from emclab.results import Outcome
from emclab.sequence_api import Listener
from emclab.session import PlannedTest


class TerminalListener(Listener):
    """This listener shows a live bar in a terminal. In a log file it writes only each test's start and end."""

    def __init__(self) -> None:
        self._console = console(stderr=True)
        self._bar = Progress(
            BarColumn(),
            TimeElapsedColumn(),
            TextColumn("{task.description}", markup=False),
            console=self._console,
            transient=True,
            disable=not self._console.is_terminal,
        )
        self._task = self._bar.add_task("")
        self._is_shown = False
        self.folder: Path | None = None

    def run_started(self, bench: Bench, folder: Path) -> None:
        self.folder = folder

    def test_started(self, test: PlannedTest, number: int, count: int) -> None:
        self._print(f"[{number}/{count}] {test.method}  {test.title}: {test.port.name}")
        self._bar.reset(self._task, total=1.0, description="")

    def progress(self, fraction: float | None, activity: str) -> None:
        if not self._is_shown:
            self._is_shown = True
            self._bar.start()
        self._bar.update(self._task, completed=fraction, description=activity or None)

    def test_ended(self, test: PlannedTest, outcome: Outcome) -> None:
        self.pause()
        self._print(f"      {outcome.verdict}: {outcome.reason}", VERDICT_STYLES.get(outcome.verdict, ""))

    def warn(self, message: str) -> None:
        self._print(f"      warning: {message}", "yellow")

    def pause(self) -> None:
        if self._is_shown:
            self._is_shown = False
            self._bar.stop()

    def _print(self, message: str, style: str = "") -> None:
        self._console.print(message, style=style, soft_wrap=True)
