"""A pulse generator that a person sets and fires."""

from dataclasses import asdict

from emclab.errors import BenchError
from emclab.roles.pulse_generator import Progress, PulseOptions, Train, limited, safety_circuit_open
from emclab.text import Text, tr

from ..manual import ManualInstrument

_OUTCOMES = ("all fired", "fewer", "limited", "safety circuit")


class ManualPulseGenerator(ManualInstrument):
    """The driver that asks the operator to set and fire each train, and to report the result."""

    driver = "manual-pulse-generator"
    roles = ("pulse_generator",)
    shown_identity = "worked by hand"
    has_output = True
    Options = PulseOptions

    _train: Train | None = None
    _progress = Progress(0, False)
    _may_be_on = False

    def load(self, train: Train) -> None:
        self._train, self._progress = None, Progress(0, False)
        instruction = tr(
            "With its high voltage off, set {name} to: {settings}.", name=self.name, settings=train.text
        )
        self.surroundings.operator.do(instruction, topic="pulse-set", generator=self.name, **asdict(train))
        self._train = train

    def start(self) -> None:
        train, self._train = self._train, None
        if train is None:
            raise BenchError(f"{self.name} has no train loaded")
        question = tr(
            "Fire the {count} pulses, then SWITCH THE HIGH VOLTAGE OFF. Were all fired, or "
            "fewer, or did the generator limit a value or stop on its safety circuit?",
            count=train.count,
        )
        self._may_be_on = True
        answer = self.surroundings.operator.ask(question, _OUTCOMES, topic="pulse-fire", generator=self.name)
        self._may_be_on = False
        problems = {
            "fewer": tr("not all the pulses were fired"),
            "limited": limited(self.name),
            "safety circuit": safety_circuit_open(self.name),
        }
        fired = train.count if answer == "all fired" else 0
        self._progress = Progress(fired, False, problems.get(answer, Text("")), by_hand=True)

    def progress(self) -> Progress:
        return self._progress

    def stop(self) -> None:
        self.make_safe()

    def make_safe(self) -> None:
        if self._may_be_on:
            raise BenchError("it is worked by hand, and nobody has said that its high voltage is off")
