"""Sets up and moves one station's antenna, turntable and mast."""

from contextlib import ExitStack
from dataclasses import dataclass

from emclab.errors import Inconclusive
from emclab.roles.positioner import MAST, TURNTABLE, Mast, Positioner
from emclab.roles.receiver import RECEIVER
from emclab.roles.rf_switch import RF_SWITCH
from emclab.sequence_api import Context
from emclab.text import Text, tr

from ..meter import Meter, stand_ins_for
from ..target import Target
from .settings import RadiatedSettings
from .stations import Station

_RISE_PER_TURN_M = 6.0  # at the usual 20 cm/s and 12°/s
PLACE_NAMES = {
    "horizontal": tr("horizontal"),
    "vertical": tr("vertical"),
    "coaxial": tr("coaxial"),
    "coplanar": tr("coplanar"),
    "front": tr("front"),
    "right": tr("right"),
    "back": tr("back"),
    "left": tr("left"),
    **{axis: tr("loop {axis}", axis=axis) for axis in "XYZ"},
}


@dataclass(frozen=True)
class Pose:
    """A pose is one angle of the turntable and one height of the antenna."""

    angle_deg: float
    height_m: float


class Rig:
    """A rig is one station's equipment. It is used only inside steps, and each step connects it anew."""

    def __init__(self, context: Context, station: Station, settings: RadiatedSettings) -> None:
        self.context = context
        self.clock = context.clock
        self.station = station
        self.settings = settings
        fixed_m = station.height_m
        self.heights_m = (fixed_m, fixed_m) if fixed_m else (settings.lowest_height, settings.highest_height)
        self._last = Pose(0.0, self.heights_m[0])

    @property
    def table(self) -> Positioner:
        return self.context.bench.get(TURNTABLE, self.station.path)

    @property
    def mast(self) -> Mast:
        return self.context.bench.get(MAST, self.station.path)

    @property
    def scans_height(self) -> bool:
        return self.heights_m[0] < self.heights_m[1]

    @property
    def turn_deg(self) -> tuple[float, float]:
        """One whole turn inside the soft limits, from 0° if they allow."""
        lowest, highest = self.table.travel
        if highest - lowest < 360 - self.settings.angle_step:
            raise Inconclusive(
                tr("the turntable's soft limits leave only {degrees:g}° of a turn", degrees=highest - lowest)
            )
        start = max(lowest, min(0.0, highest - 360))
        return start, min(start + 360, highest)

    def connect(self, side: str, polarisation: str) -> None:
        self._place_antenna()
        state, operator = self.context.test.state, self.context.operator
        if state and operator.setup.get("eut") != "off":
            instruction = tr("Put the EUT in this state: {state}", state=state)
            operator.arrange(instruction, state=state.en)
        if side:
            name = PLACE_NAMES[side]
            instruction = tr("Stand the antenna on the EUT's {side} side.", side=name)
            operator.arrange(instruction, side=side)
        if self.station.path.is_on_mast:
            self._check_mast()
            self.mast.polarise("vertical" if polarisation == "vertical" else "horizontal")
            if not self.scans_height:
                self.mast.move_to(self.heights_m[0])
        elif polarisation:
            name = PLACE_NAMES[polarisation]
            instruction = tr("Set the antenna to: {polarisation}.", polarisation=name)
            operator.arrange(instruction, polarisation=polarisation)

    def meter(self, target: Target, attenuation_db: float) -> Meter:
        receiver = self.context.bench.get(RECEIVER, self.station.path)
        # On the move only the peak is quick enough to stand in for an average that the receiver lacks.
        stand_ins = stand_ins_for(receiver, target.detectors) | stand_ins_for(receiver, ("av",))
        return Meter(receiver, target.bandwidth_hz, attenuation_db, self.settings.preamplifier, stand_ins)

    def go(self, pose: Pose) -> None:
        """The table and the mast move at the same time."""
        moves = [(self.table, pose.angle_deg), *([(self.mast, pose.height_m)] if self.scans_height else [])]
        with ExitStack() as moving:
            # A prompt stops every motor, so whatever is moved by hand goes first.
            for axis, target in sorted(moves, key=lambda move: move[0].is_motorised):
                moving.enter_context(axis.moving_to(target))
        self._last = pose

    def way_to(self, pose: Pose) -> float:
        """How far it is from the last pose gone to, in whole turns' time. It touches no instrument."""
        return max(
            abs(pose.angle_deg - self._last.angle_deg) / 360,
            abs(pose.height_m - self._last.height_m) / _RISE_PER_TURN_M,
        )

    def pose(self) -> Pose:
        return Pose(self.table.position(), self.mast.position() if self.scans_height else self.heights_m[0])

    def _check_mast(self) -> None:
        (lowest, highest), (low_m, high_m) = self.mast.travel, self.heights_m
        if low_m < lowest or high_m > highest:
            raise Inconclusive(
                tr(
                    "the mast's soft limits, {lowest_m:g} to {highest_m:g} m, do not reach {low_m:g} to {high_m:g} m",
                    lowest_m=lowest,
                    highest_m=highest,
                    low_m=low_m,
                    high_m=high_m,
                )
            )

    def _place_antenna(self) -> None:
        bench, station, path = self.context.bench, self.station, self.station.path
        receiver = bench.file.instrument_for(RECEIVER.name, path) or ""
        cable = (bench.file.instrument_for(RF_SWITCH.name, path) or "") if path.route else path.name
        wanted = {receiver: cable}
        instruction = tr("Connect '{cable}' to the receiver.", cable=cable)
        if station.distance_m:
            place = Text(f"{station.distance_m:g} m")
            if (height_m := station.height_m) and not path.is_on_mast and height_m != path.height:
                place = tr("{distance}, {height_m:g} m high", distance=place, height_m=height_m)
            # An antenna with one place, which it has not left, needs nobody.
            has_one_place = [place.en] == [f"{one:g} m" for one in path.distances]
            if not has_one_place or path.name in self.context.operator.setup:
                wanted[path.name] = place.en
            stand = tr("Set up the antenna '{path}' at {distance}.", path=path.name, distance=place)
            instruction = Text.join([stand, instruction], " ")
        self.context.operator.arrange(instruction, **wanted)
        if path.route:
            bench.get(RF_SWITCH, path).select(path.route)
