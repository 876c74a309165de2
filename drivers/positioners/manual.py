"""A turntable, mast or slide that the operator moves."""

from collections.abc import Iterator
from contextlib import contextmanager

from emclab.errors import InputError
from emclab.roles.positioner import Polarisation
from emclab.text import Text, tr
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
        place = f"{round(target, 0 if self.unit == 'deg' else 2) + 0:g} {self.unit}"
        instruction = tr(
            "Set {name} to {place}.", name=self.name, place=place, ko="{name}을(를) {place}에 맞추십시오."
        )
        self.surroundings.operator.arrange(instruction, **{self.name: place})

    @contextmanager
    def moving_to(self, target: float) -> Iterator[None]:
        self.move_to(target)
        yield


class ManualTurntable(_Manual):
    driver = "manual-turntable"
    roles = ("turntable",)
    unit = "deg"

    class Options(TurntableTravel):
        pass


class ManualSlide(_Manual):
    driver = "manual-slide"
    roles = ("slide",)

    class Options(SlideTravel):
        pass


class ManualMast(_Manual):
    driver = "manual-mast"
    roles = ("mast",)

    class Options(MastTravel):
        pass

    def polarise(self, polarisation: Polarisation) -> None:
        korean = {"horizontal": "수평", "vertical": "수직"}[polarisation]
        instruction = Text(f"Turn the antenna to {polarisation}.", f"안테나를 {korean} 편파로 돌리십시오.")
        self.surroundings.operator.arrange(instruction, polarisation=polarisation)
