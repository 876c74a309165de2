"""R&S ESR, ESRP and ESW test receivers."""

import math
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any, TypeVar, cast

import numpy as np

from emclab.errors import BenchError
from emclab.results import Array
from emclab.roles.receiver import Reading, ReceiverSettings, Scan
from emclab.verdict import Detector

from ..base import LinkOptions, ScpiDriver
from ..scpi import Choice, Number, Settings, Switch

Held = TypeVar("Held")

_KEYWORDS: dict[Detector, str] = {"peak": "POS", "qp": "QPE", "av": "CAV", "rms_av": "CRMS"}
_METER_SETTLES_S = 1.0
_LONG_KEYWORDS = ["POSitive", "QPEak", "AVERage", "CAVerage", "CRMS"]
_TOP_FREQUENCY_HZ = {"3": 3.6e9, "7": 7e9, "8": 8e9, "26": 26.5e9, "44": 44e9}
_OVERLOAD_BITS = 0b1101  # RF, IF, and the input disconnected for its own protection
_TRACES = 6
_STEP = 0.4  # of the bandwidth; in a time-domain scan the receiver picks its own
_TIME_DOMAIN_STEP = 0.25
_TIME_DOMAIN_SPAN_HZ = 30e6  # what one FFT covers

MODE = Choice("INST:SEL", ["RECeiver"])
UNIT = Choice("CALC:UNIT:POW", ["DBUV"])
FILTER = Choice("BAND:TYPE", ["PULSe"])
SPACING = Choice("SWE:SPAC", ["LINear"])
SCAN_TYPE = Choice("FREQ:MODE", ["SCAN", "TDOMain"])


def _dwell(header: str) -> Number:
    return Number(header, 10e-6, 100, "s", relative=0.01)


def _scan_keyword(detector: Detector, settings: ReceiverSettings) -> str:
    """A quick scan uses the plain average, because the CISPR average's meter would still be rising."""
    return "AVER" if detector == "av" and settings.dwell_s < _METER_SETTLES_S else _KEYWORDS[detector]


def _input_settings(prefix: str, settings: ReceiverSettings) -> Settings:
    return {
        Number(f"{prefix}BAND:RES", 10, 10e6, "Hz"): settings.bandwidth_hz,
        Switch(f"{prefix}INP:ATT:AUTO"): False,
        Number(f"{prefix}INP:ATT", 0, RsEsr.max_attenuation_db, "dB"): settings.attenuation_db,
        Switch(f"{prefix}INP:GAIN:STAT"): settings.preamplifier,
    }


class RsEsr(ScpiDriver):
    """The driver for these receivers in receiver mode, with stepped or time-domain scans."""

    driver = "rs-esr"
    roles = ("receiver",)
    rests_on = (
        "The ESR, ESRP and ESU manuals and public ESRP and ESW clients. Byte order, the identity's form, "
        "the ranges, and that a trace holds every scan point are recalled."
    )
    identity_pattern = r"^Rohde ?& ?Schwarz, ?ES(?:RP|R|W)[- ]?(\d*)\b"
    max_attenuation_db = 70.0

    class Options(LinkOptions):
        time_domain: bool = False  # needs option K53 on the ESR and ESRP
        allow_0_db: bool = False  # lifts the lock that protects the mixer from LISN transients

    def initialise(self) -> None:
        self._set_up: tuple[object, Any] | None = None
        super().initialise()
        model = re.search(self.identity_pattern, self.identity, re.IGNORECASE)
        self._top_hz = _TOP_FREQUENCY_HZ.get(model[1] if model else "", 3.6e9)
        self.scpi.set(MODE, "REC")
        self.scpi.command("FORM REAL,32")
        self.scpi.apply({
            UNIT: "DBUV",
            Switch("INIT:CONT"): False,
            Switch("INIT2:CONT"): False,
            Switch("BAND:AUTO"): False,
            FILTER: "PULS",
            SPACING: "LIN",
            Switch("INP:ATT:PROT"): not self.options.allow_0_db,
            Number("SCAN:RANG:COUN", 1, 10, ""): 1,
        })  # fmt: skip

    def scan_time_s(self, start_hz: float, stop_hz: float, settings: ReceiverSettings) -> float:
        if self.options.time_domain:
            return settings.dwell_s * max(math.ceil((stop_hz - start_hz) / _TIME_DOMAIN_SPAN_HZ), 1)
        return settings.dwell_s * (math.ceil((stop_hz - start_hz) / (_STEP * settings.bandwidth_hz)) + 1)

    def scan(self, start_hz: float, stop_hz: float, settings: ReceiverSettings) -> Scan:
        set_up = partial(self._set_up_scan, start_hz, stop_hz, settings)
        with self._set_for((start_hz, stop_hz, settings), set_up) as held:
            return self._scan(*held, settings)

    def measure(self, frequency_hz: float, settings: ReceiverSettings) -> Reading:
        tuning: Settings = {
            self._frequency("FREQ:CENT"): frequency_hz,
            _dwell("SWE:TIME"): settings.dwell_s,
            **_input_settings("", settings),
        }
        with self._set_for((frequency_hz, settings), lambda: self.scpi.apply(tuning)[0]) as tuned_hz:
            return self._measure(tuned_hz, settings)

    @contextmanager
    def _set_for(self, request: object, set_up: Callable[[], Held]) -> Iterator[Held]:
        """Sends the settings only if they changed or the last use failed. A search repeats them very often."""
        last, self._set_up = self._set_up, None
        held = last[1] if last and last[0] == request else set_up()
        yield held
        self._set_up = request, held

    def _scan(self, start_hz: float, stop_hz: float, step_hz: float, settings: ReceiverSettings) -> Scan:
        overloaded = self._run("INIT2", self.scan_time_s(start_hz, stop_hz, settings), "the scan")
        levels = {
            detector: _valid(self.scpi.array(f"TRAC? TRACE{trace}", "<f4"))
            for trace, detector in enumerate(settings.detectors, 1)
        }
        fft_step_hz = _TIME_DOMAIN_STEP * settings.bandwidth_hz
        steps_hz = (step_hz, fft_step_hz) if self.options.time_domain else (step_hz,)
        frequency_hz = self._axis(start_hz, stop_hz, steps_hz, {len(trace) for trace in levels.values()})
        return Scan(frequency_hz, levels, overloaded, settings.attenuation_db)

    def _measure(self, tuned_hz: float, settings: ReceiverSettings) -> Reading:
        # The manuals leave the place of the CISPR averages in a reply open. Peak, quasi-peak and average
        # can only fall in that order, so they are told apart by size; RMS-average is measured alone.
        groups = [
            [one for one in ("peak", "qp", "av") if one in settings.detectors],
            ["rms_av"] * ("rms_av" in settings.detectors),
        ]
        levels: dict[Detector, float] = {}
        overloaded = False
        for group in cast(list[list[Detector]], filter(None, groups)):
            self.scpi.command(f"DET:REC {','.join(_KEYWORDS[detector] for detector in group)}")
            overloaded |= self._run("INIT", settings.dwell_s, "the measurement")
            values = _valid(self.scpi.array("TRAC? SINGLE", "<f4"))
            if len(values) != len(group):
                raise self.link.bad_reply("TRAC? SINGLE", f"{len(values)} levels for {len(group)} detectors")
            ordered = np.full(len(group), np.nan) if np.isnan(values).any() else np.sort(values)[::-1]
            levels |= dict(zip(group, ordered.tolist(), strict=True))
        return Reading(tuned_hz, levels, overloaded, settings.attenuation_db)

    def _frequency(self, header: str) -> Number:
        return Number(header, 9e3, self._top_hz, "Hz", tolerance=0.51)

    def _set_up_scan(
        self, start_hz: float, stop_hz: float, settings: ReceiverSettings
    ) -> tuple[float, float, float]:
        """The start, stop and step that the receiver then holds."""
        if not (start_hz < stop_hz and settings.detectors):
            raise BenchError(f"{self.link}: a scan needs a detector, and a start below its stop.")
        values: Settings = {
            self._frequency("SCAN1:STAR"): start_hz,
            self._frequency("SCAN1:STOP"): stop_hz,
            self._frequency("FREQ:STAR"): start_hz,
            self._frequency("FREQ:STOP"): stop_hz,
            SCAN_TYPE: "TDOM" if self.options.time_domain else "SCAN",
            **_input_settings("SCAN1:", settings),
            _dwell("SCAN1:TIME"): settings.dwell_s,
        }
        if self.options.time_domain:
            values[_dwell("SCAN:TDOM")] = settings.dwell_s
        else:
            values[Number("SCAN1:STEP", 1, 1e9, "Hz", tolerance=0.51)] = _STEP * settings.bandwidth_hz
        for trace in range(1, _TRACES + 1):
            is_used = trace <= len(settings.detectors)
            values[Choice(f"DISP:TRAC{trace}:MODE", ["WRITe", "BLANk"])] = "WRIT" if is_used else "BLAN"
            if is_used:
                detector = settings.detectors[trace - 1]
                values[Choice(f"DET{trace}", _LONG_KEYWORDS)] = _scan_keyword(detector, settings)
        # The stop goes out of the way first, since a start above the old stop may be refused.
        self.scpi.apply({self._frequency(header): self._top_hz for header in ("SCAN1:STOP", "FREQ:STOP")})
        held = self.scpi.apply(values)
        return held[0], held[1], self.scpi.number("SCAN1:STEP?")

    def _run(self, command: str, expected_s: float, what: str) -> bool:
        """Whether the receiver was overloaded meanwhile."""
        self.scpi.integer("STAT:QUES:POW?")  # reading it clears what was latched before
        self.scpi.run(command, expected_s=expected_s, what=what, timeout_s=3 * expected_s + 30)
        bits = self.scpi.integer("STAT:QUES:POW?") | self.scpi.integer("STAT:QUES:POW:COND?")
        return bool(bits & _OVERLOAD_BITS)

    def _axis(self, start_hz: float, stop_hz: float, steps_hz: tuple[float, ...], lengths: set[int]) -> Array:
        """A trace comes without frequencies. The last step is a short one where the span is no multiple."""
        for step_hz in (step for step in steps_hz if step >= 1):
            points = math.ceil((stop_hz - start_hz) / step_hz - 1e-6) + 1
            if lengths in ({points}, {points - 1}):
                return np.minimum(start_hz + step_hz * np.arange(max(lengths)), stop_hz)
        raise self.link.bad_reply(
            "TRAC?", f"traces of {sorted(lengths)} points, which do not fit the scan's step"
        )


def _valid(levels: Array) -> Array:
    return np.where(np.isfinite(levels), levels, np.nan)
