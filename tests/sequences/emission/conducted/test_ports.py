import math

import pytest
from port_runs import lean, notes_of, run_annex, setup_of
from simulated import write_bench

from emclab.bench import load_bench_file
from emclab.errors import InputError
from emclab.rulebook.limits.limit import Limit
from emclab.rulebook.limits.lookup import emission_entries
from emclab.sequence_api import Needs
from emclab.sequences.emission.conducted.routes import find_routes
from emclab.session.model import Port

LAN = "9816-2-1/lan"
PROBE_DB = 20 * math.log10(150)


def tone(frequency, level, **more):
    return {"frequency": frequency, "level": level, **more}


def measure(folder, annex, only, *sources, **options):
    return run_annex(folder, annex, only, scene={"conducted": {"sources": list(sources)}}, **options).outcome


def test_the_shipped_bench_has_a_path_for_every_conducted_limit(tmp_path):
    from emclab.rulebook.entry import ANNEXES

    needs = Needs(load_bench_file(write_bench(tmp_path)))
    limits = [
        entry
        for annex in ANNEXES
        for entry in emission_entries(annex)
        if isinstance(entry, Limit) and entry.method in ("9816-2-1", "9816-2-2") and entry.lines
    ]
    assert len(limits) > 100
    assert all(find_routes(needs, limit, Port("any", kind), []) for limit in limits for kind in limit.ports)
    assert not needs.lacking


@pytest.mark.parametrize(
    ("annex", "only", "source", "position", "margin_db"),
    [
        (8, LAN, tone("3 MHz", 63, ports=["lan"]), "lan", 1),
        (13, "9816-2-1/motor", tone("1 MHz", 50, ports=["load"], lines={"3": 15}), "3", -1),
        (6, "9816-2-1/mains", tone("30.05 kHz", 111, lines={"L": -5}), "N", -1),
        (12, "9816-2-1/cable/playing", tone("1.5 GHz", 53, ports=["tuner"]), "cable", -7),
        (18, "9816-2-1/power", tone("100 MHz", 65, impedance="50 Ohm", lines={"+": -9}), "-", -1.02),
        (15, "9816-2-1/sensors", tone("1 MHz", 51, lines={"1": -9}), "2", -1),
    ],
)
def test_each_kind_of_port_reads_its_own_sources(tmp_path, annex, only, source, position, margin_db):
    outcome = measure(tmp_path, annex, only, source, tone("2 MHz", 99, ports=["earth"]))
    assert (outcome.verdict, outcome.worst.position) == ("pass" if margin_db > 0 else "fail", position)
    assert outcome.worst.margin_db == pytest.approx(margin_db, abs=0.25)


def test_a_dc_port_takes_the_networks_terminals_in_order(tmp_path):
    session = {"ports": {"dc": {"kind": "dc-power", "cable_length": "40 m", "dc_network": True}}}
    outcome = measure(tmp_path, 1, "9816-2-1/dc", tone("1 MHz", 61, lines={"+": -9}), session=session)
    assert (outcome.verdict, outcome.worst.position, outcome.worst.limit) == ("fail", "-", 60)


@pytest.mark.parametrize(("impedance", "verdict"), [("150 Ohm", "pass"), ("50 Ohm", "fail")])
def test_with_the_two_probes_both_voltage_and_current_must_hold(tmp_path, impedance, verdict):
    settings = {"path": "capacitive_probe", "alternatives": False}
    outcome = measure(tmp_path, 8, LAN, tone("3 MHz", 60, impedance=impedance), settings=settings)
    assert outcome.verdict == verdict
    assert {(one.position, one.unit) for one in outcome.findings} == {
        ("lan (V)", "dBuV"),
        ("lan (I)", "dBuA"),
    }


def test_an_alternative_that_passes_is_enough(tmp_path):
    outcome = measure(tmp_path, 9, LAN, tone("3 MHz", 66, impedance="300 Ohm"))
    assert (outcome.verdict, outcome.worst.unit) == ("pass", "dBuA")
    assert "was tried too: fail, 2.00 dB over" in notes_of(outcome)


def test_a_failure_stands_when_no_alternative_passes_or_can_be_measured(tmp_path):
    both = measure(tmp_path / "both", 9, LAN, tone("3 MHz", 66))
    assert (both.verdict, "was tried too: fail" in notes_of(both)) == ("fail", True)
    one = measure(tmp_path / "one", 9, LAN, tone("3 MHz", 66), bench={"paths": {"aan": None}})
    assert (one.verdict, one.worst.level) == ("fail", pytest.approx(66 - PROBE_DB, abs=0.1))
    assert "not measured, would be enough" in notes_of(one)


def test_unattended_it_uses_the_alternative_that_is_wired(tmp_path):
    wiring = {"receiver": "current_probe", "current_probe": "lan", "eut": "on", "mode": "linked"}
    outcome = measure(tmp_path, 9, LAN, tone("3 MHz", 55), session={"wiring": wiring}, unattended=True)
    assert (outcome.verdict, outcome.worst.unit) == ("pass", "dBuA")


def test_two_probes_share_a_range_that_neither_covers(tmp_path):
    def probe(start, stop):
        points = [[start, 10], [stop, 10]]
        return {"kind": "current-probe", "corrections": [{"kind": "transfer-impedance", "points": points}]}

    paths = {"current_probe": None, "low": probe("9 kHz", "20 MHz"), "high": probe("10 MHz", "400 MHz")}
    outcome = measure(
        tmp_path, 18, "9816-2-1/data-bus", tone("120 MHz", 41 + PROBE_DB), bench={"paths": paths}
    )
    assert outcome.worst.margin_db == pytest.approx(-1, abs=0.1)
    assert "states no uncertainty" in notes_of(outcome)


@pytest.mark.parametrize(
    ("corrections", "words"),
    [
        (
            [{"kind": "transfer-impedance", "points": [["9 kHz", 1], ["30 MHz", 1]]}],
            "give dBµA, but the limit is in dBµV",
        ),
        ([], "has no corrections"),
    ],
)
def test_a_path_that_does_not_give_the_limits_unit_is_refused(tmp_path, corrections, words):
    outcome = measure(tmp_path, 9, "9816-2-1/mains", bench={"paths": {"mains": {"corrections": corrections}}})
    assert (outcome.verdict, words in outcome.reason.en) == ("inconclusive", True)


def test_a_misspelt_path_is_bad_input(tmp_path):
    with pytest.raises(InputError, match="Did you mean 'aan'"):
        measure(tmp_path, 9, LAN, settings={"path": "ann"})


def test_the_prescribed_state_is_arranged_and_reported(tmp_path):
    done = run_annex(tmp_path, 19, "9816-2-1")
    assert (done.outcome.verdict, done.world.setup["state"]) == ("pass", "charging")
    assert setup_of(done.outcome)["Prescribed state"] == "charging"


OWN_LIMIT = """
format = 1
[[table]]
id = "ours"
name = "ours"
port = "ac-mains"
unit = "dBuV"
exempt = ["carrier"]
rows = '''
0.15 ~ 10 MHz | 60 | 55
10 ~ 30 MHz   | 60 | -
'''
limits = [
  { id = "first", columns = { qp = 1 } },
  { id = "second", columns = { av = 2 }, amends = "first" },
]
[bands.carrier]
name = "carrier"
among = ["13.4 ~ 13.7 MHz"]
"""


@pytest.mark.parametrize(
    ("source", "verdict", "words"),
    [
        (tone("13.56 MHz", 90), "pass", ""),
        (tone("5 MHz", 72, on="30 ms", every="0.9 s"), "pass", "was measured again"),
        (tone("5 MHz", 65), "fail", "was measured again"),
        (tone("20 MHz", 72, on="30 ms", every="0.9 s"), "fail", ""),
    ],
)
def test_exempt_bands_and_the_second_chance(tmp_path, source, verdict, words):
    (tmp_path / "ours.toml").write_text(OWN_LIMIT, "utf-8")
    session = {"plan": {"limits": ["ours.toml"]}}
    outcome = measure(tmp_path, 9, "9816-2-1/mains/lab/ours", source, tone("2 MHz", 25), session=session)
    assert (outcome.verdict, words in notes_of(outcome)) == (verdict, True)
    assert setup_of(outcome)["Exempt bands"] == "13.4 MHz – 13.7 MHz"


def test_a_noise_floor_near_the_limit_is_flagged(tmp_path):
    outcome = measure(tmp_path, 9, "9816-2-1/mains", tone("200 kHz", 49), settings={"attenuation": "50 dB"})
    assert (outcome.verdict, "noise floor is less than 6 dB" in notes_of(outcome)) == ("pass", True)


def test_peaks_that_get_no_final_forbid_a_pass(tmp_path):
    comb = tone("2 MHz", 45, kind="harmonics", slope=0, even=0)
    outcome = measure(tmp_path, 9, "9816-2-1/mains", comb, settings={"most_finals": 1})
    assert (outcome.verdict, "got no final" in outcome.reason.en) == ("inconclusive", True)


@pytest.mark.parametrize(
    ("keys", "added_db", "words"),
    [
        ({"uncertainty": "3.4 dB"}, 0, "U_lab 3.40 dB (k = 2), U_cispr 3.4 dB, 0.00 dB added"),
        ({"uncertainty": "4.4 dB"}, 1, "1.00 dB added"),
        ({"uncertainty": "4.4 dB", "u_cispr": "3.6 dB"}, 0.8, "U_cispr 3.6 dB"),
    ],
)
def test_uncertainty_beyond_u_cispr_is_added_to_the_level(tmp_path, keys, added_db, words):
    outcome = measure(tmp_path, 9, "9816-2-1/mains", tone("1 MHz", 45.5), bench={"paths": {"mains": keys}})
    assert outcome.verdict == ("fail" if added_db else "pass")
    assert (outcome.worst.level, outcome.worst.margin_db) == pytest.approx(
        (45.5 + added_db, 0.5 - added_db), abs=0.05
    )
    assert words in setup_of(outcome)["Measurement uncertainty"]


def test_a_budget_gives_u_lab_range_by_range(tmp_path):
    from emclab.sequences.emission.uncertainty import uncertainties_of

    rows = [
        {"value": "3 dB", "distribution": "rectangular"},
        {"value": "2 dB", "distribution": "normal", "k": 2, "stop": "1 MHz"},
        {"value": "1.5 dB", "minus": "2.5 dB", "distribution": "u-shaped", "start": "1 MHz"},
        {"value": "3 dB", "distribution": "triangular", "sensitivity": -2, "start": "1 MHz"},
    ]
    path = load_bench_file(write_bench(tmp_path, lean({"paths": {"mains": {"uncertainty": rows}}}))).paths[
        "mains"
    ]
    found = [(one.stop_hz, one.u_lab_db, one.added_db) for one in uncertainties_of(path, (9e3, 30e6))]
    high_db = 2 * math.sqrt(3 + 2 + 6)
    assert found == [
        pytest.approx(row) for row in [(150e3, 4, 0.2), (1e6, 4, 0.6), (30e6, high_db, high_db - 3.4)]
    ]
    with pytest.raises(InputError, match="needs its k"):
        rows = [{"value": "1 dB", "distribution": "normal"}]
        load_bench_file(write_bench(tmp_path, lean({"paths": {"mains": {"uncertainty": rows}}})))
