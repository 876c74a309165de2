"""The simulation of a whole bench."""

import os
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from emclab.bench import BenchFile, SignalPath
from emclab.bench.file import driver_of
from emclab.bench.simulation import Simulation
from emclab.clock import Clock
from emclab.plugins import find_plugins
from emclab.session import Session

from .faults import WireFaults
from .hands import Hands
from .instrument import Simulator
from .operator import SimulatedOperator
from .wire import FaultHook, Server, serve_serial, serve_tcp
from .world.rf.power import RfPower
from .world.world import World


class SimulatedBench(Simulation):
    """A simulated bench: one world, an operator, and a served simulator for each instrument."""

    def __init__(
        self,
        bench: BenchFile,
        clock: Clock,
        *,
        scene: Path | dict[str, Any] | None = None,
        seed: int | None = None,
        session: Session | None = None,
    ) -> None:
        self.world = World(bench, clock, scene, seed, session)
        self.operator = SimulatedOperator(self.world)
        self.servers: dict[str, Server] = {}
        self._hands: Server | None = None
        plugins = find_plugins("emclab.simulators", Simulator)
        kinds = {name: kind for kind in reversed(plugins) for name in kind.drivers}
        try:
            for name, entry in bench.instruments.items():
                if driver_of(entry).has_address and entry.driver in kinds:
                    simulator = self.world.simulators[name] = kinds[entry.driver](entry, self.world)
                    is_serial = entry.address.upper().startswith("ASRL") and os.name == "posix"
                    self.servers[name] = (serve_serial if is_serial else serve_tcp)(simulator)
            self._scene_faults = self.world.part(WireFaults).hook()
            self.inject(None)
            for name in self.world.part(WireFaults).scene.one_client:
                self.servers[name].most_clients = 1
        except BaseException:
            self.close()
            raise
        self.addresses = {name: server.address for name, server in self.servers.items()}

    def inject(self, faults: FaultHook | None) -> None:
        """In place of the scene's own faults."""
        for server in self.servers.values():
            server.faults = faults or self._scene_faults

    def write_calibrations(self, folder: Path, paths: Iterable[SignalPath]) -> None:
        self.world.part(RfPower).write_calibrations(folder, paths)

    def serve_world(self) -> str:
        self._hands = self._hands or serve_tcp(Hands(self.world))
        return ":".join(self._hands.address.split("::")[1:3])

    def close(self) -> None:
        for server in filter(None, [*self.servers.values(), self._hands]):
            server.close()
