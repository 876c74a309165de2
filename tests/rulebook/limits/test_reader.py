"""A lab's own limits."""

import pytest

from emclab.errors import InputError
from emclab.rulebook.limits.lookup import find_limit, load_limits
from emclab.rulebook.limits.selection import resolve_emission

OWN = '''
format = 1
annex = "acme"

[[table]]
id = "mains"
name = "사내 기준"
unit = "dBµV"
columns = ["QP", "AV"]
rows = """
150 kHz ~ 0.5 MHz | 60 ~ 50 | 50 ~ 40
0.5 ~ 30 MHz      | 50      | 40
"""
'''
TIGHTER = """
[[reference]]
id = "tighter"
takes = "rra2023/12/ac-mains"
add = "-6 dB"
"""


@pytest.fixture
def write(tmp_path):
    def write(text, name="ours.toml", encoding="utf-8"):
        (tmp_path / name).write_text(text, encoding)
        return tmp_path / name

    return write


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_file_with_one_limit_is_that_limit(write, encoding):
    limit = find_limit(str(write(OWN, encoding=encoding)))
    assert (limit.id, limit.name.en, limit.unit, limit.port) == (
        "acme/mains",
        "사내 기준",
        "dBuV",
        "ac-mains",
    )
    assert [line.level_at(150e3) for line in limit.lines] == [60, 50]


def test_one_of_several_limits_must_be_named(write):
    file = write(OWN + TIGHTER)
    with pytest.raises(InputError, match=r"ours\.toml#acme/mains"):
        find_limit(str(file))
    assert find_limit(f"{file}#tighter/class-b").line("qp").level_at(1e6) == 50
    assert find_limit(f"{file}#acme/mains").id == "acme/mains"


def test_a_labs_limits_all_hold_unless_it_calls_them_alternatives(write):
    demands = resolve_emission(load_limits(write(OWN + TIGHTER)), {"port": "ac-mains", "class": "B"})
    assert [one.id for one in demands.obligations] == ["acme/mains", "acme/tighter/class-b"]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("format = 1", "format = 2", "newer"),
        ('"acme"', '"12"', "name of your own"),
        ("dBµV", "dBm", "a limit's unit"),
        ('unit = "dBµV"', "", "needs a unit"),
        ('["QP", "AV"]', '["qp"]', "column 2"),
        ('["QP", "AV"]', '["qp", "av", "peak"]', "a level for each column"),
        ('["QP", "AV"]', '["qp", "qp"]', "column 1"),
        ("| 50      | 40", "| 50", "a level for each column"),
        ("0.5 ~ 30 MHz", "0.4 ~ 30 MHz", "overlap from 400 kHz"),
        ("0.5 ~ 30 MHz", "0.5 ~ 30", "no unit"),
        ("0.5 ~ 30 MHz", "30 ~ 0.5 MHz", "do not rise"),
        ("0.5 ~ 30 MHz", "0 ~ 30 MHz", "not above zero"),
        ("0.5 ~ 30 MHz", "0.5 ~ 30 MHz, rbw 9 kHz", "not understood"),
        ("60 ~ 50", "max(60, f)", "not a level"),
        ("60 ~ 50", "nan", "not a level"),
        ("60 ~ 50", "60 + 1 log(f/0)", "not a level"),
        ('id = "mains"', 'id = "mains"\nwhen = { clas = "B" }', "Did you mean 'class'"),
        ('id = "mains"', 'id = "mains"\namends = "mains"', "amends"),
        ('id = "mains"', 'id = "mains"\nexempt = ["carrier"]', "bands"),
        ("rra2023/12/ac-mains", "rra2023/12/mains", "no limit is called"),
        ('"tighter"\ntakes = "rra2023/12/ac-mains"', '"mains"\ntakes = "rra2023/1/ac-mains"', "two entries"),
    ],
)
def test_a_mistake_is_refused_with_the_file_and_the_cause(write, old, new, message):
    with pytest.raises(InputError, match=rf"ours\.toml.*{message}"):
        load_limits(write((OWN + TIGHTER).replace(old, new)))


def test_rows_as_a_korean_keyboard_or_a_pasted_table_gives_them(write):
    pasted = OWN.replace("0.5 ~ 30 MHz      | 50      | 40", "0,5 ＜ f ≤ 1 000 ㎒ | 49,5 dB | 41 ∼ −1 |")
    limit = find_limit(str(write(pasted)))
    assert (limit.line("qp").level_at(1e9), limit.line("av").level_at(1e9)) == (49.5, -1)


def test_references_that_multiply_are_refused(write):
    doubling = "".join(f'[[reference]]\nid = "r{number}"\ntakes = "acme"\n' for number in range(40))
    with pytest.raises(InputError, match="more than 2000"):
        load_limits(write(OWN + doubling))


def test_a_two_column_table_with_a_step(write):
    file = write("Frequency (MHz),Limit (dBuV/m)\n30,40\n230,40\n230,47\n1000,47\n", "ours.csv")
    with pytest.raises(InputError, match="which detector"):
        find_limit(str(file))
    limit = find_limit(f"{file},detector=qp")
    assert (limit.id, limit.method, limit.transducer) == ("lab/ours", "9816-2-3", "antenna")
    assert limit.line("qp").levels([30e6, 230e6, 231e6]).tolist() == [40, 40, 47]


def test_a_real_limit_table(samples):
    limit = find_limit(f"{samples / 'limits' / 'mil-std-461_ce102.csv'},detector=peak")
    assert limit.line("peak").level_at((10e3 * 500e3) ** 0.5) == pytest.approx((94 + 60) / 2)
