"""Patterns that do not follow the positioners. Closed-form patterns try each sign, and a few runs the whole."""

import numpy as np
import pytest
from radiated_scenes import simulate
from silent_faults.radiated import LIMITS

from emclab.bench.paths.radiated import RadiatedPath
from emclab.rulebook.limits.lookup import find_limit
from emclab.sequences.emission.conducted.standing_wave import evidence_of
from emclab.sequences.emission.radiated.pattern_signs import (
    Witness,
    mast_evidence,
    polarisation_evidence,
    table_evidence,
)
from emclab.sequences.emission.radiated.patterns import Pattern
from emclab.sequences.emission.radiated.stations import Station
from emclab.simulators.world.emission.lead import LeadSource
from emclab.simulators.world.motion import Motion

ANGLES_DEG = np.linspace(0, 360, 25)
HEIGHTS_M = (1.0, 2.3, 4.0)


def station(ground="plane"):
    path = RadiatedPath.model_construct(kind="antenna", ground=ground)
    return Station(find_limit("rra2023/12/radiated/class-b/10m"), path, None, ())


def lobe(angle_deg):
    return 6 * np.cos(np.radians(angle_deg - 70))


def witness(level_of, polarisation="horizontal", is_steady=True):
    """`level_of(turn's number, angles)` is in dB. The turns go to and fro, and noise is added."""
    random, turns = np.random.default_rng(len(polarisation)), []
    for number, height_m in enumerate(HEIGHTS_M):
        angles_deg = ANGLES_DEG[:: (-1) ** number]
        level = 40 + level_of(number, angles_deg) + random.normal(0, 0.1, angles_deg.shape)
        turns.append(Pattern(height_m, angles_deg, level))
    return Witness(100e6, (99.9e6, 100.1e6), polarisation, 0.0, is_steady, turns)


def loud_now_and_then(number):
    return 7.0 * ((np.arange(25) + 25 * number) % 10 < 2)


@pytest.mark.parametrize(
    ("level_of", "sign", "words"),
    [
        (lambda n, deg: lobe(deg + 8 * n), "follows", ""),
        (lambda n, deg: lobe(deg) + 0.08 * (np.arange(25) + 25 * n), "follows", ""),  # it warms up
        (lambda n, deg: lobe(deg) + loud_now_and_then(n), "follows", ""),
        (lambda n, deg: 0 * deg, "doubtful", "no emission varies"),
        (lambda n, deg: loud_now_and_then(n), "doubtful", "no emission varies"),
        (lambda n, deg: lobe(0.75 * deg), "against", "after 360°"),
        (lambda n, deg: lobe(deg * (n < 2)), "against", "stopped following"),
        (lambda n, deg: lobe(deg + 120 * (n == 2)), "against", "from turn to turn"),
    ],
)
def test_what_the_turns_say_of_the_table(level_of, sign, words):
    evidence = table_evidence([witness(level_of)], "table")
    assert (evidence.sign, words in evidence.detail.en) == (sign, True)


@pytest.mark.parametrize(
    ("kept", "ground", "sign"),
    [(1, "plane", "follows"), (0.1, "plane", "against"), (0, "plane", "against"), (0, "absorber", "unknown")],
)
def test_a_horizontal_field_must_rise_over_a_ground_plane(kept, ground, sign):
    def level_of(number, angles_deg):
        height_m = 1 + kept * (HEIGHTS_M[number] - 1)
        return lobe(angles_deg) + 20 * np.log10(np.sin(2 * np.pi / 3 * height_m / 10))

    assert mast_evidence([witness(level_of)], station(ground), "mast").sign == sign


@pytest.mark.parametrize(
    ("turned_deg", "ground", "sign"),
    [(40, "plane", "follows"), (0, "plane", "impossible"), (0, "absorber", "doubtful")],
)
def test_the_polarisations_must_differ(turned_deg, ground, sign):
    both = [witness(lambda n, deg: lobe(deg)), witness(lambda n, deg: lobe(deg + turned_deg), "vertical")]
    assert polarisation_evidence(both, station(ground)).sign == sign


@pytest.mark.parametrize("frequency_hz", [32e6, 90e6, 280e6])
@pytest.mark.parametrize(
    ("true_m", "sign"),
    [
        (lambda m: m, "follows"),
        (lambda m: 1.25 * m, "follows"),  # a slower wave
        (lambda m: 0.5 * m, "against"),
        (lambda m: np.minimum(m, 1.5), "against"),
        (lambda m: 0 * m, "doubtful"),
    ],
)
def test_the_standing_wave_must_repeat_every_half_wavelength(frequency_hz, true_m, sign):
    places_m = np.concatenate([np.arange(0, 0.5, 0.07), np.geomspace(0.56, 5, 18)])
    wave = 40 + LeadSource(frequency=1, level=0).standing_wave_db(frequency_hz, true_m(places_m))
    assert evidence_of(places_m, [(frequency_hz, wave, 0.0)], "slide").sign == sign


def run(folder, limit, source, *mishaps, **options):
    settings = {"sweep_time": "3.5 s", "angle_step": "45 deg", "subranges": 1, "observation": "2 s"}
    session = {"plan": {"reason": "Narrow.", "limits": [str(LIMITS)]}, "settings": {"9816-2-3": settings}}
    scene = {"radiated": {"magnetic" if "loop" in limit else "sources": [source]}, "mishaps": list(mishaps)}
    return simulate(folder, only=limit, session=session | {"monitors": None}, scene=scene, **options).outcome


def results(outcome):
    return {check.result for check in outcome.checks if check.topic == "position"}


@pytest.fixture
def nobody_looks(monkeypatch):
    monkeypatch.setattr(Motion, "answer", lambda *_: "")


# Over a ground plane this is 1.5 dB over the limit at 4 m, and 10 dB lower at 1 m.
OVER = {"frequency": "100 MHz", "level": 29.2, "azimuth": "180 deg", "polarisation": "0 deg"}
ALL_ROUND = OVER | {"level": 24, "back": 0, "ripple": 0}


def test_the_operator_finds_a_mast_that_falls_short(tmp_path):
    outcome = run(tmp_path, "vhf", OVER, {"kind": "slip", "at": "mast", "size": 0.4})
    assert (outcome.verdict, outcome.worst.margin_db > 0) == ("inconclusive", True)
    assert "'mast' does not follow its position" in outcome.reason.en


def test_a_stuck_table_gives_no_pass_with_nobody_there(tmp_path, nobody_looks):
    outcome = run(tmp_path, "vhf", OVER, {"kind": "freeze", "at": "turntable"})
    assert (outcome.verdict, outcome.worst.margin_db > 6) == ("inconclusive", True)
    assert "no emission varies with the angle of 'turntable'" in outcome.reason.en


def test_an_eut_that_radiates_alike_all_round_passes_once_the_operator_has_looked(tmp_path):
    outcome = run(tmp_path, "vhf", ALL_ROUND)
    assert (outcome.verdict, results(outcome)) == ("pass", {"confirmed"})


def test_an_ambient_does_not_vouch_for_an_eut_that_is_not_heard(tmp_path):
    outcome = run(tmp_path, "vhf", {"frequency": "100 MHz", "level": 27, "ambient": True})
    assert (outcome.verdict, "stands out of the noise" in outcome.reason.en) == ("inconclusive", True)


def test_far_under_the_limit_it_passes_with_nobody_there(tmp_path, nobody_looks):
    outcome = run(tmp_path, "horn", ALL_ROUND | {"frequency": "2 GHz", "level": 17})
    assert (outcome.verdict, "not_checked" in results(outcome)) == ("pass", True)


def test_a_polarisation_that_was_silent_only_for_its_prescan_gives_no_pass(tmp_path):
    outcome = run(tmp_path, "vhf", OVER, {"kind": "unplug", "at": "bilog", "lasts": "200 s"})
    assert (outcome.verdict, "out of the noise (horizontal)" in outcome.reason.en) == ("inconclusive", True)


def test_a_large_loop_that_is_never_switched_is_named(tmp_path):
    source = {"frequency": "1 MHz", "level": 12, "polarisation": "80 deg"}
    outcome = run(
        tmp_path, "large-loop", source, {"kind": "freeze", "at": "large_loop", "part": "polarisation"}
    )
    assert (outcome.verdict, "loop X where it should be loop Z" in outcome.reason.en) == (
        "inconclusive",
        True,
    )
