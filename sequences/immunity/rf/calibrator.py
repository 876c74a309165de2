"""This module holds the procedures behind `emclab calibrate`."""

import math
from collections.abc import Callable
from contextlib import suppress
from datetime import timedelta
from functools import partial
from pathlib import Path
from typing import TypeVar, cast

from emclab.bench.checks import check_bench
from emclab.bench.paths.rf import RfPath, Tap
from emclab.calibration import Calibration, CalibrationStore, read_calibration
from emclab.calibration.calibrator import Calibrator, Request
from emclab.calibration.model import begin_calibration, now
from emclab.calibration.store import command_for
from emclab.errors import BenchError, InputError
from emclab.roles.rf import FIELD_PROBE, LOSS_WIRING, PowerSensor, SignalGenerator
from emclab.sequence_api import Needs
from emclab.sequence_api.retries import with_retries
from emclab.text import Text, tr
from emclab.units import format_quantity

from .chain import Chain, equip_chain
from .readings import check_amplifier, measure_point

Result = TypeVar("Result")

_DRAFT_LIFE = timedelta(days=7)
_MAY_DIFFER_IN_A_DRAFT = {"measured", "checked", "points"}


class RfCalibrator(Calibrator):
    """This calibrator measures each point of an RF path, checks its amplifier, and measures path losses."""

    def calibrate(self, path: RfPath, polarisation: str, request: Request) -> tuple[Path, Calibration]:
        store, chain = self._open(path, with_meter=True), Chain(self.bench, path)
        identities = {used.name: used.identity for used in self.bench.in_use}
        calibration = begin_calibration(
            self.bench.file, path, polarisation, simulated=store.simulated, method=request.method,
            level=request.level, span_hz=request.span_hz, step_percent=request.step_percent,
        ).model_copy(update={"identities": identities})  # fmt: skip
        calibration = calibration if request.restart else self._carried_on(store, calibration)
        while (number := len(calibration.points) + 1) <= path.point_count:
            self.tell(f"{calibration.name}: point {number} of {path.point_count}")
            point = self._retrying(partial(self._at_point, chain, calibration, number, measure_point))
            calibration = calibration.model_copy(update={"points": [*calibration.points, point]})
            store.save_draft(calibration)
        stored = self._finish(store, chain, calibration, path.point_count)
        store.draft_file(calibration).unlink(missing_ok=True)
        return stored

    def check_saturation(self, path: RfPath, polarisation: str) -> tuple[Path, Calibration]:
        store = self._open(path, with_meter=False)
        for _, calibration in store.stored(path, polarisation):
            if not any(store.misfits(path, calibration)):
                simulated = calibration.simulated or store.simulated
                marked = calibration.model_copy(update={"simulated": simulated})
                return self._finish(store, Chain(self.bench, path), marked, 0)
        cause = f"{path.name} has no calibration of its present set-up to check the amplifier against"
        raise InputError(cause, file=store.folder, remedy=f"Run `{command_for(path)}` first.")

    def measure_loss(
        self, item: str, frequency_hz: list[float], level_dbm: float, generator: str, sensor: str
    ) -> list[float]:
        self._open_all([generator, sensor], [])
        instructions = {
            f"{LOSS_WIRING}reference": tr(
                "Connect {generator} straight to {sensor}, with no amplifier.",
                generator=generator,
                sensor=sensor,
            ),
            f"{LOSS_WIRING}of {item}": tr(
                "Put {item} between {generator} and {sensor}.", item=item, generator=generator, sensor=sensor
            ),
        }
        sweeps = []
        for wiring, instruction in instructions.items():
            self.bench.operator.arrange(instruction, rf=wiring)
            sweeps.append(self._retrying(partial(self._powers, frequency_hz, level_dbm, generator, sensor)))
        return [through - behind for through, behind in zip(*sweeps, strict=True)]

    def _powers(self, frequencies_hz: list[float], level_dbm: float, source: str, meter: str) -> list[float]:
        generator = cast(SignalGenerator, self.bench.instrument(source))
        sensor = cast(PowerSensor, self.bench.instrument(meter))
        if level_dbm > sensor.range_dbm[1]:
            raise InputError(f"{level_dbm:g} dBm would overload {meter}", place="--level", remedy="Lower it.")
        sensor.zero()
        generator.set_limit(level_dbm)
        generator.tune(frequencies_hz[0], level_dbm)
        generator.set_output(True)
        powers_dbm = []
        for frequency_hz in frequencies_hz:
            generator.tune(frequency_hz, level_dbm)
            powers_dbm.append(sensor.read_dbm(frequency_hz))
            if powers_dbm[-1] < sensor.range_dbm[0] + 5:
                generator.set_output(False)
                at = format_quantity(frequency_hz, "Hz", 5)
                raise BenchError(
                    f"{meter} reads next to nothing at {at}. Check the cables, or raise --level."
                )
        generator.set_output(False)
        return powers_dbm

    def _finish(
        self, store: CalibrationStore, chain: Chain, calibration: Calibration, number: int
    ) -> tuple[Path, Calibration]:
        self.tell(f"{calibration.name}: amplifier check")
        check = self._retrying(partial(self._at_point, chain, calibration, number, check_amplifier))
        calibration = calibration.model_copy(update={"amplifier": check, "checked": now()})
        file = store.save(calibration)
        self._retrying(chain.shut_down)
        return file, calibration

    def _at_point(
        self,
        chain: Chain,
        calibration: Calibration,
        number: int,
        measure: Callable[[Chain, Calibration], Result],
    ) -> Result:
        target = f"calibration point {number}" if number else "calibration"
        chain.connect(calibration_instruction(chain.path, number), target, calibration.polarisation)
        return measure(chain, calibration)

    def _carried_on(self, store: CalibrationStore, fresh: Calibration) -> Calibration:
        """The points of an interrupted calibration, if it was this very one and is recent."""
        if not (file := store.draft_file(fresh)).exists():
            return fresh
        with suppress(InputError):
            draft = read_calibration(file)
            same = [one.model_dump(exclude=_MAY_DIFFER_IN_A_DRAFT) for one in (draft, fresh)]
            if same[0] == same[1] and timedelta(0) <= fresh.measured - draft.measured <= _DRAFT_LIFE:
                self.tell(
                    f"{fresh.name}: carrying on after point {len(draft.points)}; --restart begins again"
                )
                return draft
        self.tell(
            f"{fresh.name}: {file.name} is of another calibration, or too old, so this one starts afresh"
        )
        return fresh

    def _open(self, path: RfPath, *, with_meter: bool) -> CalibrationStore:
        needs, by_sensor = Needs(self.bench.file), bool(path.ends_in.level_per_volt)
        taps: tuple[Tap, ...] = ("forward", "reflected", "level") if with_meter else ("forward", "reflected")
        equip_chain(needs, path, taps)
        if with_meter and not by_sensor:
            needs.role(FIELD_PROBE, path)
        if with_meter and by_sensor and not path.level_sensor:
            needs.lack(Text("it has no level_sensor"))
        if needs.lacking:
            cause, remedy = str(Text.join(needs.lacking)), "Add it to the bench file."
            raise InputError(cause, file=self.bench.file.file, place=f"paths.{path.name}", remedy=remedy)
        self._open_all(needs.instruments, [path])
        return CalibrationStore.of(self.bench)

    def _open_all(self, names: list[str], paths: list[RfPath]) -> None:
        for name in names:
            self.bench.driver(name)  # a missing address is refused before anything is opened
        check_bench(self.bench, names, paths)

    def _retrying(self, action: Callable[[], Result]) -> Result:
        return with_retries(self.bench, action, self.tell)


def calibration_instruction(path: RfPath, number: int) -> Text:
    if not number:
        return tr("Set {path} up as it was calibrated, with no EUT.", path=path.name)
    if path.ends_in.level_per_volt:
        fixture = tr("the 150 Ω to 50 Ω adapters")
        if path.kind in ("bci", "current-clamp"):
            fixture = tr("its 50 Ω jig")
        return tr(
            "Take the EUT away. Connect {path} through {fixture} to {level_sensor}, and end the "
            "far side in 50 Ω.",
            path=path.name,
            fixture=fixture,
            level_sensor=path.level_sensor,
        )
    side = math.isqrt(path.point_count)
    row, column = (index + 1 for index in divmod(number - 1, side))
    where = tr("point {number}", number=number)
    if path.point_count == 1:
        where = tr("the reference point")
    elif side * side == path.point_count:
        where = tr("{point} (row {row} from below, column {column})", point=where, row=row, column=column)
    return tr("With no EUT in {path}, put the field probe at {point}.", path=path.name, point=where)
