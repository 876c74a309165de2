"""A trend is the worst margin of each run in a folder, in the order in which the runs began."""

from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import Any

from emclab.errors import InputError
from emclab.record import Run
from emclab.record.database import RECORD_NAME
from emclab.verdict import Verdict

_DEEPEST = 3  # runs/2026/12/NAME


@dataclass(frozen=True)
class Night:
    """The summary of one run in a trend, typically a nightly run."""

    folder: Path
    started: datetime
    eut: str
    verdict: Verdict
    simulated: bool
    margins_db: dict[str, float]  # the worst of each test that has one

    @property
    def worst_test(self) -> str | None:
        return min(self.margins_db, key=self.margins_db.__getitem__, default=None)

    @property
    def worst_margin_db(self) -> float | None:
        return min(self.margins_db.values(), default=None)


@dataclass(frozen=True)
class Trend:
    """The runs of a folder, and the errors of those that could not be read."""

    nights: list[Night]
    unreadable: list[str]

    @property
    def simulated(self) -> bool:
        return any(night.simulated for night in self.nights)

    def to_json(self) -> dict[str, Any]:
        runs = [
            vars(night)
            | {"folder": str(night.folder), "started": night.started.isoformat()}
            | {"worst_test": night.worst_test, "worst_margin_db": night.worst_margin_db}
            for night in self.nights
        ]
        return {"simulated": self.simulated, "runs": runs, "unreadable": self.unreadable}


def trend(folder: Path | str) -> Trend:
    files = [file for depth in range(_DEEPEST + 1) for file in Path(folder).glob("*/" * depth + RECORD_NAME)]
    if not files:
        raise InputError(
            "there is no run in it", file=folder, remedy="Name the folder that holds the runs' folders."
        )
    nights, unreadable = [], []
    for file in files:
        try:
            nights.append(_night(Run(file)))
        except InputError as error:
            unreadable.append(str(error))
    return Trend(sorted(nights, key=lambda night: (night.started, night.folder)), unreadable)


def _night(run: Run) -> Night:
    worst = {test.id: test.outcome.worst for test in run.tests}
    margins = {
        name: found.margin_db for name, found in worst.items() if found and found.margin_db is not None
    }
    started = datetime.fromisoformat(run.facts["started"])
    return Night(
        run.folder, started, run.facts["session"]["eut"]["name"], run.verdict, run.simulated, margins
    )
