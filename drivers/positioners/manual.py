"""A turntable, mast or slide that the operator moves."""

from collections.abc import Iterator
from contextlib import contextmanager

from emclab.errors import InputError
from emclab.roles.positioner import Polarisation
from emclab.text import tr
from emclab.units import parse_quantity

from ..manual import ManualInstrument
from .travel import Axis, MastTravel, SlideTravel, TurntableTravel


class _Manual(ManualInstrument, Axis):
    shown_identity = "moved by hand"
    is_motorised = False
    is_moving = False

    def position(self) -> float:
        """Where it was last asked to be; before that, its lowest."""
        try:
            return parse_quantity(self.surroundings.operator.setup.get(self.name, ""), self.unit)
        except InputError:
            return self.travel[0]

    def move_to(self, target: float) -> None:
        self._check_target(target)
        position = f"{round(target, 0 if self.unit == 'deg' else 2) + 0:g} {self.unit}"
        instruction = tr("Set {name} to {position}.", name=self.name, position=position)
        self.surroundings.operator.arrange(instruction, **{self.name: position})

    @contextmanager
    def moving_to(self, target: float) -> Iterator[None]:
        self.move_to(target)
        yield


class ManualTurntable(_Manual):
    """A turntable that the operator turns."""

    driver = "manual-turntable"
    roles = ("turntable",)
    unit = "deg"
    Options = TurntableTravel


class ManualSlide(_Manual):
    """An absorbing clamp's slide that the operator moves."""

    driver = "manual-slide"
    roles = ("slide",)
    Options = SlideTravel


class ManualMast(_Manual):
    """An antenna mast whose height and polarisation the operator sets."""

    driver = "manual-mast"
    roles = ("mast",)
    Options = MastTravel

    def polarise(self, polarisation: Polarisation) -> None:
        instruction = {
            "horizontal": tr("Turn the antenna to horizontal."),
            "vertical": tr("Turn the antenna to vertical."),
        }[polarisation]
        self.surroundings.operator.arrange(instruction, polarisation=polarisation)
