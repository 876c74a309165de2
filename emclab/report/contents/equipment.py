"""This section lists the instruments and transducers that a run used, with their calibration dates."""

from collections.abc import Iterable

from emclab.record.entries import Equipment
from emclab.report.contents.general import MAKER, MODEL, SERIAL
from emclab.report.contents.source import EQUIPMENT, Source
from emclab.report.contents.wording import NONE, Value, Wording, sentence
from emclab.report.document import Block, Cell, Section
from emclab.text import Text, tr, tr_in

# Instruments' roles, and the kinds of path whose transducers are listed.
_NAMES = {
    "receiver": tr("EMI receiver"),
    "lisn": tr("LISN"),
    "aan": tr("Asymmetric artificial network"),
    "current-probe": tr("Current probe"),
    "capacitive-probe": tr("Capacitive voltage probe"),
    "voltage-probe": tr("Voltage probe"),
    "absorbing-clamp": tr("Absorbing clamp"),
    "antenna": tr("Antenna"),
    "vehicle-antenna": tr("Antenna"),
    "loop": tr("Loop antenna"),
    "large-loop": tr("Large loop antenna"),
    "coil": tr("Induction coil"),
    "cdn": tr("Coupling and decoupling network"),
    "controller": tr("Position controller"),
    "turntable": tr("Turntable"),
    "mast": tr("Antenna mast"),
    "slide": tr("Clamp slide"),
    "rf_switch": tr("RF switch"),
    "signal_generator": tr("Signal generator"),
    "lf_generator": tr("Low-frequency generator"),
    "amplifier": tr("Power amplifier"),
    "power_sensor": tr("Power sensor"),
    "field_probe": tr("Field probe"),
    "pulse_generator": tr("Pulse generator"),
    "ac_source": tr("A.c. source"),
    "dc_source": tr("D.c. source"),
    "coil_source": tr("Coil current source"),
    "digitiser": tr("Digitiser"),
    "sample_source": tr("Sample source"),
    "eut_meter": tr("EUT meter"),
}
_MEASURE_NOTHING = ("controller", "turntable", "mast", "slide", "rf_switch", "amplifier")
_EXPIRED = tr("(expired)")
_PART_OF_THE_EUT = "eut_console"


def equipment(source: Source, say: Wording) -> list[Section]:
    items = source.run.equipment
    blocks = equipment_grid(source, items, say) or [say.paragraph(NONE)]
    paths = dict.fromkeys(path for one in source.results if one.test.bench_time_s for path in one.paths)
    if unnamed := ", ".join(path for path in paths if path not in {item.name for item in items}):
        note = tr(
            "Signal paths for which no transducer's serial number or calibration date was supplied: {paths}.",
            paths=unnamed,
        )
        blocks.append(say.paragraph(note, "quiet"))
    return [Section("equipment", EQUIPMENT, say(tr("Test equipment")), blocks)]


def equipment_grid(
    source: Source, items: Iterable[Equipment], say: Wording, title: Text | str = ""
) -> list[Block]:
    columns = [
        *(tr("Equipment"), MAKER, MODEL, SERIAL),
        *(tr("Calibrated"), tr("Next due")),
    ]
    last_day = max([source.run.facts["started"], *(test.started or "" for test in source.run.tests)])[:10]
    rows = [_row(item, last_day, say) for item in items if item.role != _PART_OF_THE_EUT]
    return [say.grid(columns, rows, title)] if rows else []


def _row(item: Equipment, last_day: str, say: Wording) -> list[Value]:
    name = _NAMES.get(item.role) or sentence(Text(item.role.replace("_", " ")))
    if item.name != item.role:
        name = Text.join([name, f"({item.name})"], " ")
    # An instrument's own reply to *IDN? is maker, model, serial number and firmware.
    replied = item.identity.split(",") if item.identity.count(",") >= 3 else ["", "", ""]
    given = item.maker, item.model, item.serial
    maker, model, serial = (own or other.strip() for own, other in zip(given, replied, strict=False))
    if "SIMULATED" in item.identity:
        serial = say(tr_in("serial number", "simulated"))
    dates = [say.given(item.calibrated), say.given(item.calibration_due)]
    if item.role in _MEASURE_NOTHING and not (item.calibrated or item.calibration_due):
        dates = [Cell("–", "quiet")] * 2
    elif "" < item.calibration_due < last_day:
        dates[1] = Cell(f"{item.calibration_due} {say(_EXPIRED)}", "fail")
    return [name, say.given(maker), say.given(model), say.given(serial), *dates]
