import contextlib

import pytest
import tomli_w
from hypothesis import given, settings
from hypothesis import strategies as st

from emclab.errors import InputError
from emclab.rulebook.requirements.listing import describe, level_entries
from emclab.rulebook.requirements.reader import find_requirement, load_requirements, requirements_of

SWEEP = {"method": "9610-4-3", "ports": "enclosure", "bands": ["80 ~ 1000 MHz: 20 V/m"], "criterion": "A"}
DIP = {"method": "9610-4-11", "ports": "ac-mains", "remaining": "40 %", "cycles": "10/12", "criterion": "C"}
SURGE = {"method": "9610-4-5", "ports": "ac", "level": "4 kV", "coupling": "line-earth", "criterion": "B"}


def load(folder, *rows, **document):
    file = folder / "in-house.toml"
    rows = [{key: value for key, value in row.items() if value is not None} for row in rows]
    file.write_text(tomli_w.dumps({"format": 1, "table": [{"id": "t", "rows": rows}], **document}), "utf-8")
    return load_requirements(file)


def test_a_labs_own_levels(tmp_path):
    sweep, dip = load(tmp_path, SWEEP | {"dwell": "3 s", "step": "0.5 %", "notes": "For the customer."}, DIP)
    assert (sweep.id, sweep.annex, sweep.level_at(1e8)) == ("in-house/t/radiated", "in-house", 20)
    assert (sweep.dwell_s, sweep.step_percent, sweep.notes[0].en) == (3, 0.5, "For the customer.")
    assert (dip.level, dip.cycles_50hz, dip.cycles) == (40, 10, 12)


def test_a_lab_can_build_on_an_annex_and_define_a_criterion(tmp_path):
    criteria = {"B-quick": {"en": "Back in 2 s.", "allows": "recovered", "recover_within": "2 s"}}
    row = {"from": "rra2023/12/ac-mains/burst", "level": "2 kV", "criterion": "B-quick"}
    (burst,) = load(tmp_path, row, criteria=criteria)
    assert (burst.level, burst.ports, burst.repetition_hz) == (2000, ("ac-mains",), (5000,))
    assert (burst.criterion.letter, burst.criterion.met_by("recovered", recovery_s=3)) == ("B", False)
    assert find_requirement("rra2023/12/ac-mains/burst").level == 1000


@pytest.mark.parametrize(
    "change",
    [
        {"method": "KS C 9610-4-3"},
        {"method": "IEC 61000-4-3"},
        {"bands": "80MHz~1GHz:20v/m"},
        {"bands": ["80 ～ 1 000 MHz: 20,0 V/m"]},
        {"bands": ["80 - 1000 MHz: 20 V/m"]},
        {"bands": ["80–1000 MHz: 20 V/m"]},
        {"ports": ["Enclosure"], "criterion": "a"},
    ],
)
def test_other_spellings_read_the_same(tmp_path, change):
    assert load(tmp_path, SWEEP | change) == load(tmp_path, SWEEP)


@pytest.mark.parametrize(
    ("row", "message"),
    [
        (SWEEP | {"bands": ["1000 ~ 80 MHz: 3 V/m"]}, "lower frequency first"),
        (SWEEP | {"bands": ["80 ~ 1000: 3 V/m"]}, "no unit"),
        (SWEEP | {"bands": ["80 ~ 1000 MHz: 3 V"]}, "takes V/m"),
        (SWEEP | {"bands": None, "level": "3 V/m"}, "no bands or spots"),
        (SWEEP | {"modulation": "FM"}, "not a modulation"),
        (SWEEP | {"dwel": "3 s"}, "Did you mean 'dwell'"),
        (SWEEP | {"criterion": "E"}, "not a criterion"),
        (SWEEP | {"criterion": None}, "no criterion"),
        (SWEEP | {"ports": "enclsure"}, "Did you mean 'enclosure'"),
        (SWEEP | {"when": {"cable_lenght": "> 3 m"}}, "cable_length"),
        (SWEEP | {"notes": ["over-3n"]}, "over-3m"),
        (DIP | {"remaining": None, "level": "40 %"}, "remains or the reduction"),
        (DIP | {"remaining": "140 %"}, "0 to 100"),
        (DIP | {"duration": "1 s"}, "both cycles and duration"),
        (DIP | {"method": "our-own"}, "is for dips"),
        (SURGE | {"level": 4000}, "no known unit"),
        (SURGE | {"level": "0 V"}, "zero"),
        (SURGE | {"coupling": "air"}, "not a coupling"),
        (SURGE | {"declared": {"fact": "nothing", "field": "cycles", "least": 1, "most": 2}}, "known fact"),
        ({"from": "rra2023/12/ac-mains/brust"}, "rra2023/12/ac-mains/burst"),
    ],
)
def test_a_bad_row_is_named_with_its_remedy(tmp_path, row, message):
    with pytest.raises(InputError, match=f"in-house.toml, table 't', row 1.*{message}"):
        load(tmp_path, row)


def test_twins_need_ids(tmp_path):
    with pytest.raises(InputError, match=r"row 2.*its own id"):
        load(tmp_path, SURGE, SURGE | {"level": "2 kV"})


@pytest.mark.parametrize(
    ("document", "message"), [({"format": 2}, "format 2"), ({"annex": "12"}, "built-in")]
)
def test_a_newer_format_and_a_borrowed_name_are_refused(tmp_path, document, message):
    with pytest.raises(InputError, match=message):
        load(tmp_path, SURGE, **document)


KEYS = [*SWEEP, *DIP, *SURGE, "each", "from", "id", "spots", "harmonics", "notes", "doubts", "when", "phase"]
KEYS += ["repetition", "modulation", "minimum_level", "waived", "variant", "mode", "reduction", "duration"]
ATOMS = st.sampled_from(
    ["", "1 V", "1 MHz", "5 %", "~:", "rra2023", "kosha", "order 1 ~ 2: 1 V", 0, -1.5, True]
)
VALUES = (
    ATOMS | st.lists(ATOMS, max_size=2) | st.dictionaries(st.sampled_from([*KEYS, "2"]), ATOMS, max_size=1)
)


@settings(max_examples=300)
@given(st.sampled_from([SWEEP, DIP, SURGE]), st.dictionaries(st.sampled_from(KEYS), VALUES, max_size=2))
def test_any_row_is_either_usable_or_refused_clearly(tmp_path_factory, row, damage):
    with contextlib.suppress(InputError):
        for one in load(tmp_path_factory.getbasetemp(), row | damage):
            assert describe(one) and list(level_entries(one.raised(by_db=1)))


def test_annexes_are_named_as_people_write_them():
    assert requirements_of("3의2") == requirements_of("3-2")
    with pytest.raises(InputError, match="there is no annex"):
        requirements_of(21)
