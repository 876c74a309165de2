"""A LISN whose line is switched by hand."""

from emclab.roles.lisn import line_key
from emclab.text import tr

from ..manual import ManualInstrument


class ManualLisn(ManualInstrument):
    """The driver that asks the operator to select the line."""

    driver = "manual-lisn"
    roles = ("lisn",)

    def select_line(self, line: str) -> None:
        instruction = tr("Switch {name} to line {line}.", name=self.name, line=line)
        self.surroundings.operator.arrange(instruction, **{line_key(self.name): line})
