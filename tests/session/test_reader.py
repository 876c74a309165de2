import json
import math

import pytest

from emclab.errors import InputError
from emclab.session import load_session

HEAD = 'format = 1\n[eut]\nname = "Box"\n[product]\nkinds = ["multimedia"]\n'
SUPPLY = '[supply]\nvoltage = "220 V"\nfrequency = "60 Hz"\n'


@pytest.fixture
def load(tmp_path):
    def load(text, encoding="utf-8"):
        (tmp_path / "session.toml").write_text(text, encoding)
        return load_session(tmp_path / "session.toml")

    return load


def test_facts_are_read_in_any_letter_case_and_held_in_si_units(load):
    session = load(
        HEAD + 'Class = "b"\nrated-power = "1.5 kVA"\nenvironment = "Industrial"\ngroup = 2\nsmall = "Yes"\n'
    )
    assert session.facts == {
        "kinds": ("multimedia",),
        "class": "B",
        "rated_power": 1500.0,
        "environment": "industrial",
        "group": "2",
        "small": True,
    }


def test_an_unknown_highest_frequency_is_infinite_and_stays_json(load):
    session = load(HEAD + 'highest_frequency = "Unknown"\n')
    assert session.facts["highest_frequency"] == math.inf
    assert (
        json.loads(json.dumps(session.to_json(), allow_nan=False))["facts"]["highest_frequency"] == "unknown"
    )


def test_every_product_has_an_enclosure_and_ports_keep_their_order(load):
    session = load(HEAD + '[ports.usb]\nkind = "Signal"\n[ports."DC power"]\n')
    assert [(port.name, port.kind) for port in session.ports] == [
        ("enclosure", "enclosure"),
        ("usb", "signal"),
        ("DC power", "dc-power"),
    ]


def test_ports_may_be_an_array_of_tables(load):
    session = load(HEAD + '[[ports]]\nname = "lan"\nkind = "network"\ncable_length = "300 cm"\n')
    assert (session.ports[1].name, session.ports[1].facts) == ("lan", {"cable_length": 3.0})


@pytest.mark.parametrize(
    ("product", "port", "lines", "phases"),
    [
        ("phases = 1\n", "", ("L", "N"), "1"),
        ("phases = 3\n", "", ("L1", "L2", "L3", "N"), "3"),
        ("", 'lines = ["l1", "l2", "l3", "PE"]\n', ("L1", "L2", "L3"), "3"),
        ("", 'lines = "L, N"\n', ("L", "N"), "1"),
        ("", "", (), None),
    ],
)
def test_lines_and_phases_follow_from_each_other(load, product, port, lines, phases):
    session = load(HEAD + product + SUPPLY + '[ports.mains]\nkind = "ac-mains"\n' + port)
    assert session.ports[1].lines == lines
    assert session.facts_of(session.ports[1]).get("phases") == phases


def test_a_port_may_have_its_own_rating(load):
    session = load(HEAD + 'rated_current = "120 A"\n[ports.aux]\nkind = "dc-power"\nrated_current = "2 A"\n')
    assert [session.facts_of(port)["rated_current"] for port in session.ports] == [120, 2]


@pytest.mark.parametrize("pressure", ["101.3 kPa", "1013 hPa", "1013 mbar"])
def test_climate(load, pressure):
    climate = load(
        HEAD + f'[climate]\ntemperature = "23 ℃"\nhumidity = "45 %"\npressure = "{pressure}"\n'
    ).climate
    assert (climate.temperature_c, climate.humidity_percent, climate.pressure_pa) == (23, 45, 101_300)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp949"])
def test_files_as_korean_windows_saves_them(load, encoding):
    session = load(HEAD.replace("Box", "네트워크 스피커") + '[ports."통신"]\nkind = "network"\n', encoding)
    assert (session.eut.name, session.ports[1].name) == ("네트워크 스피커", "통신")


def test_it_lists_every_file_that_it_names(load, tmp_path):
    names = ["limits.toml", "levels.toml", "line.csv", "front.jpg", "scene.toml"]
    for name in names:
        (tmp_path / name).touch()
    text = HEAD.replace("[product]", 'photographs = "front.jpg"\n[product]')
    text += '[plan]\nlimits = "limits.toml"\nrequirements = ["levels.toml"]\nlines.lost = "line.csv"\n'
    session = load(text + '[simulation]\nscene = "scene.toml"\n')
    assert session.files == tuple(tmp_path / name for name in ["session.toml", *names])


@pytest.mark.parametrize(
    ("text", "said"),
    [
        (HEAD + 'clas = "B"\n', ["product.clas", "Did you mean 'class'?"]),
        (HEAD + 'environment = "industral"\n', ["product.environment", "Did you mean 'industrial'?"]),
        (HEAD + 'class = "A"\nClass = "B"\n', ["twice"]),
        (HEAD + "rated_power = 20\n", ["product.rated_power", "no unit"]),
        (HEAD + 'rated_power = "20 kW"\n', ["not in VA"]),
        (HEAD + 'rated_power = "-1 VA"\n', ["negative"]),
        (HEAD + "small = 2\n", ["true or false"]),
        (HEAD + 'cable_length = "5 m"\n', ["about the port"]),
        (HEAD + '[ports.lan]\nkind = "network"\nclass = "A"\n', ["ports.lan.class", "Move it to [product]"]),
        (HEAD + '[ports.lan]\nkind = "netwrk"\n', ["ports.lan.kind", "Did you mean 'network'?"]),
        (HEAD + '[ports.lan]\nknid = "network"\n', ["Did you mean 'kind'?"]),
        (HEAD + "[ports.lan]\n", ["no kind", "ac-mains"]),
        (HEAD + '[ports."a b"]\nkind = "signal"\n[ports.A-B]\nkind = "signal"\n', ["already a port"]),
        (HEAD + '[ports.enclosure]\nkind = "signal"\n', ["already a port"]),
        (HEAD + "[ports.ac-mains]\n", ["[supply]"]),
        (
            HEAD + "phases = 3\n" + SUPPLY + '[ports.ac-mains]\nlines = ["L", "N"]\n',
            ["do not fit phases = 3"],
        ),
        (HEAD + SUPPLY + '[ports.ac-mains]\nlines = ["L"]\n', ["a line is missing"]),
        (HEAD + '[plan]\nmargin = "-3 dB"\n', ["margin"]),
        (HEAD + '[plan]\nlimits = ["gone.toml"]\n', ["plan.limits", "there is no file"]),
        (HEAD + '[climat]\nhumidity = "4 %"\n', ["climate"]),
        (HEAD.replace("multimedia", "multimeda"), ["Did you mean 'multimedia'?"]),
        (HEAD.replace('["multimedia"]', "[]"), ["product.kinds", "empty", "household"]),
        (HEAD.replace("[product]", 'modes = ["Idle", "idle"]\n[product]'), ["same name"]),
        (HEAD.replace("[product]", "modes = []\n[product]"), ["operating modes"]),
        (HEAD.replace("format = 1", "format = 2") + "[novelty]\n", ["format 2"]),
        ('[instruments.receiver]\ndriver = "x"\n', ["no session file", "--lab"]),
        (HEAD + "".join(f'[ports.p{n}]\nkind = "signal"\n' for n in range(201)), ["ports", "200"]),
    ],
    ids=lambda value: value[-1] if isinstance(value, list) else "",
)
def test_a_slip_is_named_with_its_place_and_remedy(load, text, said):
    with pytest.raises(InputError) as refusal:
        load(text)
    for words in ["session.toml", *said]:
        assert words in str(refusal.value)
