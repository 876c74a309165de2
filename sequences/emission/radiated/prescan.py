"""The prescan of one polarisation, at many angles and heights.

Only the maximum of each frequency is kept in full. Each sweep is also kept coarsely, for as long as it takes
to pick the leads and cut out their traces.
"""

from dataclasses import dataclass, replace

import numpy as np

from emclab.roles.receiver import Scan
from emclab.verdict import Detector

from ..prescan import Prescan
from ..target import Target
from .rig import Pose, Rig
from .suspects import Lead, find_leads
from .sweeps import Leg, Sweeps
from .traverse import Sample, traverse

QUICK: tuple[Detector, ...] = ("peak", "av")  # the average shows sines that pulses hide from the peak

_SHORTEST_DWELL_S = ((200, 10e-3), (10e3, 0.5e-3), (120e3, 0.06e-3), (np.inf, 0.01e-3))  # up to a bandwidth
_TURN_HEIGHTS = (0.0, 0.43, 1.0)  # of the mast's run; uneven, so that they do not all fall into nulls
_BASELINE_HEIGHTS = 4
_HEIGHT_STEP_M = 0.25
_LONGEST_PAUSE_S = 0.25


@dataclass(frozen=True)
class Survey:
    prescans: list[Prescan]  # one for each target
    leads: list[Lead]


class _Sweeper:
    """Scans every target of a station, and holds the maximum."""

    def __init__(self, rig: Rig, targets: list[Target]) -> None:
        self.targets = targets
        self.meters = [rig.meter(target, rig.settings.attenuation) for target in targets]
        self.sweeps = [Sweeps(target, "av" not in self.meters[0].stand_ins) for target in targets]
        self.count = 0
        self._clock, self._random = rig.clock, np.random.default_rng(0)
        dwell_s = rig.settings.sweep_time * 0.01 / sum(self._times_s([0.01] * len(targets)))
        self.dwells_s = [max(dwell_s, _shortest_dwell_s(target)) for target in targets]
        self.times_s = self._times_s(self.dwells_s)

    def look(self) -> int:
        """Returns the sweep's number."""
        for meter, sweeps, dwell_s in zip(self.meters, self.sweeps, self.dwells_s, strict=True):
            sweeps.add(meter.scan(sweeps.target.start_hz, sweeps.target.stop_hz, QUICK, dwell_s))
        self.count += 1
        return self.count - 1

    def look_unevenly(self) -> int:
        """Evenly spaced sweeps could all fall between the bursts of a source with the same rhythm."""
        number = self.look()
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


def _shortest_dwell_s(target: Target) -> float:
    return next(dwell_s for widest_hz, dwell_s in _SHORTEST_DWELL_S if target.bandwidth_hz <= widest_hz)


def _rounded(scan: Scan) -> Scan:
    return replace(scan, levels={detector: level.round(2) for detector, level in scan.levels.items()})


def take_survey(rig: Rig, targets: list[Target], polarisation: str) -> Survey:
    rig.connect("", polarisation)
    sweeper = _Sweeper(rig, targets)
    legs = _stop_and_go(rig, sweeper) if rig.settings.strategy == "baseline" else _on_the_move(rig, sweeper)
    ends = np.cumsum([0.0, *sweeper.times_s]) / sum(sweeper.times_s)
    leads = [
        lead
        for number, sweeps in enumerate(sweeper.sweeps)
        for lead in find_leads(sweeps, legs, (ends[number], ends[number + 1]), rig.settings, number)
    ]
    return Survey(sweeper.prescans(), leads)


def take_ambient(rig: Rig, targets: list[Target], polarisation: str) -> list[Prescan]:
    """The table's angle means nothing to a signal from outside, but the antenna's height does."""
    rig.connect("", polarisation)
    sweeper = _Sweeper(rig, targets)
    if rig.scans_height:
        low_m, high_m = _nearer_first(rig.heights_m, rig.mast.position())
        traverse(rig.mast, rig.clock, low_m, high_m, 2 * _HEIGHT_STEP_M, sweeper.look, finest=0.0)
    while sweeper.count * sum(sweeper.times_s) < rig.settings.observation:
        sweeper.look()
    return sweeper.prescans()


def _on_the_move(rig: Rig, sweeper: _Sweeper) -> list[Leg]:
    """Whole turns at three heights. The mast's runs between them add up to one scan of the height."""
    legs: list[Leg] = []
    for height_m, (start_deg, stop_deg) in _turns(rig, _TURN_HEIGHTS):
        if legs:
            rise = traverse(
                rig.mast, rig.clock, legs[-1].fixed, height_m, _HEIGHT_STEP_M, sweeper.look, finest=0.0
            )
            legs.append(Leg(False, start_deg, rise))
        rig.go(Pose(start_deg, height_m))
        turn = traverse(
            rig.table,
            rig.clock,
            start_deg,
            stop_deg,
            rig.settings.angle_step,
            sweeper.look_unevenly,
            finest=0.0,
        )
        legs.append(Leg(True, height_m, turn))
    return legs


def _stop_and_go(rig: Rig, sweeper: _Sweeper) -> list[Leg]:
    legs, step_deg = [], rig.settings.angle_step
    for height_m, (start_deg, stop_deg) in _turns(rig, tuple(np.linspace(0, 1, _BASELINE_HEIGHTS))):
        angles_deg = np.arange(min(start_deg, stop_deg), max(start_deg, stop_deg) - 1e-6, step_deg).tolist()
        samples = []
        for angle_deg in angles_deg if start_deg < stop_deg else reversed(angles_deg):
            rig.go(Pose(angle_deg, height_m))
            samples.append(Sample(angle_deg, angle_deg, sweeper.look()))
        legs.append(Leg(True, height_m, samples))
    return legs


def _turns(rig: Rig, shares: tuple[float, ...]) -> list[tuple[float, tuple[float, float]]]:
    """To and fro, beginning at whichever ends the table and the mast are nearer to."""
    here = rig.pose()
    low_m, high_m = rig.heights_m
    heights_m = sorted({round(low_m + share * (high_m - low_m), 6) for share in shares})
    if here.height_m > (low_m + high_m) / 2:
        heights_m.reverse()
    one, other = _nearer_first(rig.turn_deg, here.angle_deg)
    return [(height_m, (other, one) if n % 2 else (one, other)) for n, height_m in enumerate(heights_m)]


def _nearer_first(ends: tuple[float, float], position: float) -> tuple[float, float]:
    return ends if position <= sum(ends) / 2 else (ends[1], ends[0])
