import numpy as np
import pytest
from port_runs import lean, run_annex
from simulated import simulate, write_bench, write_toml

from emclab.sequences.emission.checks.signals import heights_over_noise_db

QUICK = {"settings": {"9816-2-1": {"observation": "2 s"}}}
NO_MONITORS = {"monitors": None}
BENCH = lean()
del BENCH["instruments"]["eut_console"]
DEAD = {"kind": "kill", "at": "eut"}
OVER_ON_N = {"frequency": "1 MHz", "level": 49, "lines": {"L": -10}}  # the limit is 46
AMBIENT = {"frequency": "2 MHz", "level": 30, "ambient": True}


def measure(folder, sources, *mishaps, session=None, bench=None, **options):
    scene = {"conducted": {"sources": sources}, "mishaps": list(mishaps)}
    session, bench = QUICK | (session or {}), BENCH | (bench or {})
    return simulate(folder, only="9816-2-1", scene=scene, session=session, bench=bench, **options).outcome


def mains(**keys):
    return {"paths": BENCH["paths"] | {"mains": keys}}


def rows(outcome):
    return [(one.topic, one.result) for one in outcome.checks]


@pytest.fixture
def check_path(tmp_path, cli):
    def check(*mishaps):
        lab, scene = (
            write_bench(tmp_path, BENCH),
            write_toml(tmp_path / "day.toml", {"mishaps": list(mishaps)}),
        )
        return cli("calibrate", "path", "mains", "--lab", lab, "--simulate", "--scene", scene).status

    return check


@pytest.mark.parametrize(
    ("sources", "mishap", "words"),
    [
        (
            [OVER_ON_N],
            {"kind": "unplug", "at": "mains"},
            "nothing of the EUT stands out of the noise (L / N)",
        ),
        ([OVER_ON_N], {"kind": "unplug", "at": "mains", "after": "1 s"}, "lower at the end"),
        ([OVER_ON_N], {"kind": "loss", "at": "mains", "size": 4, "after": "3 s"}, "4.0 dB lower at the end"),
        (
            [OVER_ON_N],
            {"kind": "loss", "at": "mains", "size": 4, "lasts": "8.05 s"},
            "4.0 dB higher at the end",
        ),
        ([OVER_ON_N], {"kind": "freeze", "at": "lisn"}, "the lines L and N read the same"),
        ([OVER_ON_N, AMBIENT], DEAD, "the EUT was not running, by its monitors"),
    ],
)
def test_a_fault_that_hides_an_excess_is_named(tmp_path, sources, mishap, words):
    outcome = measure(tmp_path, sources, mishap)
    assert outcome.verdict == "inconclusive" and words in outcome.reason.en


def test_what_is_there_with_the_eut_off_is_no_evidence(tmp_path):
    outcome = measure(tmp_path, [AMBIENT], session={"settings": {"9816-2-1": {"ambient": True}}})
    assert outcome.verdict == "inconclusive" and "stands out of the noise" in outcome.reason.en


def test_a_balanced_source_that_comes_and_goes_passes_and_the_report_says_what_was_not_checked(tmp_path):
    outcome = measure(tmp_path, [{"frequency": "1 MHz", "level": 45, "on": "0.5 s", "every": "1.9 s"}])
    assert (outcome.verdict, rows(outcome)) == ("pass", [("eut", "confirmed"), ("path", "not_checked")])


def test_noise_passes_with_a_path_check_and_a_running_eut_only(tmp_path, check_path):
    assert check_path() == 0

    def quiet(name, *mishaps, session=None, **options):
        bench = {"lab": {"calibrations": str(tmp_path / "calibrations")}}
        return measure(tmp_path / name, [], *mishaps, session=session, bench=bench, **options)

    wired = {"wiring": {"eut": "on", "mode": "playing"}}
    alone = quiet("alone", session=wired, unattended=True)
    assert (alone.verdict, rows(alone)) == ("pass", [("eut", "confirmed"), ("path", "confirmed")])
    assert "worst deviation +0.0 dB, tolerance 2 dB" in alone.checks[-1].detail.en
    assert "takes a monitor" in quiet("unseen", session=wired | NO_MONITORS, unattended=True).reason.en
    assert "not running, says the operator" in quiet("dead", DEAD, session=NO_MONITORS).reason.en
    since = quiet("off since the morning", {"kind": "unplug", "at": "mains"}, session=NO_MONITORS)
    assert since.verdict == "inconclusive" and "failed its comb check" in since.reason.en


@pytest.mark.parametrize(
    ("loss_db", "status", "words"), [(4, 4, "failed its comb check"), (1.8, 0, "1.8 dB low")]
)
def test_a_loss_in_the_newest_check_forbids_a_pass(tmp_path, check_path, loss_db, status, words):
    loss = {"kind": "loss", "at": "mains", "size": loss_db}
    assert (check_path(), check_path(loss)) == (0, status)
    outcome = measure(tmp_path, [OVER_ON_N | {"level": 47}], loss)
    assert outcome.verdict == "inconclusive" and words in outcome.reason.en


def test_a_closing_check_that_cannot_be_made_forbids_a_pass(tmp_path):
    outcome = measure(tmp_path, [OVER_ON_N | {"level": 43}], bench=mains(closing_check=True))
    assert outcome.verdict == "inconclusive" and "asks for a closing check" in outcome.reason.en


def test_a_lisn_with_gain_forbids_a_pass(tmp_path):
    gain = [{"kind": "gain", "points": [["9 kHz", 10], ["30 MHz", 10]]}]
    outcome = measure(tmp_path, [OVER_ON_N | {"level": 43}], bench=mains(corrections=gain))
    assert outcome.verdict == "inconclusive" and "a gain of 10.0 dB" in outcome.reason.en


@pytest.mark.parametrize(
    ("gain_db", "is_there", "words"),
    [
        (20, True, "least margin"),
        (20, False, "less than thermal noise comes in"),
        (38, False, "under thermal noise"),
    ],
)
def test_an_absent_preamplifier_shows_in_the_noise(tmp_path, gain_db, is_there, words):
    amplifier = {"name": "amplifier", "kind": "gain", "points": [["9 kHz", gain_db], ["30 MHz", gain_db]]}
    bench = mains(corrections=[amplifier], corrections_confirmed=True)
    mishaps = [] if is_there else [{"kind": "kill", "at": "mains", "part": "amplifier"}]
    outcome = measure(tmp_path, [OVER_ON_N | {"level": 43}], *mishaps, bench=bench)
    assert (outcome.verdict == "pass") == is_there and words in outcome.reason.en


def test_no_click_at_all_is_no_pass(tmp_path):
    outcome = run_annex(tmp_path, 5, "9814-1", scene={"clicks": {"sources": []}}).outcome
    assert outcome.verdict == "inconclusive" and "no disturbance at all was seen on L" in outcome.reason.en


def test_true_noise_on_a_floor_that_steps_is_no_signal():
    random = np.random.default_rng(0)
    for looks in (1, 5, 200):  # the highest of so many independent powers
        level = 10 * np.log10(random.exponential(size=(looks, 20_000)).max(axis=0))
        level[12_345:] += 5
        assert not heights_over_noise_db(level).any()
    level[700] += 9
    assert np.flatnonzero(heights_over_noise_db(level)).tolist() == [700]
