"""R&S ESR, ESRP and ESW test receivers."""

import math
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from typing import Any, TypeVar, cast

import numpy as np

from emclab.errors import BenchError
from emclab.results import Array
from emclab.roles.receiver import Reading, ReceiverSettings, Scan
from emclab.verdict import Detector

from ..base import LinkOptions, ScpiDriver
from ..scpi import Choice, Number, Reply, Setting, Settings, Switch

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
_ASIDE_BANDWIDTHS, _ASIDE_DWELL_S = 5, 0.01  # a glance beside a signal, which cannot read the same as on it

MODE = Choice("INST:SEL", ["RECeiver"])
UNIT = Choice("CALC:UNIT:POW", ["DBUV"])
FILTER = Choice("BAND:TYPE", ["PULSe"])
SPACING = Choice("SWE:SPAC", ["LINear"])
SCAN_TYPE = Choice("FREQ:MODE", ["SCAN", "TDOMain"])
TRACE_MODE = Choice("DISP:TRAC{}:MODE", ["WRITe", "BLANk"])
TRANSDUCERS = Reply("CORR:TRAN:ACT")

# Each of these changes levels with no error. Not every model has every one.
_PLAIN_INPUT: Settings = {
    Choice("INP:TYPE", ["INPUT1"]): "INPUT1",
    Choice("SCAN1:INP:TYPE", ["INPUT1"]): "INPUT1",
    Choice("INP:COUP", ["DC"]): "DC",  # a.c. coupling reads low at the bottom of band B
    Number("INP:IMP", unit="Ω"): 50,
    Switch("INP:GAIN:AUTO"): False,
    Switch("SCAN1:INP:GAIN:AUTO"): False,
    Number("DISP:TRAC:Y:RLEV:OFFS", unit="dB"): 0,
    Number("FREQ:OFFS", unit="Hz"): 0,
    Number("STAT:QUES:POW:PTR"): 0x7FFF,  # or a passing overload is not latched
}


class _Detectors(Reply):
    """A list of detectors, which may be read back in another order."""

    def agrees(self, asked: str, held: str) -> bool:
        return set(asked.split(",")) == set(held.replace(" ", "").split(","))


def _dwell(header: str) -> Number:
    return Number(header, 10e-6, 100, "s", relative=0.01)


def _either(reply: str) -> int:
    event, condition = reply.split(";")
    return int(event) | int(condition)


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
        "the ranges, and that a trace holds every scan point are recalled. The offsets and the panel lock "
        "are from R&S's library for the FSW analyser."
    )
    identity_pattern = r"^Rohde ?& ?Schwarz, ?ES(?:RP|R|W)[- ]?(\d*)\b"
    panel_locks = ("SYST:KLOC {}",)
    max_attenuation_db = 70.0

    class Options(LinkOptions):
        time_domain: bool = False  # needs option K53 on the ESR and ESRP
        allow_0_db: bool = False  # lifts the lock that protects the mixer from LISN transients

    def initialise(self) -> None:
        self._set_up: tuple[object, Any] | None = None
        self._in_use: dict[str, Setting[Any]] = {}  # held for the last request
        super().initialise()
        model = re.search(self.identity_pattern, self.identity, re.IGNORECASE)
        self._top_hz = _TOP_FREQUENCY_HZ.get(model[1] if model else "", 3.6e9)
        self.scpi.hold({MODE: "REC"})
        self.scpi.command("FORM REAL,32")
        self.scpi.watch(Reply("FORM"))
        self.scpi.hold({
            UNIT: "DBUV",
            Switch("INIT:CONT"): False,
            Switch("INIT2:CONT"): False,
            Switch("BAND:AUTO"): False,
            FILTER: "PULS",
            SPACING: "LIN",
            Switch("INP:ATT:PROT"): not self.options.allow_0_db,
            Number("SCAN:RANG:COUN", 1, 10, ""): 1,
        })  # fmt: skip
        self.scpi.hold_if_present(_PLAIN_INPUT)
        if factors := self.scpi.watch(TRANSDUCERS):
            raise BenchError(
                f"{self.link} adds the transducer factor '{factors}' to its levels, even after a reset. "
                "Switch it off there, and put it among the path's corrections in the bench file."
            )

    def scan_time_s(self, start_hz: float, stop_hz: float, settings: ReceiverSettings) -> float:
        if self.options.time_domain:
            return settings.dwell_s * max(math.ceil((stop_hz - start_hz) / _TIME_DOMAIN_SPAN_HZ), 1)
        return settings.dwell_s * (math.ceil((stop_hz - start_hz) / (_STEP * settings.bandwidth_hz)) + 1)

    def scan(self, start_hz: float, stop_hz: float, settings: ReceiverSettings) -> Scan:
        set_up = partial(self._set_up_scan, start_hz, stop_hz, settings)
        with self._set_for((start_hz, stop_hz, settings), set_up) as held:
            return self._scan(*held, settings)

    def measure(self, frequency_hz: float, settings: ReceiverSettings) -> Reading:
        with self._set_for((frequency_hz, settings), partial(self._tune, frequency_hz, settings)) as tuned_hz:
            return self._measure(tuned_hz, settings)

    @contextmanager
    def _set_for(self, request: object, set_up: Callable[[], Held]) -> Iterator[Held]:
        """Sends the settings only if they changed or the last use failed. A search repeats them very often."""
        last, self._set_up = self._set_up, None
        with self.measuring():
            is_set = last and last[0] == request
            if not is_set:  # a scan's settings and a single measurement's may move each other
                self.scpi.release(*self._in_use.values())
                self._in_use.clear()
            held = last[1] if last and is_set else set_up()
            yield held
        self._set_up = request, held

    def _hold(self, values: Settings) -> list[Any]:
        self._in_use |= {setting.header: setting for setting in values}
        return self.scpi.hold(values)

    def _tune(self, frequency_hz: float, settings: ReceiverSettings) -> float:
        tuning: Settings = {
            self._frequency("FREQ:CENT"): frequency_hz,
            _dwell("SWE:TIME"): settings.dwell_s,
            **_input_settings("", settings),
        }
        return float(self._hold(tuning)[0])

    def _scan(self, start_hz: float, stop_hz: float, step_hz: float, settings: ReceiverSettings) -> Scan:
        expected_s = self.scan_time_s(start_hz, stop_hz, settings)
        # How much one FFT covers differs between models, so only one dwell is certain.
        least_s = settings.dwell_s if self.options.time_domain else expected_s - 2 * settings.dwell_s
        overloaded = self._run("INIT2", expected_s, least_s, "the scan")
        levels = {}
        for trace, detector in enumerate(settings.detectors, 1):
            levels[detector] = _valid(self.scpi.array(f"TRAC? TRACE{trace}", "<f4"))
            self.freshness.require(f"TRACE{trace}", levels[detector])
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
            self._hold({_Detectors("DET:REC"): ",".join(_KEYWORDS[detector] for detector in group)})
            values, was_overloaded = self._single(settings.dwell_s)
            overloaded |= was_overloaded
            if self.freshness.repeats("SINGLE", values) and np.isfinite(values).all() and not was_overloaded:
                self._require_live_bargraph(values, tuned_hz, settings)
            if len(values) != len(group):
                raise self.link.bad_reply("TRAC? SINGLE", f"{len(values)} levels for {len(group)} detectors")
            ordered = np.full(len(group), np.nan) if np.isnan(values).any() else np.sort(values)[::-1]
            levels |= dict(zip(group, ordered.tolist(), strict=True))
        return Reading(tuned_hz, levels, overloaded, settings.attenuation_db)

    def _single(self, dwell_s: float) -> tuple[Array, bool]:
        overloaded = self._run("INIT", dwell_s, dwell_s, "the measurement")
        return _valid(self.scpi.array("TRAC? SINGLE", "<f4")), overloaded

    def _require_live_bargraph(self, values: Array, tuned_hz: float, settings: ReceiverSettings) -> None:
        """A steady signal can read the same twice, but not beside its frequency as well."""
        self.scpi.confirm()  # tuning would hide a change
        aside_hz = _ASIDE_BANDWIDTHS * settings.bandwidth_hz
        aside_hz *= 1 if tuned_hz + aside_hz <= self._top_hz else -1
        self._tune(tuned_hz + aside_hz, replace(settings, dwell_s=_ASIDE_DWELL_S))
        if np.array_equal(self._single(_ASIDE_DWELL_S)[0], values):
            raise self.freshness.frozen()
        self._tune(tuned_hz, settings)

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
        for trace, detector in enumerate(settings.detectors, 1):
            values[TRACE_MODE.at(trace)] = "WRIT"
            values[Choice(f"DET{trace}", _LONG_KEYWORDS)] = _scan_keyword(detector, settings)
        # The stop goes out of the way first, since a start above the old stop may be refused.
        first: Settings = {self._frequency(header): self._top_hz for header in ("SCAN1:STOP", "FREQ:STOP")}
        unused = range(len(settings.detectors) + 1, _TRACES + 1)
        self.scpi.apply(first | {TRACE_MODE.at(trace): "BLAN" for trace in unused})
        held = self._hold(values)
        return held[0], held[1], self.scpi.number("SCAN1:STEP?")

    def _run(self, command: str, expected_s: float, least_s: float, what: str) -> bool:
        """Whether the receiver was overloaded meanwhile."""
        self.scpi.integer("STAT:QUES:POW?")  # reading it clears what was latched before
        timeout_s = 3 * expected_s + 30
        self.scpi.measure(command, expected_s=expected_s, least_s=least_s, what=what, timeout_s=timeout_s)
        bits = self.scpi.query_as(_either, "STAT:QUES:POW?;:STAT:QUES:POW:COND?")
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
