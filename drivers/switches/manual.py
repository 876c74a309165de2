"""An RF switch that is worked by hand."""

from emclab.text import tr

from ..manual import ManualInstrument


class ManualSwitch(ManualInstrument):
    """The driver that asks the operator to set the route."""

    driver = "manual-switch"
    roles = ("rf_switch",)
    needs_calibration = False

    def select(self, route: str) -> None:
        instruction = tr("Set {name} to '{route}'.", name=self.name, route=route)
        self.surroundings.operator.arrange(instruction, **{self.name: route})
