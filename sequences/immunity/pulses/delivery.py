"""This module compares a generator's own peak readings with the train, and words the operator's verification."""

import math
from collections.abc import Sequence

from emclab.roles.pulse_generator import Progress, Train
from emclab.text import Text, tr
from emclab.units import format_quantity

from ..verification import Verification

_LEAST_SHARE = 0.9  # the standards allow a generator 10 %
_ESD_A_PER_V = 3.75e-3
_LEAST_ESD_SHARE = 0.1  # of that: a small part that floats takes less than the calibration target
_LEAST_SURGE_SHARE = 0.002  # of the short-circuit current: the network's decoupling chokes alone draw more


def peak_problem(name: str, train: Train, progress: Progress, is_on_power_lines: bool) -> Text:
    """NaN is no monitor, and so no problem."""
    # An EUT that clamps a pulse lowers its voltage by what its current drops inside the generator.
    drop_v = 0.0 if math.isnan(progress.peak_a) else progress.peak_a * (train.source_ohm or 0.0)
    if (open_circuit_v := progress.peak_v + drop_v) < _LEAST_SHARE * train.level_v:
        return tr(
            "{name} counted its pulses, but its monitor read {found} for {wanted}: check its high voltage",
            name=name,
            found=format_quantity(open_circuit_v, "V", 3),
            wanted=format_quantity(train.level_v, "V", 4),
        )
    if train.coupling == "contact" and progress.peak_a < _LEAST_ESD_SHARE * _ESD_A_PER_V * train.level_v:
        return tr(
            "{name} did not discharge: check its return cable, and that the tip is on bare metal", name=name
        )
    is_loaded = train.kind == "surge" and is_on_power_lines
    if is_loaded and progress.peak_a * (train.source_ohm or 0.0) < _LEAST_SURGE_SHARE * train.level_v:
        return tr("the surges of {name} drove no current: check the coupling network", name=name)
    return Text("")


def verification_of(name: str, port: str, trains: Sequence[Train]) -> Verification:
    couplings = list(dict.fromkeys(train.coupling for train in trains))
    level_v = max(train.level_v for train in trains)
    details = {"generator": name, "port": port, "couplings": couplings}
    if trains[0].kind == "esd":
        question = tr(
            "Away from the EUT, discharge {name} by hand to a coupling plane, then SWITCH THE HIGH VOLTAGE OFF. "
            "Was there a spark?",
            name=name,
        )
        return Verification(question, tr("the gun's spark was not checked"), "pulse-verify", details=details)
    question = tr(
        "Disconnect the port '{port}', and fire {name} by hand at {level} through each of: {couplings}. Measure "
        "where the port was connected. Then SWITCH THE HIGH VOLTAGE OFF, reconnect the port and start the EUT. "
        "What was the lowest open-circuit peak, in volts?",
        port=port,
        name=name,
        level=format_quantity(level_v, "V", 4),
        couplings=", ".join(couplings),
    )
    unseen = tr("the pulse was not measured at the EUT's end of the coupling")
    return Verification(question, unseen, "pulse-verify", level_v, "V", details | {"level_v": level_v})
