"""A pulse generator, or an adapter in front of one, that speaks the command set in docs/pulses.md."""

from emclab.errors import BenchError, Inconclusive
from emclab.roles.pulse_generator import (
    CannotApply,
    Progress,
    PulseOptions,
    Train,
    limited,
    safety_circuit_open,
)
from emclab.text import Text, tr

from ..base import LinkOptions, ScpiDriver
from ..link import InstrumentError, ReadBackDiffers, parse_number
from ..scpi import Choice, Number, Settings, String, Switch

_DIALECT, _WITH_MONITOR = "EMCLAB-PULSE-1", "EMCLAB-PULSE-2"
_REFUSED_VALUE = {-221, -222, -224, -241}
_NO_PHASE = -1.0

OUTPUT = Switch("OUTP")
KIND = Choice(
    "PULS:KIND",
    {
        "esd": "ESD",
        "burst": "BURSt",
        "surge": "SURGe",
        "damped-wave": "DAMPed",
        "vehicle": "VEHicle",
        "spike": "SPIKe",
    },
)
POLARITY = Choice("PULS:POL", {"positive": "POSitive", "negative": "NEGative"})
TRIGGER = Choice("PULS:TRIG", {"auto": "AUTO", "manual": "MANual"})
COUPLING = String("PULS:COUP")
WAVEFORM = String("PULS:WAV")
COUNT = Number("PULS:COUN")
VOLTAGE, INTERVAL, REPETITION, PHASE, IMPEDANCE, FREQUENCY, SUPPLY = (
    Number(f"PULS:{node}", relative=0.005) for node in ("VOLT", "INT", "REP", "PHAS", "IMP", "FREQ", "SUPP")
)


class ScpiPulseGenerator(ScpiDriver):
    """The driver that loads a train, reads every value back, and polls the pulse counter."""

    driver = "scpi-pulse-generator"
    roles = ("pulse_generator",)
    rests_on = (
        "emclab's own command set (docs/pulses.md), which no maker's generator speaks without an adapter."
    )
    has_output = True

    class Options(LinkOptions, PulseOptions):
        pass

    _has_monitor = False

    def initialise(self) -> None:
        self.scpi.reset()
        if (dialect := self.scpi.query("SYST:DIAL?")) not in (_DIALECT, _WITH_MONITOR):
            raise BenchError(f"{self.link} speaks '{dialect}', not {_DIALECT}. Use a command map for it.")
        self._has_monitor = dialect == _WITH_MONITOR

    def load(self, train: Train) -> None:
        settings: Settings = {
            OUTPUT: False,
            KIND: train.kind,
            WAVEFORM: train.waveform,
            COUPLING: train.coupling,
            VOLTAGE: train.level_v,
            POLARITY: train.polarity,
            COUNT: train.count,
            INTERVAL: train.interval_s,
            REPETITION: train.repetition_hz or 0,
            PHASE: _NO_PHASE if train.phase_deg is None else train.phase_deg,
            IMPEDANCE: train.source_ohm or 0,
            FREQUENCY: train.frequency_hz or 0,
            SUPPLY: train.supply_v or 0,
            TRIGGER: "manual" if train.by_hand else "auto",
        }
        self.scpi.release(*settings)  # a train that is refused leaves some of them changed
        try:
            self.scpi.hold(settings)
            self.scpi.release(OUTPUT)
        except (ReadBackDiffers, InstrumentError) as error:
            if isinstance(error, InstrumentError) and not _REFUSED_VALUE.intersection(error.codes):
                raise
            raise CannotApply(limited(self.name, str(error).removeprefix(f"{self.link} "))) from error
        progress = self._progress("PULS:CLE")
        if progress.problem:
            raise Inconclusive(progress.problem)
        if progress.fired or progress.is_running:
            raise BenchError(f"{self.link} did not clear its pulse counter. Check its firmware or adapter.")
        if progress.peak_v > 0 or progress.peak_a > 0:
            raise Inconclusive(
                tr("the peak monitor of {name} is frozen: restart the generator", name=self.name)
            )

    def start(self) -> None:
        try:
            self.scpi.command("OUTP ON;:INIT")
        except InstrumentError:
            if not self.interlock_fault():  # which `progress` then reports
                raise

    def progress(self) -> Progress:
        return self._progress()

    def stop(self) -> None:
        self.scpi.set(OUTPUT, False)

    def turn_off(self) -> None:
        self.stop()

    def interlock_fault(self) -> str:
        return "" if self.scpi.integer("SYST:INT?") else safety_circuit_open(self.name).en

    def _progress(self, *first: str) -> Progress:
        def parse(reply: str) -> Progress:
            fields = reply.split(";")
            is_running, fired, is_limited, is_closed = map(int, fields[:4])
            problem = limited(self.name) if is_limited else Text("")
            problem = problem if is_closed else safety_circuit_open(self.name)
            return Progress(fired, bool(is_running), problem, False, *map(parse_number, fields[4:]))

        peaks = ";:FETC:VOLT?;:FETC:CURR?" if self._has_monitor else ""
        return self.scpi.query_as(parse, "PULS:RUNN?;:PULS:FIR?;:PULS:LIM?;:SYST:INT?" + peaks, after=first)
