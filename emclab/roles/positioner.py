"""The roles of a turntable, an antenna mast and an absorbing clamp's slide."""

from contextlib import AbstractContextManager
from typing import Literal, Protocol

from emclab.roles.instrument import Role

Polarisation = Literal["horizontal", "vertical"]


class Positioner(Protocol):
    """One axis of motion: a turntable in degrees, or a mast or a slide in metres."""

    travel: tuple[float, float]  # the bench's soft limits; a target outside them is refused
    speed: float  # per second, as the bench file states it
    is_motorised: bool  # if not, a move is a prompt, and nothing can be measured on the way

    def position(self) -> float:
        """During a move this also watches it, and raises InstrumentFault for a stall or a time-out."""

    def move_to(self, target: float) -> None:
        """Returns once it stands there."""

    def moving_to(self, target: float) -> AbstractContextManager[None]:
        """As `move_to`, with the body of the `with` done meanwhile. An exception stops the motion."""

    @property
    def is_moving(self) -> bool:
        """As of the last `position`."""


class Mast(Positioner, Protocol):
    """An antenna mast, which sets the height and the polarisation."""

    def polarise(self, polarisation: Polarisation) -> None:
        """Returns once the antenna has turned."""


TURNTABLE: Role[Positioner] = Role("turntable")
MAST: Role[Mast] = Role("mast")
SLIDE: Role[Positioner] = Role("slide")
