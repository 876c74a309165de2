"""The base of the tests that work on samples, which come from capture files or else from a digitiser."""

import hashlib
import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, Literal, TypeVar, cast

from pydantic import BeforeValidator, Field, model_validator

from emclab.bench import BenchFile
from emclab.errors import Inconclusive, InputError, suggest
from emclab.files.schema import Hertz, RelativePath, Schema, Seconds
from emclab.results import Array
from emclab.roles.digitiser import DIGITISER, Digitiser, Trigger
from emclab.rulebook.limits.tables import LimitTable
from emclab.sequence_api import Context, Needs, Sequence
from emclab.session import PlannedTest, Session
from emclab.text import Text, tr

from .outcome import Source

if TYPE_CHECKING:
    from emclab.analysis.mains.circuit import Circuit
    from emclab.analysis.recording import Recording

Result = TypeVar("Result")

_LARGEST_FILE_KEPT = 8 << 20  # the record knows a larger capture by its checksum alone


def _as_list(value: Any) -> Any:
    return value if isinstance(value, list | tuple) else [value]


Channels = Annotated[
    tuple[str, ...],
    Field(max_length=3),
    BeforeValidator(lambda value: [str(name) for name in _as_list(value)]),
]


def frozen(context: Context, name: str) -> Inconclusive:
    reason = tr("{name} is frozen, and sent the same samples twice: restart it", name=name)
    context.check_failed("path", reason)
    return Inconclusive(reason)


class CaptureEntry(Schema):
    """A capture entry names a file of samples, the test that it is for, and how to read it."""

    file: RelativePath
    port: str = ""
    mode: str = ""
    limit: str = ""  # where one port and mode has several, as with 12 V and 24 V
    voltage: Channels = ()
    current: Channels = ()
    voltage_scale: float = 1.0
    current_scale: float = 1.0
    full_scale: float | None = None
    skip: Seconds = 0.0
    rate: Hertz | None = None
    dtype: str | None = None
    channels: int | None = None

    @model_validator(mode="before")
    @classmethod
    def _bare_name(cls, value: Any) -> Any:
        return {"file": value} if isinstance(value, str | Path) else value


class SampledSettings(Schema):
    """These settings say where the samples come from."""

    capture: Annotated[tuple[CaptureEntry, ...], Field(max_length=200), BeforeValidator(_as_list)] = ()
    instrument: str = ""  # which digitiser, where the bench has several


class SampledSequence(Sequence):
    """This is the base class. A subclass says what it `reads`, and calls `from_file` or `from_digitiser`."""

    reads: ClassVar[Literal["voltage", "current", "both"]] = "both"
    table_type: ClassVar[type[LimitTable]]
    takes_many_captures: ClassVar[bool] = False

    def __init__(self, test: PlannedTest, session: Session) -> None:
        super().__init__(test, session)
        self.captures: list[CaptureEntry] = list(filter(self._is_for_this_test, self.settings.capture))
        if len(self.captures) > 1 and not self.takes_many_captures:
            raise self._bad_capture(f"several captures are for {test.id}", "Give each its own port and mode.")
        for entry in self.captures:
            if not entry.file.is_file():
                raise self._bad_capture(f"there is no file {entry.file}", "Paths start at the session file.")

    @classmethod
    def accepts(cls, test: PlannedTest) -> bool:
        return test.method in cls.methods and (bool(test.blocked) or cls.can_judge(test))

    @classmethod
    def can_judge(cls, test: PlannedTest) -> bool:
        return isinstance(test.table, cls.table_type)

    @property
    def phases(self) -> int:
        return 3 if "L3" in self.test.port.lines else 1

    @property
    def phase_voltage_v(self) -> float | None:
        """A supply of 380 V is named by the voltage between its lines, and measured from line to neutral."""
        supply = self.session.supply
        return supply.voltage_v / (math.sqrt(3) if supply.voltage_v > 300 else 1) if supply else None

    def needs(self, bench: BenchFile | None) -> Needs:
        needs, name = Needs(bench), self.settings.instrument
        if self.captures:
            return needs
        if not (bench and name):
            needs.role(DIGITISER)
        elif name in bench.with_role(DIGITISER.name):
            needs.equipment.append(DIGITISER.name)
            needs.instrument(name)
        else:
            needs.lack(tr("the bench has no digitiser '{instrument}'", instrument=name))
        return needs

    def input_files(self) -> list[Path]:
        return [entry.file for entry in self.captures if entry.file.stat().st_size <= _LARGEST_FILE_KEPT]

    def step(
        self, context: Context, kind: type[Result], action: Callable[[], Result], key: str = "samples"
    ) -> Result:
        """Runs a step. Unusable samples make this test inconclusive, and the rest of the run goes on."""

        def guarded() -> Result:
            try:
                return action()
            except InputError as error:
                raise Inconclusive(tr("{samples_error}", samples_error=error)) from error

        return context.step(key, kind, guarded, eut_on=None if self.captures else True)

    def from_file(self, entry: CaptureEntry) -> tuple["Recording", Source]:
        from emclab.analysis.recording import choose_channels, choose_one_kind, from_capture
        from emclab.files import open_capture

        capture = open_capture(entry.file, rate=entry.rate, dtype=entry.dtype, channels=entry.channels)
        if self.reads == "both":
            volts, amperes = choose_channels(capture, entry.voltage, entry.current)
        elif self.reads == "voltage":
            volts, amperes = choose_one_kind(capture, entry.voltage, "voltage"), []
        else:
            volts, amperes = [], choose_one_kind(capture, entry.current, "current")
        recording = from_capture(
            capture,
            voltage=volts,
            current=amperes,
            voltage_scale=entry.voltage_scale,
            current_scale=entry.current_scale,
            full_scale=entry.full_scale,
            skip_s=entry.skip,
        )
        with entry.file.open("rb") as stream:
            checksum = hashlib.file_digest(stream, "sha256").hexdigest()
        return recording, Source(f"{entry.file.name} (SHA-256 {checksum})", recording.sample_rate_hz)

    def connect(self, context: Context) -> Digitiser:
        name, port = self.needs(context.bench.file).instruments[0], self.test.port.name
        instruction = tr(
            "Connect the probes of {instrument} to the port '{port}'.", instrument=name, port=port
        )
        context.operator.arrange(instruction, **{name: port})
        return cast(Digitiser, context.bench.instrument(name))

    def from_digitiser(
        self,
        context: Context,
        voltages: int,
        currents: int,
        duration_s: float,
        trigger: Trigger | None = None,
    ) -> tuple["Recording", Source]:
        from emclab.analysis.recording import Recording
        from emclab.analysis.repeats import Repeats

        digitiser, rate_hz = self.connect(context), self.settings.sample_rate
        source = Source(self.needs(context.bench.file).instruments[0], rate_hz)
        channels = [
            f"{kind}{n + 1}" for kind, count in (("V", voltages), ("I", currents)) for n in range(count)
        ]

        def blocks() -> Iterator[tuple[Array, Array]]:
            done, repeats = 0, Repeats()
            for block in digitiser.record(channels, rate_hz, duration_s, trigger):
                done += block.shape[1]
                if trigger is None:
                    context.progress(done / (rate_hz * duration_s))
                repeats.feed(block)
                if repeats.found:
                    raise frozen(context, source.name)
                yield block[:voltages], block[voltages:]
            source.checksum = repeats.checksum

        recording = Recording(rate_hz, blocks, digitiser.voltage_range_v, digitiser.current_range_a)
        return recording, source

    def following(self, recording: "Recording", idle_share: float = 0.0) -> tuple["Recording", "Circuit"]:
        """The same recording, and the circuit that its samples show as they pass."""
        from emclab.analysis.mains.circuit import NEUTRAL_OHM, PHASE_OHM, Circuit

        mains_hz = self.session.supply.frequency_hz if self.session.supply else 60.0
        ohm = PHASE_OHM + (NEUTRAL_OHM if self.phases == 1 else 0)
        circuit = Circuit(recording.sample_rate_hz, mains_hz, ohm, idle_share)

        def blocks() -> Iterator[tuple[Array, Array]]:
            for volts, amperes in recording.blocks():
                if len(volts) and len(amperes) in (0, len(volts)):
                    circuit.feed(volts, amperes)
                yield volts, amperes

        return replace(recording, blocks=blocks), circuit

    def missing_phases(self, measured: int) -> list[Text]:
        doubt = tr(
            "the port has {phases} phases, and {measured} were measured",
            phases=self.phases,
            measured=measured,
        )
        return [doubt] if measured < self.phases else []

    def _is_for_this_test(self, entry: CaptureEntry) -> bool:
        """One record must never stand for a port or a mode in which it was not made."""
        port, session = self.test.port, self.session
        alike = [other.name for other in session.ports if other.kind == port.kind]
        for key, given, known, candidates in (
            ("port", entry.port, [other.name for other in session.ports], alike),
            ("mode", entry.mode, session.eut.modes, session.eut.modes),
        ):
            if given and given not in known:
                raise self._bad_capture(f"there is no {key} '{given}'", suggest(given, known))
            if not given and len(candidates) > 1:
                raise self._bad_capture(f"{entry.file.name} could be of any {key}", f"Add its `{key}`.")
        limits = ["", *(limit.id for limit in (self.test.table, *self.test.limits) if limit)]
        return entry.port in ("", port.name) and entry.mode in ("", self.test.mode) and entry.limit in limits

    def _bad_capture(self, cause: str, remedy: str) -> InputError:
        place = f'settings."{self.test.method}".capture'
        return InputError(cause, file=self.session.file, place=place, remedy=remedy)
