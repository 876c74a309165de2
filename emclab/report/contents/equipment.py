"""The instruments and transducers that a run used, with their calibration dates."""

from collections.abc import Iterable

from emclab.record.entries import Equipment
from emclab.report.contents.general import MAKER, MODEL, SERIAL
from emclab.report.contents.source import EQUIPMENT, Source
from emclab.report.contents.wording import NONE, Value, Wording, sentence
from emclab.report.document import Block, Cell, Section
from emclab.text import Text

# Instruments' roles, and the kinds of path whose transducers are listed.
_NAMES = {
    "receiver": Text("EMI receiver", "EMI 수신기"),
    "lisn": Text("LISN", "의사전원회로망"),
    "aan": Text("Asymmetric artificial network", "비대칭 인공회로망"),
    "current-probe": Text("Current probe", "전류 프로브"),
    "capacitive-probe": Text("Capacitive voltage probe", "용량성 전압 프로브"),
    "voltage-probe": Text("Voltage probe", "전압 프로브"),
    "absorbing-clamp": Text("Absorbing clamp", "흡수 클램프"),
    "antenna": Text("Antenna", "안테나"),
    "vehicle-antenna": Text("Antenna", "안테나"),
    "loop": Text("Loop antenna", "루프 안테나"),
    "large-loop": Text("Large loop antenna", "대형 루프 안테나"),
    "coil": Text("Induction coil", "유도 코일"),
    "cdn": Text("Coupling and decoupling network", "결합·감결합 회로망"),
    "controller": Text("Position controller", "위치 제어기"),
    "turntable": Text("Turntable", "턴테이블"),
    "mast": Text("Antenna mast", "안테나 마스트"),
    "slide": Text("Clamp slide", "클램프 이송 장치"),
    "rf_switch": Text("RF switch", "RF 스위치"),
    "signal_generator": Text("Signal generator", "신호발생기"),
    "lf_generator": Text("Low-frequency generator", "저주파 발생기"),
    "amplifier": Text("Power amplifier", "전력증폭기"),
    "power_sensor": Text("Power sensor", "전력 센서"),
    "field_probe": Text("Field probe", "전기장 프로브"),
    "pulse_generator": Text("Pulse generator", "펄스 발생기"),
    "ac_source": Text("A.c. source", "교류 전원 공급기"),
    "dc_source": Text("D.c. source", "직류 전원 공급기"),
    "coil_source": Text("Coil current source", "자기장 전류원"),
    "digitiser": Text("Digitiser", "디지타이저"),
    "sample_source": Text("Sample source", "파형 수집 장치"),
    "eut_meter": Text("EUT meter", "기자재 감시 계측기"),
}
_MEASURE_NOTHING = ("controller", "turntable", "mast", "slide", "rf_switch", "amplifier")
_PART_OF_THE_EUT = "eut_console"


def equipment(source: Source, say: Wording) -> list[Section]:
    items = source.run.equipment
    blocks = equipment_grid(source, items, say) or [say.paragraph(NONE)]
    paths = dict.fromkeys(path for one in source.results if one.test.bench_time_s for path in one.paths)
    if unnamed := ", ".join(path for path in paths if path not in {item.name for item in items}):
        note = Text(
            f"Signal paths for which no transducer's serial number or calibration date was supplied: {unnamed}.",
            f"변환기의 제조번호와 교정일이 기재되지 않은 신호 경로: {unnamed}.",
        )
        blocks.append(say.paragraph(note, "quiet"))
    return [Section("equipment", EQUIPMENT, say("Test equipment", "시험장비"), blocks)]


def equipment_grid(
    source: Source, items: Iterable[Equipment], say: Wording, title: Text | str = ""
) -> list[Block]:
    columns = [
        *(Text("Equipment", "사용장비"), MAKER, MODEL, SERIAL),
        *(Text("Calibrated", "교정일"), Text("Next due", "차기교정일")),
    ]
    last_day = max([source.run.facts["started"], *(test.started or "" for test in source.run.tests)])[:10]
    rows = [_row(item, last_day, say) for item in items if item.role != _PART_OF_THE_EUT]
    return [say.grid(columns, rows, title)] if rows else []


def _row(item: Equipment, last_day: str, say: Wording) -> list[Value]:
    name = _NAMES.get(item.role) or sentence(Text(item.role.replace("_", " ")))
    if item.name != item.role:
        name = Text(f"{name.en} ({item.name})", f"{name.to('ko')} ({item.name})")
    # An instrument's own reply to *IDN? is maker, model, serial number and firmware.
    replied = item.identity.split(",") if item.identity.count(",") >= 3 else ["", "", ""]
    given = item.maker, item.model, item.serial
    maker, model, serial = (own or other.strip() for own, other in zip(given, replied, strict=False))
    if "SIMULATED" in item.identity:
        serial = say("simulated", "모의 장비")
    dates = [say.given(item.calibrated), say.given(item.calibration_due)]
    if item.role in _MEASURE_NOTHING and not (item.calibrated or item.calibration_due):
        dates = [Cell("–", "quiet")] * 2
    elif "" < item.calibration_due < last_day:
        dates[1] = Cell(f"{item.calibration_due} {say('(expired)', '(기한 경과)')}", "fail")
    return [name, say.given(maker), say.given(model), say.given(serial), *dates]
