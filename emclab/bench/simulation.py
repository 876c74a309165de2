"""This is the interface of a simulated bench. The simulators' package supplies one as a plug-in."""

from abc import ABC, abstractmethod
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from emclab.bench.file import BenchFile
from emclab.bench.paths.base import SignalPath
from emclab.clock import Clock
from emclab.errors import BenchError
from emclab.plugins import find_plugins
from emclab.roles.operator import Operator


class Simulation(ABC):
    """A Simulation serves a simulator for each instrument of a bench file, and holds the world behind them."""

    addresses: dict[str, str]  # VISA addresses, by instrument name
    operator: Operator  # does in the world whatever a person is asked to do
    world: Any  # the truth, for tests; sequences never see it

    @abstractmethod
    def __init__(
        self,
        bench: BenchFile,
        clock: Clock,
        *,
        scene: Path | dict[str, Any] | None = None,
        seed: int | None = None,
        session: Any = None,
    ) -> None: ...

    @abstractmethod
    def write_calibrations(self, folder: Path, paths: Iterable[SignalPath]) -> None:
        """Writes a calibration for each path, except those that `folder` already holds."""

    def serve_world(self) -> str:
        """The loopback address at which another process can tell the world what its operator does, if any."""
        return ""

    @abstractmethod
    def close(self) -> None: ...


def find_simulation() -> type[Simulation]:
    for simulation in find_plugins("emclab.simulators", Simulation):  # type: ignore[type-abstract]
        return simulation
    raise BenchError("no simulators are installed. Reinstall emclab.")
