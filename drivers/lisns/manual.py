"""A LISN whose line is switched by hand."""

from emclab.roles.instrument import Instrument
from emclab.roles.lisn import line_key
from emclab.text import tr


class ManualLisn(Instrument):
    driver = "manual-lisn"
    roles = ("lisn",)
    rests_on = "No commands: it prompts the operator."
    has_address = False

    def open(self) -> None:
        self.identity = "switched by hand"

    def select_line(self, line: str) -> None:
        instruction = tr(
            "Switch {name} to line {line}.",
            name=self.name,
            line=line,
            ko="{name}의 측정선을 {line}(으)로 바꾸십시오.",
        )
        self.surroundings.operator.arrange(instruction, **{line_key(self.name): line})
