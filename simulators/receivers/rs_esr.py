"""A simulated R&S test receiver."""

import math
from dataclasses import replace
from functools import partial

import numpy as np

from emclab.bench.file import options_of
from emclab.results import Array
from emclab.roles.instrument import SIMULATED_MARK
from emclab.roles.lisn import line_key
from emclab.verdict import Detector

from ..instrument import ScpiSimulator
from ..wire import (
    Boolean,
    Integer,
    Keyword,
    ListOf,
    Number,
    Omissible,
    ScpiError,
    String,
    block,
    command,
    setting,
    settings,
)
from ..world.emission.pickup import FrontEnd, arrivals_at
from ..world.emission.signals import Sweep
from .signal_input import (
    SEVENTY_FIVE_OHMS_DB,
    THREE_DB_FILTER,
    UNITS,
    SignalInput,
    checked_pairs,
    correction_db,
    held_trace,
    high_pass,
    in_unit,
    shifted,
)

# In the order in which `TRAC? SINGLE` gives them.
_DETECTORS: dict[str, Detector] = {
    "POS": "peak",
    "NEG": "av",  # it reads no higher
    "QPE": "qp",
    "AVER": "av",
    "RMS": "rms_av",
    "CAV": "av",
    "CRMS": "rms_av",
}
_DETECTOR = Keyword("POSitive|NEGative|QPEak|AVERage|RMS|CAVerage|CRMS")
_TRACE_MODE = Keyword("WRITe|MAXHold|MINHold|AVERage|VIEW|BLANk")
_FREQUENCY = Number(9e3, 26.5e9, "Hz")
_BANDWIDTH = Number(unit="Hz", allowed=[10, 100, 200, 1e3, 9e3, 10e3, 100e3, 120e3, 1e6])
_ATTENUATION = Number(0, 75, "dB", step=1)
_DWELL = Number(10e-6, 100, "s")
_TWO_LINE_NETWORKS = ("ENV216", "ESH3Z5", "TWOP")
_FFT_SPAN_HZ = 30e6
_MOST_POINTS = 4_000_000
_RF_OVERLOAD_BIT = 0
_OVERRANGE = 4
_AC_COUPLING = high_pass(150e3)
_LISN_HIGH_PASS = high_pass(130e3, 6)


class SimulatedEsr(ScpiSimulator):
    """An ESR26 in receiver mode, with the LISN that it switches."""

    drivers = ("rs-esr",)
    options = "K53"

    mode = setting("INSTrument[:SELect]", Keyword("RECeiver|SANalyzer"), "REC")
    display_update = setting("SYSTem:DISPlay:UPDate", Boolean(), False)
    unit = setting("[CALCulate:]UNIT:POWer", Keyword(UNITS), "DBUV")
    offset_db = setting("DISPlay[:WINDow]:TRACe:Y[:SCALe]:RLEVel:OFFSet", Number(-200, 200, "dB"), 0.0)
    offset_hz = setting("[SENSe:]FREQuency:OFFSet", Number(-100e9, 100e9, "Hz"), 0.0)
    transducer = setting("[SENSe:]CORRection:TRANsducer:SELect", String(), "")
    max_hold = setting("DISPlay:BARGraph:PHOLd", Boolean(), False)
    continuous = settings("INITiate<1-2>:CONTinuous", Boolean(), False)

    frequency_hz = setting("[SENSe:]FREQuency:CENTer", _FREQUENCY, 100e6)
    bandwidth_hz = setting("[SENSe:]BANDwidth|BWIDth[:RESolution]", _BANDWIDTH, 120e3)
    bandwidth_is_auto = setting("[SENSe:]BANDwidth|BWIDth[:RESolution]:AUTO", Boolean(), True)
    filter_type = setting("[SENSe:]BANDwidth|BWIDth[:RESolution]:TYPE", Keyword("NORMal|PULSe"), "PULS")
    dwell_s = setting("[SENSe:]SWEep:TIME", _DWELL, 0.1)
    bargraph = setting("[SENSe:]DETector:RECeiver[:FUNCtion]", ListOf(_DETECTOR, most=4), ("POS",))
    attenuation_db = setting("INPut:ATTenuation", _ATTENUATION, 10.0)
    attenuation_is_auto = setting("INPut:ATTenuation:AUTO", Boolean(), False)
    is_protected = setting("INPut:ATTenuation:PROTection[:STATe]", Boolean(), True)
    preamplifier = setting("INPut:GAIN:STATe", Boolean(), False)
    connector = setting("INPut:TYPE", Keyword("INPUT1|INPUT2"), "INPUT1")
    coupling = setting("INPut:COUPling", Keyword("AC|DC"), "DC")
    impedance = setting("INPut:IMPedance", Number(unit="Ohm", allowed=[50, 75]), 50.0)

    scan_type = setting("[SENSe:]FREQuency:MODE", Keyword("SCAN|TDOMain|FIXed|CW"), "SCAN")
    start_hz = setting("[SENSe:]FREQuency:STARt", _FREQUENCY, 150e3)
    stop_hz = setting("[SENSe:]FREQuency:STOP", _FREQUENCY, 1e9)
    spacing = setting("[SENSe:]SWEep:SPACing", Keyword("LINear|LOGarithmic|AUTO"), "AUTO")
    range_count = setting("[SENSe:]SCAN:RANGes[:COUNt]", Integer(1, 10), 1)
    fft_dwell_s = setting("[SENSe:]SCAN:TDOMain", _DWELL, 0.01)
    range_start_hz = settings("[SENSe:]SCAN<1-10>:STARt", _FREQUENCY, 150e3)
    range_stop_hz = settings("[SENSe:]SCAN<1-10>:STOP", _FREQUENCY, 30e6)
    range_bandwidth_hz = settings("[SENSe:]SCAN<1-10>:BANDwidth|BWIDth[:RESolution]", _BANDWIDTH, 9e3)
    range_dwell_s = settings("[SENSe:]SCAN<1-10>:TIME", _DWELL, 0.001)
    range_attenuation_db = settings("[SENSe:]SCAN<1-10>:INPut:ATTenuation", _ATTENUATION, 10.0)
    range_is_auto = settings("[SENSe:]SCAN<1-10>:INPut:ATTenuation:AUTO", Boolean(), False)
    range_preamplifier = settings("[SENSe:]SCAN<1-10>:INPut:GAIN[:STATe]", Boolean(), False)
    range_connector = settings("[SENSe:]SCAN<1-10>:INPut:TYPE", Keyword("INPUT1|INPUT2"), "INPUT1")
    trace_detector = settings("[SENSe:]DETector<1-6>[:FUNCtion]", _DETECTOR, "POS")
    trace_mode = settings("DISPlay[:WINDow]:TRACe<1-6>:MODE", _TRACE_MODE, "BLAN")

    # Held and read back, with no effect on a reading.
    optimisation = setting("[SENSe:]FREQuency:TDOPtim", Keyword("AUTO|DYNamic"), "AUTO")
    gain_is_auto = setting("INPut:GAIN:AUTO", Boolean(), False)
    range_gain_is_auto = settings("[SENSe:]SCAN<1-10>:INPut:GAIN:AUTO", Boolean(), False)
    final_detector = settings("[SENSe:]DETector<1-6>:FMEasurement", _DETECTOR, "QPE")
    earth = setting("INPut:LISN:PEARth", Keyword("GROunded|FLOating"), "GRO")

    lisn = setting(
        "INPut:LISN[:TYPE]", Keyword("ENV216|ENV432|ENV4200|ESH2Z5|ESH3Z5|FOURphase|TWOPhase|OFF"), "OFF"
    )
    lisn_line = setting("INPut:LISN:PHASe", Keyword("L1|L2|L3|N"), "L1")
    lisn_high_pass = setting("INPut:LISN:FILTer:HPASs[:STATe]", Boolean(), False)

    def set_up(self) -> None:
        self.identity = f"Rohde&Schwarz,ESR-26,1316.3003K26/{self.serial},{SIMULATED_MARK}"
        self._power = self.add_register("STATus:QUEStionable:POWer", self.status.questionable, 3)
        self._random = self.world.random("noise", self.name)
        self._input = SignalInput(self.world, self.name)
        self._factors: dict[str, tuple[float, ...]] = {}
        self.reset()
        self.add_panel_lock("SYSTem:KLOCk")
        self.add_command("[SENSe:]CORRection:TRANsducer:ACTive?", lambda: f"'{','.join(self._active)}'")
        self.add_command("[SENSe:]CORRection:TRANsducer[:STATe]?", lambda: self.transducer in self._active)
        self.add_command("FORMat[:DATA]?", lambda: "REAL,32" if self._is_binary else "ASC,0")

    def reset(self) -> None:
        was_switching = self.lisn != "OFF"
        super().reset()
        if was_switching:
            self._switch_lisns()
        self.trace_mode[1] = "WRIT"
        self._is_binary = False
        self._active: list[str] = []  # transducer factors
        self._step_hz: dict[int, float] = {}
        self._results: dict[str, Array] = {}
        self._overrange = np.zeros(0, np.uint8)
        self._scanning: tuple[float, dict[str, Array]] | None = None  # when it ends, and what it gives
        self._paused: tuple[float, dict[str, Array]] | None = None  # how long is left, and the same
        self._highest: dict[Detector, tuple[float, float]] = {}  # level and frequency

    def changed(self, name: str) -> None:
        if self.is_protected and min(self.attenuation_db, self.range_attenuation_db[1]) < 10:
            raise ScpiError(-221, "the 0 dB position is locked out")
        if name == "lisn_high_pass" and self.lisn_high_pass and self.lisn != "ENV216":
            raise ScpiError(-221, "only the ENV216 has a high-pass")
        if name == "lisn" and self.lisn == "OFF":  # the relays drop out
            self.lisn_line = "L1"
            self._switch_lisns()
        if name == "lisn_line":
            if self.lisn == "OFF" or (self.lisn in _TWO_LINE_NETWORKS and self.lisn_line in ("L2", "L3")):
                raise ScpiError(-221, "the network has no such line")
            self._switch_lisns()

    def _switch_lisns(self) -> None:
        self.world.setup["line"] = self.lisn_line
        for name, entry in self.world.bench.instruments.items():
            if entry.driver == "rs-lisn" and options_of(entry).receiver == self.name:
                self.world.setup[line_key(name)] = self.lisn_line

    @command("FORMat[:DATA]", Keyword("ASCii|REAL"), Omissible(Integer(0, 32), 32))
    def set_format(self, kind: str, bits: int) -> None:
        if kind == "REAL" and bits != 32:
            raise ScpiError(-224)
        self._is_binary = kind == "REAL"

    @command("[SENSe:]CORRection:TRANsducer:DATA", ListOf(Number(unit="Hz")))
    def set_factor(self, numbers: tuple[float, ...]) -> None:
        self._factors[self.transducer] = checked_pairs(numbers)

    @command("[SENSe:]CORRection:TRANsducer[:STATe]", Boolean())
    def use_factor(self, is_on: bool) -> None:
        if not self.transducer:
            raise ScpiError(-221, "no transducer factor is selected")
        self._active = [name for name in self._active if name != self.transducer] + [self.transducer] * is_on

    @command("[SENSe:]SCAN<1-10>:STEP", Number(0.01, 1e9, "Hz"))
    def set_step(self, scan_range: int, step: float) -> None:
        self._step_hz[scan_range] = step

    @command("[SENSe:]SCAN<1-10>:STEP?")
    def step(self, scan_range: int) -> float:
        bandwidth_hz = self.range_bandwidth_hz[scan_range]
        if self.scan_type == "TDOM":
            return bandwidth_hz / 4
        return bandwidth_hz / 3 if self.spacing == "AUTO" else self._step_hz.get(scan_range, 4e3)

    @command("ABORt")
    def stop(self) -> None:
        self._paused = None
        self.abort()

    @command("HOLD")
    def pause(self) -> None:
        if self.busy and self._scanning:
            self._paused = self._scanning[0] - self.clock.now(), self._scanning[1]
            self.abort()

    @command("INITiate<1-2>:CONMeasure")
    def carry_on(self, which: int) -> None:
        paused, self._paused = self._paused, None
        if paused:
            self._run_scan(*paused)

    @command("DISPlay:BARGraph:PHOLd:RESet")
    def reset_max_hold(self) -> None:
        self._highest.clear()

    @command("INITiate<1-2>[:IMMediate]")
    def start(self, which: int) -> None:
        if self.mode != "REC":
            raise ScpiError(-221, "only receiver mode is simulated")
        if self.busy:
            raise ScpiError(-213)
        self._power.set_bit(_RF_OVERLOAD_BIT, False)
        self._scanning = self._paused = None
        if which == 1:
            self._start_single()
        else:
            self._start_scan()

    @command("TRACe<1-1>[:DATA]?", Keyword("TRACE1|TRACE2|TRACE3|TRACE4|TRACE5|TRACE6|SINGle|PHOLd|STATus"))
    def result(self, window: int, which: str) -> bytes | Array:
        if which == "STAT":
            return block(self._overrange.tobytes())
        is_trace = which.startswith("TRACE")
        if self.continuous[2 if is_trace else 1] and not self.busy:  # it measures when the result is read
            self.start(2 if is_trace else 1)
            self.wait_until_idle()
        if which == "PHOL" and self._highest:
            values = np.ravel(list(self._highest.values()))
            values[::2] = in_unit(values[::2], self.unit)
        elif which in self._results and not (is_trace and self.trace_mode[int(which[-1])] == "BLAN"):
            values = in_unit(self._input.shown(which, self._results[which]), self.unit)
        else:
            raise ScpiError(-230, "there is no such result")
        return block(values.astype("<f4").tobytes()) if self._is_binary else values.round(3)

    def _start_single(self) -> None:
        detectors = tuple(_DETECTORS[keyword] for keyword in _DETECTORS if keyword in self.bargraph)
        sweep = Sweep.at(self.frequency_hz, self.bandwidth_hz, self.clock.now(), self.dwell_s)
        front_end = self.attenuation_db, self.attenuation_is_auto, self.preamplifier
        levels, _ = self._read(sweep, detectors, self.connector, *front_end)
        self._results.pop("SING", None)
        now = {one: (float(levels[one][0]), self.frequency_hz) for one in detectors if self.max_hold}
        self._highest = {one: max(new, self._highest.get(one, new)) for one, new in now.items()}
        result = np.concatenate([levels[one] for one in detectors])
        self.begin(self.dwell_s, partial(self._results.update, SING=result))

    def _start_scan(self) -> None:
        written = [n for n in range(1, 7) if self.trace_mode[n] not in ("VIEW", "BLAN")]
        traces = {n: _DETECTORS[self.trace_detector[n]] for n in written}
        parts, overrange, time_s = [], [], self.clock.now()
        for n in range(1, self.range_count + 1):
            if sweep := self._sweep(n, time_s):
                front_end = self.range_attenuation_db[n], self.range_is_auto[n], self.range_preamplifier[n]
                detectors = tuple(set(traces.values()))
                levels, overloaded = self._read(sweep, detectors, self.range_connector[n], *front_end)
                parts.append(levels)
                overrange.append(np.full(sweep.frequency_hz.shape, _OVERRANGE * overloaded, np.uint8))
                time_s = float(sweep.start_s[-1]) + sweep.dwell_s
        if not parts:
            raise ScpiError(-221, "no scan range lies between start and stop")
        results = {}
        for n, detector in traces.items():
            trace = np.concatenate([part[detector] for part in parts])
            results[f"TRACE{n}"] = held_trace(self.trace_mode[n], trace, self._results.pop(f"TRACE{n}", None))
        self._overrange = np.concatenate(overrange)
        self._run_scan(time_s - self.clock.now(), results)

    def _run_scan(self, seconds: float, results: dict[str, Array]) -> None:
        self._scanning = self.clock.now() + seconds, results
        self.begin(seconds, partial(self._results.update, results))

    def _sweep(self, scan_range: int, time_s: float) -> Sweep | None:
        start_hz = max(self.range_start_hz[scan_range], self.start_hz)
        stop_hz = min(self.range_stop_hz[scan_range], self.stop_hz)
        if start_hz >= stop_hz:
            return None
        is_fft, step = self.scan_type == "TDOM", self.step(scan_range)
        is_log = self.spacing == "LOG" and not is_fft
        steps = (
            math.log(stop_hz / start_hz) / math.log1p(step / 100) if is_log else (stop_hz - start_hz) / step
        )
        if steps > _MOST_POINTS:
            raise ScpiError(-221, "too many scan points")
        count = np.arange(math.ceil(steps - 1e-9) + 1)
        frequency_hz = np.minimum(
            start_hz * (1 + step / 100) ** count if is_log else start_hz + step * count, stop_hz
        )
        dwell_s = self.fft_dwell_s if is_fft else self.range_dwell_s[scan_range]
        turn = np.maximum(np.ceil((frequency_hz - start_hz) / _FFT_SPAN_HZ) - 1, 0) if is_fft else count
        return Sweep(frequency_hz, time_s + dwell_s * turn, dwell_s, self.range_bandwidth_hz[scan_range])

    def _read(
        self,
        sweep: Sweep,
        detectors: tuple[Detector, ...],
        connector: str,
        attenuation_db: float,
        is_auto: bool,
        preamplifier: bool,
    ) -> tuple[dict[Detector, Array], bool]:
        arrivals = arrivals_at(self.world, self.name, float(sweep.frequency_hz[len(sweep.frequency_hz) // 2]))
        responses = [_AC_COUPLING] * (self.coupling == "AC")
        responses += [_LISN_HIGH_PASS] * (self.lisn == "ENV216" and self.lisn_high_pass)
        arrivals = self._input.passed(arrivals if connector == "INPUT1" else [], responses)
        if is_auto:
            needed_db = FrontEnd(0, preamplifier).overload_db(arrivals, self.clock.now())
            attenuation_db = min(max(10 * math.ceil(needed_db / 10), 10), 70)
        front_end = FrontEnd(attenuation_db, preamplifier)
        tuned = shifted(sweep, self.offset_hz)
        if self.filter_type == "NORM":
            tuned = replace(tuned, bandwidth_hz=sweep.bandwidth_hz * THREE_DB_FILTER)
        levels, overloaded = front_end.read(arrivals, tuned, detectors, self._random)
        if overloaded:
            self._power.set_bit(_RF_OVERLOAD_BIT, True)
        added_db = self._input.jitter_db(len(sweep.frequency_hz))
        added_db += self.offset_db + SEVENTY_FIVE_OHMS_DB * (self.impedance == 75)
        for name in self._active:
            added_db += correction_db(self._factors.get(name, ()), sweep.frequency_hz)
        return {detector: level + added_db for detector, level in levels.items()}, overloaded
