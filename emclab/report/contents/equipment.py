"""This section lists the instruments and transducers that a run used, with their calibration dates."""

from collections.abc import Iterable

from emclab.record.entries import Equipment
from emclab.report.contents.general import MAKER, MODEL, SERIAL
from emclab.report.contents.source import EQUIPMENT, Source
from emclab.report.contents.wording import NONE, Value, Wording, sentence
from emclab.report.document import Block, Cell, Section
from emclab.text import Text, tr

# Instruments' roles, and the kinds of path whose transducers are listed.
_NAMES = {
    "receiver": tr("EMI receiver", ko="EMI 수신기"),
    "lisn": tr("LISN", ko="의사전원회로망"),
    "aan": tr("Asymmetric artificial network", ko="비대칭 인공회로망"),
    "current-probe": tr("Current probe", ko="전류 프로브"),
    "capacitive-probe": tr("Capacitive voltage probe", ko="용량성 전압 프로브"),
    "voltage-probe": tr("Voltage probe", ko="전압 프로브"),
    "absorbing-clamp": tr("Absorbing clamp", ko="흡수 클램프"),
    "antenna": tr("Antenna", ko="안테나"),
    "vehicle-antenna": tr("Antenna", ko="안테나"),
    "loop": tr("Loop antenna", ko="루프 안테나"),
    "large-loop": tr("Large loop antenna", ko="대형 루프 안테나"),
    "coil": tr("Induction coil", ko="유도 코일"),
    "cdn": tr("Coupling and decoupling network", ko="결합·감결합 회로망"),
    "controller": tr("Position controller", ko="위치 제어기"),
    "turntable": tr("Turntable", ko="턴테이블"),
    "mast": tr("Antenna mast", ko="안테나 마스트"),
    "slide": tr("Clamp slide", ko="클램프 이송 장치"),
    "rf_switch": tr("RF switch", ko="RF 스위치"),
    "signal_generator": tr("Signal generator", ko="신호발생기"),
    "lf_generator": tr("Low-frequency generator", ko="저주파 발생기"),
    "amplifier": tr("Power amplifier", ko="전력증폭기"),
    "power_sensor": tr("Power sensor", ko="전력 센서"),
    "field_probe": tr("Field probe", ko="전기장 프로브"),
    "pulse_generator": tr("Pulse generator", ko="펄스 발생기"),
    "ac_source": tr("A.c. source", ko="교류 전원 공급기"),
    "dc_source": tr("D.c. source", ko="직류 전원 공급기"),
    "coil_source": tr("Coil current source", ko="자기장 전류원"),
    "digitiser": tr("Digitiser", ko="디지타이저"),
    "sample_source": tr("Sample source", ko="파형 수집 장치"),
    "eut_meter": tr("EUT meter", ko="기자재 감시 계측기"),
}
_MEASURE_NOTHING = ("controller", "turntable", "mast", "slide", "rf_switch", "amplifier")
_EXPIRED = tr("(expired)", ko="(기한 경과)")
_PART_OF_THE_EUT = "eut_console"


def equipment(source: Source, say: Wording) -> list[Section]:
    items = source.run.equipment
    blocks = equipment_grid(source, items, say) or [say.paragraph(NONE)]
    paths = dict.fromkeys(path for one in source.results if one.test.bench_time_s for path in one.paths)
    if unnamed := ", ".join(path for path in paths if path not in {item.name for item in items}):
        note = tr(
            "Signal paths for which no transducer's serial number or calibration date was supplied: {paths}.",
            paths=unnamed,
            ko="변환기의 제조번호와 교정일이 기재되지 않은 신호 경로: {paths}.",
        )
        blocks.append(say.paragraph(note, "quiet"))
    return [Section("equipment", EQUIPMENT, say(tr("Test equipment", ko="시험장비")), blocks)]


def equipment_grid(
    source: Source, items: Iterable[Equipment], say: Wording, title: Text | str = ""
) -> list[Block]:
    columns = [
        *(tr("Equipment", ko="사용장비"), MAKER, MODEL, SERIAL),
        *(tr("Calibrated", ko="교정일"), tr("Next due", ko="차기교정일")),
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
        serial = say(tr("simulated", ko="모의 장비"))
    dates = [say.given(item.calibrated), say.given(item.calibration_due)]
    if item.role in _MEASURE_NOTHING and not (item.calibrated or item.calibration_due):
        dates = [Cell("–", "quiet")] * 2
    elif "" < item.calibration_due < last_day:
        dates[1] = Cell(f"{item.calibration_due} {say(_EXPIRED)}", "fail")
    return [name, say.given(maker), say.given(model), say.given(serial), *dates]
