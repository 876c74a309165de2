"""This module gathers what a run has to do, and the files that it reads."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from emclab.bench import BenchFile, SignalPath, load_bench_file
from emclab.bench.file import options_of
from emclab.files import CorrectionEntry
from emclab.monitoring import MonitorLike, with_monitors
from emclab.planner import Plan
from emclab.report import attachments
from emclab.runner.jobs import Job
from emclab.session import Session, load_session


def session_of(session: Session | Path | str, monitors: Sequence[MonitorLike]) -> Session:
    return with_monitors(session if isinstance(session, Session) else load_session(Path(session)), monitors)


def bench_file_of(lab: BenchFile | Path | str) -> BenchFile:
    return lab if isinstance(lab, BenchFile) else load_bench_file(lab)


@dataclass(frozen=True)
class Work:
    """The work of a run is its session and bench file, with their plan and its jobs."""

    session: Session
    bench_file: BenchFile
    plan: Plan
    jobs: list[Job]

    @cached_property
    def inputs(self) -> dict[Path, str]:
        """Every file that the results or the report depend on, with its purpose."""
        files = dict.fromkeys(self.session.files, "session")
        files |= {self.bench_file.file: "bench"} if self.bench_file.file.is_file() else {}
        for job in self.jobs:
            for path in job.needs.paths:
                files |= {entry.file: "correction" for entry in path_corrections(path) if entry.file}
            files |= dict.fromkeys(job.sequence.input_files() if job.sequence else [], "setting")
            for name in job.needs.instruments:  # such as a command map
                options = dict(options_of(self.bench_file.instruments[name])).values()
                files |= {file: "bench" for file in options if isinstance(file, Path) and file.is_file()}
        return files | attachments.attachments(self.session, self.bench_file.lab)

    @property
    def wiring(self) -> dict[str, str]:
        """How the bench is set up when the run starts."""
        modes = self.session.eut.modes
        return {"eut": "on", **({"mode": modes[0]} if len(modes) == 1 else {}), **self.session.wiring}


def path_corrections(path: SignalPath) -> list[CorrectionEntry]:
    """All correction entries of a path. Some kinds of path have other lists besides `corrections`."""
    lists = [value if isinstance(value, list | tuple) else [value] for _, value in path]
    return [entry for entries in lists for entry in entries if isinstance(entry, CorrectionEntry)]
