"""The bases of simulated instruments: a wire device with a place in the bench file and in the world."""

from collections.abc import Callable
from functools import cached_property
from typing import Any, ClassVar

from emclab.bench.file import options_of
from emclab.roles.instrument import SIMULATED_MARK, InstrumentEntry

from .wire import LineDevice, ScpiDevice, WireDevice
from .world.world import World

_NO_SERIAL = "000000"


class Simulator(WireDevice):
    """A simulated instrument of the bench. A subclass creates its state in `set_up`."""

    drivers: ClassVar[tuple[str, ...]] = ()  # the drivers whose instrument it stands in for

    def __init__(self, entry: InstrumentEntry, world: World) -> None:
        self.entry = entry
        self.world = world
        self.serial = entry.serial or _NO_SERIAL
        super().__init__(entry.name, clock=world.clock, lock=world.lock)
        self.set_up()

    def set_up(self) -> None:
        """Creates the simulator's own state. It runs once, at the end of the constructor."""

    def respond(self, message: bytes, client_left: Callable[[], bool] = lambda: False) -> bytes:
        with self.lock:
            self.world.mishaps.start()
            for command in self.world.mishaps.due_commands(self.entry.name):
                super().respond(command)
            return super().respond(message, client_left)

    @cached_property
    def keys(self) -> Any:
        """The driver's own keys in the bench file, with their defaults."""
        return options_of(self.entry)


class ScpiSimulator(Simulator, ScpiDevice):
    """A simulated instrument that speaks SCPI."""

    maker_and_model: ClassVar[str] = ""

    def __init__(self, entry: InstrumentEntry, world: World) -> None:
        self.identity = f"{self.maker_and_model},{entry.serial or _NO_SERIAL},{SIMULATED_MARK}"
        super().__init__(entry, world)


class LineSimulator(Simulator, LineDevice):
    """A simulated instrument with a line protocol of its own. Its identity must hold SIMULATED_MARK."""
