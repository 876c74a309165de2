"""Reads a comb generator through an emission path, with the operator's help."""

from collections.abc import Iterator
from contextlib import suppress
from itertools import pairwise
from typing import Any

import numpy as np

from emclab.bench.paths.radiated import RadiatedPath
from emclab.calibration.model import now
from emclab.calibration.path_check import CLEAR_OF_NOISE_DB, PathCheck, PathChecker, positions_of, setup_of
from emclab.errors import Inconclusive
from emclab.roles.lisn import LISN
from emclab.roles.positioner import MAST, SLIDE
from emclab.roles.receiver import RECEIVER
from emclab.roles.rf_switch import RF_SWITCH
from emclab.text import Text, tr

from ..finals import top_of
from ..meter import Meter
from .floor import is_amplified, lacks_gain

_BANDWIDTHS_HZ = ((150e3, 200.0), (30e6, 9e3), (1e9, 120e3), (np.inf, 1e6))  # below each frequency
_RANGE_HZ = 9e3, 40e9
_STRETCHES = 12  # of the path's range; the strongest line of each is used
_ATTENUATION_DB = 10.0
_DWELL_S = 0.02
_WANDER = 50e-6  # of a comb's crystal
_MAST_HEIGHT_M = 1.0
_NO_READING = -999.0
_POLARISATIONS = {"horizontal": tr("horizontal"), "vertical": tr("vertical"), "coaxial": tr("coaxial")}


class CombCheck(PathChecker):
    """This procedure finds any comb's lines for itself, so the bench file need not describe the comb."""

    def take_reference(self) -> PathCheck:
        positions = positions_of(self.path)
        self._place_comb(positions[0])
        frequency_hz = np.array(list(self._strongest_lines()))
        levels = np.array([self._read(one, frequency_hz.tolist()) for one in positions])
        lacks = self._lacks_gain(frequency_hz.tolist())
        # What is there without the comb is noise or an ambient.
        self.remove_comb()
        without = np.array([self._level(float(one)) for one in frequency_hz])
        is_clear = (levels - without >= CLEAR_OF_NOISE_DB).all(axis=0) & (without > _NO_READING)
        kept = levels[:, is_clear].tolist()
        return self._result(frequency_hz[is_clear].tolist(), kept, reference_levels=kept, lacks_gain=lacks)

    def check(self, earlier: PathCheck, reference: str) -> PathCheck:
        levels = [self._read(one, earlier.frequency_hz) for one in positions_of(self.path)]
        return self._result(
            earlier.frequency_hz, levels, reference=reference, reference_levels=earlier.reference_levels
        )

    def remove_comb(self) -> None:
        if self.bench.operator.setup.get("comb", "off") != "off":
            instruction = tr(
                "Switch the comb generator off and take it away. Leave the path's cables as they are."
            )
            self.bench.operator.arrange(instruction, comb="off")

    def _result(self, frequency_hz: list[float], levels: list[list[float]], **more: Any) -> PathCheck:
        return PathCheck(
            path=self.path.name,
            measured=now(),
            simulated=self.bench.is_simulated,
            setup=setup_of(self.bench.file, self.path),
            identities={one.name: one.identity for one in self.bench.in_use},
            tolerance_db=self.path.check_tolerance,
            positions=positions_of(self.path),
            frequency_hz=frequency_hz,
            levels=levels,
            **more,
        )

    def _strongest_lines(self) -> Iterator[float]:
        low_hz, high_hz = np.clip(self.path.range_hz, *_RANGE_HZ)
        bands_hz = [edge for edge, _ in _BANDWIDTHS_HZ if low_hz < edge < high_hz]
        for start_hz, stop_hz in pairwise(
            np.union1d(np.geomspace(low_hz, high_hz, _STRETCHES + 1), bands_hz)
        ):
            meter = self._meter(start_hz)
            inset_hz = 3 * meter.bandwidth_hz  # so that a line on an edge is not taken twice, or lost later
            if stop_hz - start_hz > 4 * inset_hz:
                with suppress(Inconclusive):  # the path may go further than the receiver
                    span = round(start_hz + inset_hz), round(stop_hz - inset_hz)
                    scan = meter.scan(*span, ("peak",), max(1e-4, 2 / meter.bandwidth_hz))
                    yield top_of(scan.frequency_hz, scan.levels["peak"])[0]

    def _read(self, position: str, frequency_hz: list[float]) -> list[float]:
        self._place_comb(position)
        levels = [self._level(one) for one in frequency_hz]
        self.bench.confirm_settings()
        return levels

    def _level(self, frequency_hz: float) -> float:
        """The corrected peak of the line that is at or near this frequency."""
        meter = self._meter(frequency_hz)
        reach_hz = 1.5 * meter.bandwidth_hz + _WANDER * frequency_hz
        scan = meter.scan(frequency_hz - reach_hz, frequency_hz + reach_hz, ("peak",), _DWELL_S)
        reading = meter.measure(top_of(scan.frequency_hz, scan.levels["peak"])[0], ("peak",), _DWELL_S)
        level = reading.levels["peak"] + float(self.path.correction_db(frequency_hz))
        return round(level, 2) if abs(level) < -_NO_READING else _NO_READING

    def _lacks_gain(self, frequency_hz: list[float]) -> bool:
        if not frequency_hz or not is_amplified(self.path, start_hz := frequency_hz[0]):
            return False
        meter, span = self._meter(start_hz), (start_hz, self.path.range_hz[1])
        return lacks_gain(meter.receiver, self.path, span, meter.bandwidth_hz, _ATTENUATION_DB)

    def _meter(self, frequency_hz: float) -> Meter:
        bandwidth_hz = next(own for below_hz, own in _BANDWIDTHS_HZ if frequency_hz < below_hz)
        return Meter(self.bench.get(RECEIVER, self.path), bandwidth_hz, _ATTENUATION_DB, False)

    def _place_comb(self, position: str) -> None:
        bench, path = self.bench, self.path
        self._connect()
        if path.kind == "lisn":
            instruction = tr(
                "Switch the EUT off, and feed the comb generator into the LISN's line {line} in its place.",
                line=position,
            )
            bench.operator.arrange(instruction, comb=f"{path.name}: {position}", eut="off")
            bench.get(LISN, path).select_line(position)
            return
        instruction = tr(
            "Switch the EUT off, and put the comb generator in its place for the path '{path}', the same way "
            "each time.",
            path=path.name,
        )
        wanted = {"comb": path.name, "eut": "off"}
        if position:
            turn = tr(
                "Set the comb and the antenna to: {polarisation}.", polarisation=_POLARISATIONS[position]
            )
            instruction, wanted["comb"] = Text.join([instruction, turn], " "), f"{path.name}: {position}"
            wanted["polarisation"] = position
        bench.operator.arrange(instruction, **wanted)
        if isinstance(path, RadiatedPath) and path.is_on_mast:
            mast = bench.get(MAST, path)
            mast.polarise("vertical" if position == "vertical" else "horizontal")
            mast.move_to(float(np.clip(_MAST_HEIGHT_M, *mast.travel)))
        elif path.kind == "absorbing-clamp":
            slide = bench.get(SLIDE, path)
            slide.move_to(slide.travel[0])

    def _connect(self) -> None:
        bench, path, route = self.bench, self.path, getattr(self.path, "route", "")
        receiver = bench.file.instrument_for(RECEIVER.name, path) or ""
        cable = (bench.file.instrument_for(RF_SWITCH.name, path) or "") if route else path.name
        bench.operator.arrange(tr("Connect '{cable}' to the receiver.", cable=cable), **{receiver: cable})
        if route:
            bench.get(RF_SWITCH, path).select(route)
        if isinstance(path, RadiatedPath) and path.distances:
            distance = f"{path.distances[0]:g} m"
            instruction = tr("Set up the antenna '{path}' at {distance}.", path=path.name, distance=distance)
            bench.operator.arrange(instruction, **{path.name: distance})
