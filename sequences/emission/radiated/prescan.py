"""Takes the prescan of one polarisation, at many angles and heights.

Only the maximum of each frequency is kept in full. Each sweep is also kept coarsely, for as long as it takes
to pick the suspects and cut out their patterns.
"""

from dataclasses import dataclass, replace

import numpy as np

from emclab.roles.receiver import Scan

from ..meter import Meter
from ..prescan import Prescan
from ..target import Target
from .rig import Pose, Rig
from .steadiness import survey
from .suspects import RadiatedSuspect, SuspectFinder
from .sweeps import QUICK, Leg, Sweeps, shortest_dwell_s
from .traverse import Sample, traverse

_TURN_HEIGHTS = (0.0, 0.43, 1.0)  # of the mast's run; uneven, so that they do not all fall into nulls
_BASELINE_HEIGHTS = 4  # the usual procedure has no height scan here, and needs more turns to avoid nulls
_HEIGHT_STEP_M = 0.25  # the most between two sweeps, so that the height scan does not skip a wide lobe
_LONGEST_PAUSE_S = 0.25  # random pauses keep the sweeps from falling in step with a source's bursts


@dataclass(frozen=True)
class PolarisationPrescan:
    """This is the result of the prescan in one polarisation."""

    prescans: list[Prescan]  # one for each target
    suspects: list[RadiatedSuspect]


class _Sweeper:
    """A sweeper scans every target of a station, and holds the maximum."""

    def __init__(self, rig: Rig, targets: list[Target]) -> None:
        self.targets = targets
        self.meters = [rig.meter(target, rig.settings.attenuation) for target in targets]
        self.sweeps = [Sweeps(target, "av" not in self.meters[0].stand_ins) for target in targets]
        self.count = 0
        self._clock, self._random = rig.clock, np.random.default_rng(0)
        dwell_s = rig.settings.sweep_time * 0.01 / sum(self._times_s([0.01] * len(targets)))
        self.dwells_s = [max(dwell_s, shortest_dwell_s(target)) for target in targets]
        self.times_s = self._times_s(self.dwells_s)

    def sweep(self) -> int:
        """Sweeps every target once, and returns the sweep's number."""
        for meter, sweeps, dwell_s in zip(self.meters, self.sweeps, self.dwells_s, strict=True):
            sweeps.add(meter.scan(sweeps.target.start_hz, sweeps.target.stop_hz, QUICK, dwell_s))
        self.count += 1
        return self.count - 1

    def sweep_and_pause(self) -> int:
        """Sweeps and then pauses. Evenly spaced sweeps could all fall between the bursts of a source."""
        number = self.sweep()
        self._clock.sleep(self._random.uniform(0, _LONGEST_PAUSE_S))
        return number

    def prescans(self) -> list[Prescan]:
        return [
            Prescan([_rounded(sweeps.held)], dwell_s, [], meter.stand_ins)
            for meter, sweeps, dwell_s in zip(self.meters, self.sweeps, self.dwells_s, strict=True)
        ]

    def _times_s(self, dwells_s: list[float]) -> list[float]:
        return [
            meter.scan_time_s(target.start_hz, target.stop_hz, QUICK, dwell_s)
            for meter, target, dwell_s in zip(self.meters, self.targets, dwells_s, strict=True)
        ]


def _rounded(scan: Scan) -> Scan:
    return replace(scan, levels={detector: level.round(2) for detector, level in scan.levels.items()})


def take_prescans(rig: Rig, targets: list[Target], polarisation: str) -> PolarisationPrescan:
    rig.connect("", polarisation)
    sweeper = _Sweeper(rig, targets)
    legs = _stop_and_go(rig, sweeper) if rig.settings.strategy == "baseline" else _on_the_move(rig, sweeper)
    ends = np.cumsum([0.0, *sweeper.times_s]) / sum(sweeper.times_s)
    suspects: list[RadiatedSuspect] = []
    for number, sweeps in enumerate(sweeper.sweeps):
        finder = SuspectFinder(sweeps, legs, (ends[number], ends[number + 1]), number)
        suspects += finder.find(rig.settings.subranges)
    if rig.settings.strategy == "fast":
        suspects = survey(rig, sweeper.meters, targets, suspects)
    return PolarisationPrescan(sweeper.prescans(), suspects)


def take_ambient(rig: Rig, targets: list[Target], polarisation: str) -> list[Prescan]:
    """Scans with the EUT off. The table's angle does not change an ambient, but the antenna's height does."""
    rig.connect("", polarisation)
    sweeper = _Sweeper(rig, targets)
    if rig.scans_height:
        low_m, high_m = _nearer_first(rig.heights_m, rig.mast.position())
        traverse(rig.mast, rig.clock, low_m, high_m, 2 * _HEIGHT_STEP_M, sweeper.sweep)
    while sweeper.count * sum(sweeper.times_s) < rig.settings.observation:
        sweeper.sweep()
    return sweeper.prescans()


def watch_ambient(rig: Rig, meter: Meter, pose: Pose, frequency_hz: float) -> float:
    """The highest peak with the EUT off, without the gaps in which a transmitter's bursts escape the sweeps."""
    rig.go(pose)
    return meter.measure(frequency_hz, ("peak",), rig.settings.observation).levels["peak"]


def _on_the_move(rig: Rig, sweeper: _Sweeper) -> list[Leg]:
    """Whole turns at three heights. The mast's runs between them add up to one scan of the height."""
    legs: list[Leg] = []
    clock, step_deg = rig.clock, rig.settings.angle_step
    for height_m, (start_deg, stop_deg) in _turns(rig, _TURN_HEIGHTS):
        if legs:
            scan = traverse(rig.mast, clock, legs[-1].fixed, height_m, _HEIGHT_STEP_M, sweeper.sweep)
            legs.append(Leg(False, start_deg, scan))
        rig.go(Pose(start_deg, height_m))
        turn = traverse(rig.table, clock, start_deg, stop_deg, step_deg, sweeper.sweep_and_pause)
        legs.append(Leg(True, height_m, turn))
    return legs


def _stop_and_go(rig: Rig, sweeper: _Sweeper) -> list[Leg]:
    legs, step_deg = [], rig.settings.angle_step
    for height_m, (start_deg, stop_deg) in _turns(rig, tuple(np.linspace(0, 1, _BASELINE_HEIGHTS))):
        angles_deg = np.arange(min(start_deg, stop_deg), max(start_deg, stop_deg) - 1e-6, step_deg).tolist()
        samples = []
        for angle_deg in angles_deg if start_deg < stop_deg else reversed(angles_deg):
            rig.go(Pose(angle_deg, height_m))
            samples.append(Sample(angle_deg, angle_deg, sweeper.sweep()))
        legs.append(Leg(True, height_m, samples))
    return legs


def _turns(rig: Rig, shares: tuple[float, ...]) -> list[tuple[float, tuple[float, float]]]:
    """Each turn's height and ends. They go to and fro, from the ends that the table and mast are nearer to."""
    here = rig.pose()
    low_m, high_m = rig.heights_m
    heights_m = sorted({round(low_m + share * (high_m - low_m), 6) for share in shares})
    if here.height_m > (low_m + high_m) / 2:
        heights_m.reverse()
    one, other = _nearer_first(rig.turn_deg, here.angle_deg)
    return [(height_m, (other, one) if n % 2 else (one, other)) for n, height_m in enumerate(heights_m)]


def _nearer_first(ends: tuple[float, float], position: float) -> tuple[float, float]:
    return ends if position <= sum(ends) / 2 else (ends[1], ends[0])
