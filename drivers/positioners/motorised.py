"""An axis behind any controller. It keeps to the soft limits, watches each move, and stops on any abort."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext, suppress
from dataclasses import dataclass
from typing import Annotated, Any, ClassVar, NoReturn

from pydantic import BeforeValidator, Field

from emclab.errors import BenchError, InputError, InstrumentFault, SettingChanged
from emclab.files.schema import Schema, Seconds
from emclab.roles.positioner import Polarisation

from .controller import Channel, Controller
from .travel import Axis, MastTravel, SlideTravel, TurntableTravel

_TOLERANCE = 1.0  # these four are in the controller's units, degrees or centimetres
_PROGRESS = 0.3
_WRONG_WAY = 5.0
_AT_REST = 2.0  # an encoder's last digit and a belt's creep must not count as a move
_SPARE_TIME_S = 10.0
_LONGEST_POLL_S = 2.0
_SHORTEST_POLL_S = 0.25
_POLARISING_S = 20.0
_BRAKING_S = 1.2

_finding_controller = threading.Lock()


class _Drive(Schema):
    controller: str = "controller"  # the instrument that has the connection
    channel: Annotated[str, BeforeValidator(str)] | None = None
    speed_step: Annotated[int, Field(ge=1, le=8)] | None = None  # the controller's preset that gives `speed`
    stall_time: Annotated[Seconds, Field(gt=0)] = 4.0  # no nearer to the target for this long


@dataclass
class _Move:
    target: float
    deadline_s: float
    nearest: float  # the least distance to the target so far, and when that was
    nearest_s: float


class _Motorised(Axis):
    rests_on = "Its controller's driver."
    has_output = True
    is_motorised = True
    scale: ClassVar[float] = 100.0  # the controller's units in one of ours

    is_count_in_doubt = False  # the position jumped, perhaps because its counter was set

    _move: _Move | None = None
    _left_at: float | None = None  # by the last move
    _change = ""  # what somebody else has done since the settings were last confirmed

    @classmethod
    def works_through(cls, options: Any) -> tuple[str, ...]:
        return (options.controller,)

    def open(self) -> None:
        controller, channel = self._drive()
        self._stop()
        self._change = ""
        controller.take_fault(channel)  # an old one would block every move
        if self.options.speed_step:
            controller.set_speed_step(channel, self.options.speed_step)
        self.identity = f"{self.entry.role} {channel.name}".strip() + f" of {controller.identity}"

    def make_safe(self) -> None:
        # The link never repeats a command, and the first try may only find out that it has dropped.
        try:
            self._stop()
        except InstrumentFault:
            self._stop()

    def confirm_settings(self) -> None:
        """The speed and the limits are not read back: a move is watched, and a refused one is an error."""
        self._look_for_changes(self.position() * self.scale)
        change, self._change = self._change, ""
        if change:
            raise SettingChanged(f"{self.name} {change}. Keep the front panel and other programs off it.")

    def _look_for_changes(self, position: float) -> None:
        if self._left_at is not None and abs(position - self._left_at) > _AT_REST:
            self._change = (
                f"now stands at {position / self.scale:.4g} {self.unit}, not the "
                f"{self._left_at / self.scale:.4g} {self.unit} where it was left"
            )
            self._left_at = None
            self._doubt_count()

    def _doubt_count(self) -> None:
        self.is_count_in_doubt = self._drive()[0].can_be_relabelled

    @property
    def is_moving(self) -> bool:
        return self._move is not None

    def position(self) -> float:
        controller, channel = self._drive()
        position = controller.position(channel)
        if move := self._move:
            self._watch(move, position)
        return position / self.scale

    def move_to(self, target: float) -> None:
        with self.moving_to(target):
            pass

    @contextmanager
    def moving_to(self, target: float) -> Iterator[None]:
        self._check_target(target)
        with self._stopping_on_abort():
            self._start(target * self.scale)
            yield
            while self.is_moving:
                left_s = abs(target - self.position()) / self.speed
                if self.is_moving:
                    self.clock.sleep(min(left_s + _SHORTEST_POLL_S, _LONGEST_POLL_S))

    def _start(self, target: float) -> None:
        controller, channel = self._drive()
        # Rounding to the controller's steps must not cross a soft limit.
        step, (lowest, highest) = controller.resolution, (end * self.scale for end in self.travel)
        target = round(target / step) * step
        target += step * ((target < lowest - 1e-6) - (target > highest + 1e-6))
        position = controller.position(channel)
        self._look_for_changes(position)
        distance, now_s = abs(target - position), self.clock.now()
        self._left_at = None if distance > _PROGRESS else position
        if distance > _PROGRESS:
            allowed_s = 1.5 * distance / (self.speed * self.scale) + _SPARE_TIME_S
            self._move = _Move(target, now_s + allowed_s, distance, now_s)
            controller.seek(channel, target)

    def _watch(self, move: _Move, position: float) -> None:
        controller, channel = self._drive()
        distance, now_s = abs(move.target - position), self.clock.now()
        # Idle alone proves nothing: some controllers still say so just after the start.
        if distance <= _TOLERANCE and not controller.is_busy(channel):
            self._move, self._left_at = None, position
        elif distance > move.nearest + _WRONG_WAY:
            self._doubt_count()
            self._give_up("is moving the wrong way", position, move)
        elif now_s > move.deadline_s:
            self._give_up("is slower than its `speed` and ran out of time", position, move)
        elif distance < move.nearest - _PROGRESS:
            move.nearest, move.nearest_s = distance, now_s
        elif now_s - move.nearest_s > self.options.stall_time:
            self._give_up("stalled", position, move)

    def _give_up(self, what: str, position: float, move: _Move) -> NoReturn:
        controller, channel = self._drive()
        self._stop()
        fault = controller.take_fault(channel)
        raise InstrumentFault(
            f"{self.name} {what} at {position / self.scale:.4g} {self.unit}, on its way to "
            f"{move.target / self.scale:.4g} {self.unit}"
            + (f" (the controller says: {fault})" if fault else "")
        )

    @contextmanager
    def _stopping_on_abort(self) -> Iterator[None]:
        try:
            yield
        except BaseException:
            # If this fails too, the bench tries again and reports it.
            with self.clock.making_safe(), suppress(BenchError):
                self.make_safe()
            raise

    def _stop(self) -> None:
        controller, channel = self._drive()
        with controller.stopping:
            controller.halt(channel)
        self._move = self._left_at = None

        def is_still() -> bool:
            with controller.stopping:
                return not controller.is_busy(channel)

        self.clock.wait_until(is_still, what=f"stopping {self.name}", timeout_s=_BRAKING_S, poll_s=0.1)

    def _drive(self) -> tuple[Controller, Channel]:
        # Two axes made safe at once must not each make a driver for a controller that has none yet.
        with _finding_controller if self.clock.is_making_safe else nullcontext():
            controller = self.surroundings.instrument(self.options.controller)
        if not isinstance(controller, Controller):
            raise InputError(
                f"'{self.options.controller}' is no positioner controller",
                file=self.entry.file,
                place=f"instruments.{self.name}.controller",
                remedy="Name an instrument whose role is controller.",
            )
        return controller, controller.channel(self.entry, self.options.channel)


class Turntable(_Motorised):
    """A motorised turntable."""

    driver = "turntable"
    roles = ("turntable",)
    unit = "deg"
    scale = 1.0

    class Options(TurntableTravel, _Drive):
        pass


class Slide(_Motorised):
    """A motorised slide for an absorbing clamp."""

    driver = "slide"
    roles = ("slide",)

    class Options(SlideTravel, _Drive):
        pass


class Mast(_Motorised):
    """A motorised antenna mast, which also turns the antenna's polarisation."""

    driver = "mast"
    roles = ("mast",)

    class Options(MastTravel, _Drive):
        pass

    _polarisation: Polarisation | None = None

    def open(self) -> None:
        self._polarisation = None
        super().open()

    def _look_for_changes(self, position: float) -> None:
        super()._look_for_changes(position)
        controller, channel = self._drive()
        if self._polarisation and controller.is_vertical(channel) != (self._polarisation == "vertical"):
            self._change = f"no longer holds its antenna {self._polarisation}, as it was set"
            self._polarisation = None

    def polarise(self, polarisation: Polarisation) -> None:
        controller, channel = self._drive()
        is_vertical = {"horizontal": False, "vertical": True}[polarisation]
        self._polarisation = None
        with self._stopping_on_abort():
            # Sent even if it reads as wanted, so that a wrong `vertical_reply` cannot swap the two unseen.
            controller.polarise(channel, is_vertical)
            self.clock.sleep(_SHORTEST_POLL_S)
            self.clock.wait_until(
                lambda: not controller.is_busy(channel) and controller.is_vertical(channel) == is_vertical,
                what=f"turning the antenna of {self.name} to {polarisation}",
                timeout_s=_POLARISING_S,
                poll_s=0.5,
            )
        self._polarisation = polarisation
