"""The bases of simulated instruments: a wire device with a place in the bench file and in the world."""

from typing import ClassVar

from emclab.roles.instrument import SIMULATED_MARK, InstrumentEntry

from .wire import LineDevice, ScpiDevice, WireDevice
from .world.world import World


class Simulator(WireDevice):
    drivers: ClassVar[tuple[str, ...]] = ()  # the drivers whose instrument it stands in for

    def __init__(self, entry: InstrumentEntry, world: World) -> None:
        self.entry = entry
        self.world = world
        self.serial = entry.serial or "000000"
        super().__init__(entry.name, clock=world.clock, lock=world.lock)


class ScpiSimulator(Simulator, ScpiDevice):
    maker_and_model: ClassVar[str] = ""

    def __init__(self, entry: InstrumentEntry, world: World) -> None:
        super().__init__(entry, world)
        self.identity = f"{self.maker_and_model},{self.serial},{SIMULATED_MARK}"


class LineSimulator(Simulator, LineDevice):
    """Its identity reply must hold SIMULATED_MARK."""
