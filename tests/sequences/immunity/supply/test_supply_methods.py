"""What each supply and low-frequency method really delivers, against closed forms."""

import cmath
import math
from itertools import pairwise
from pathlib import Path

import numpy as np
import pytest
from immunity import only_instruments, weak
from pulse_runs import SLOW_HEARTBEAT
from simulated import simulate
from supply_runs import SHORT, delivered, received, run_short, seeded_scene_errors

from emclab.simulators.eut import SimulatedEut

ANNEXES = Path(__file__).parents[4] / "examples" / "annexes"
TURN = cmath.rect(1, math.tau / 3)


def run_annex(folder, annex, method, *instruments, settings=None, session=None, scene=None):
    session = {"monitors": [SLOW_HEARTBEAT], "settings": {method: settings or {}}, **(session or {})}
    bench = only_instruments("eut_console", *instruments, paths=["coil"])
    done = simulate(
        folder, base=ANNEXES / f"{annex}.toml", only=[method], session=session, bench=bench, scene=scene
    )
    assert scene or done.run.verdict == "pass", done.outcome.reason
    assert not done.world.outputs_on()
    return done


def events(world, source):
    """Each as (volts of its first phase, seconds held)."""
    firsts = [one.programme.segments[0] for one in delivered(world, source)]
    return [(round(first.supply.voltages_v[0], 3), round(first.hold_s, 4)) for first in firsts]


def held_levels(world):
    """The last level at each place and frequency, and the highest on the way there."""
    last, highest = {}, {}
    for one in received(world):
        key = one.position, one.frequency_hz
        last[key], highest[key] = one.level, max(highest.get(key, 0), one.level)
    return last, highest


def is_within_half_a_decibel(level, target):
    return 0 <= 20 * math.log10(level / target) <= 0.5


def test_multimedia_dips(tmp_path):
    world = run_annex(tmp_path, "12", "9610-4-11", "ac_source").world
    assert events(world, "ac_source") == [(11, 0.0083)] * 6 + [(154, 0.5)] * 3 + [(11, 5)] * 3
    runs = delivered(world, "ac_source")
    assert [round(run.at_s * 60 % 1 * 360) % 360 for run in runs] == [0] * 3 + [180] * 3 + [0] * 6
    assert min(b.at_s - a.at_s - a.programme.segments[0].hold_s for a, b in pairwise(runs)) >= 10
    assert world.simulators["ac_source"].output.times_switched_on == 1


def test_dips_at_both_frequencies_and_both_ends_of_a_wide_range(tmp_path):
    settings = {"rated_range": ["100 V", "240 V"], "frequencies": ["50 Hz", "60 Hz"]}
    done = run_short(tmp_path, "9610-4-11", {"remaining": "70 %", "cycles": "25/30"}, settings=settings)
    assert events(done.world, "ac_source") == [(70, 0.5), (70, 0.5), (168, 0.5), (168, 0.5)]
    assert [run.steady.frequency_hz for run in delivered(done.world, "ac_source")] == [50, 60, 50, 60]


def test_a_narrow_range_takes_one_voltage_and_a_session_cannot_ask_for_less(tmp_path):
    settings = {"rated_range": ["200 V", "240 V"], "count": 1, "phases": ["90 deg"]}
    done = run_short(tmp_path, "9610-4-11", {"count": 2}, settings=settings)
    assert events(done.world, "ac_source") == [(88, 0.2)] * 4
    assert [one.phase_deg for one in received(done.world)] == [0, 0, 90, 90]


@pytest.mark.parametrize(("port", "to_neutral"), [("three", []), ("star", ["L1-N", "L2-N", "L3-N"])])
def test_three_phase_dips_take_one_voltage_at_a_time(tmp_path, port, to_neutral):
    done = run_short(tmp_path, "9610-4-11", port=port, source="ac_source three_phase_source")
    assert done.outcome.verdict == "pass"
    places = [*to_neutral, "L1-L2", "L2-L3", "L3-L1"]
    assert [(one.position, round(one.level, 2), one.phase_deg) for one in received(done.world)] == [
        (place, 40, 0) for place in places
    ]
    _, second, third = delivered(done.world, "three_phase_source")[-2].programme.segments[0].supply.phasors_v
    assert abs(second - third) == pytest.approx(0.4 * 380)


def test_three_phase_interruption_takes_all(tmp_path):
    row = {"variant": "interruption", "remaining": "0 %", "cycles": 300}
    done = run_short(tmp_path, "9610-4-11", row, port="star", source="three_phase_source")
    (run,) = delivered(done.world, "three_phase_source")
    assert run.programme.voltages_v == [0, 0, 0]


def test_a_dip_may_come_back_on_a_ramp(tmp_path):
    row = {"variant": "variation", "remaining": "70 %", "cycles": 1, "rise": "0.5 s"}
    down, up, *_ = delivered(run_short(tmp_path, "9610-4-11", row).world, "ac_source")[0].programme.segments
    assert (down.ramp_s, down.hold_s, up.ramp_s) == pytest.approx((0, 1 / 60, 0.5), abs=1e-4)


def test_only_a_dip_that_outlasts_the_hold_up_time_is_felt(tmp_path):
    scene = weak(method="9610-4-11", threshold="75 %", delay="100 ms", response="latches")
    outcome = run_annex(tmp_path, "12", "9610-4-11", "ac_source", scene=scene).outcome
    assert outcome.verdict == "pass"  # criterion C
    assert [one.position for one in outcome.findings] == [
        "dip 70 % 30 cycles, 0°",
        "interruption 5 % 300 cycles, 0°",
    ]


@pytest.mark.parametrize(("settings", "count"), [({}, 3), ({"interval": "3 min"}, 4)])
def test_ships_supply_failure(tmp_path, settings, count):
    world = run_annex(tmp_path, "15", "9610-4-11", "ac_source", settings=settings).world
    runs = delivered(world, "ac_source")
    assert events(world, "ac_source") == [(0, 30)] * count
    assert (runs[-1].at_s + 30 - runs[0].at_s <= 300) == (count == 3)


def test_ships_supply_variation(tmp_path):
    world = run_annex(tmp_path, "15", "supply-variation", "ac_source").world
    firsts = [run.programme.segments[0] for run in delivered(world, "ac_source")]
    found = [
        (round(one.supply.voltages_v[0] / 2.2), one.supply.frequency_hz, round(one.hold_s, 2))
        for one in firsts
    ]
    steady = [(percent, hertz, 900) for percent in (106, 90) for hertz in (57, 63)]
    assert found == [*steady, (80, 60, 1.5), (120, 60, 1.5), (100, 54, 5), (100, 66, 5)]


def test_a_deviation_is_reached_in_steps_and_then_fluctuates(tmp_path):
    row = {
        "variant": "steady",
        "level": "90 %",
        "duration": "1 min",
        "step": "8 %",
        "step_time": "2 s",
        "interval": "5 s",
    }
    (run,) = delivered(run_short(tmp_path, "supply-variation", row).world, "ac_source")
    segments = run.programme.segments
    assert [round(one.supply.voltages_v[0] / 2.2) for one in segments[:10]] == [
        95,
        90,
        *[98, 90] * 3,
        95,
        100,
    ]
    assert [one.hold_s for one in segments[:3]] == pytest.approx([2, 60, 2], abs=1e-3)
    assert sum(one.hold_s + one.ramp_s for one in segments[2:4]) == pytest.approx(5, abs=1e-3)


def test_frequency_changes_at_its_rate_and_has_a_threshold(tmp_path):
    row = {"level": "100 %", "supply_frequency": "96 %", "rate": "2 %/s", "criterion": "A"}
    scene = weak(method="supply-variation", position="frequency", threshold="98.5 %")
    done = run_short(tmp_path, "supply-variation", row, scene=scene, settings={"threshold_search": True})
    first = delivered(done.world, "ac_source")[0].programme.segments[0]
    assert (first.supply.frequency_hz, first.ramp_s) == pytest.approx((57.6, 2))
    assert 100 - done.outcome.findings[0].level == pytest.approx(1.5, rel=0.05)


def test_ships_dc_variation_carries_ripple(tmp_path):
    row = {"ports": "dc-power", "level": "110 %", "ripple": "10 %"}
    (run,) = delivered(
        run_short(tmp_path, "supply-variation", row, port="dc", source="dc_source").world, "dc_source"
    )
    programme = run.programme
    found = programme.voltages_v[0], programme.ripple_v / math.sqrt(8), programme.ripple_hz
    assert found == pytest.approx((26.4, 2.4, 120 / 1.05))


def test_unbalance_is_negative_sequence_alone(tmp_path):
    runs = delivered(run_short(tmp_path, "voltage-unbalance").world, "three_phase_source")
    for line, run in enumerate(runs):
        supply = run.programme.segments[0].supply
        a, b, c = supply.phasors_v
        sequences = [abs(a + turn * b + turn**2 * c) / 3 * math.sqrt(3) / 380 for turn in (TURN, TURN**2, 1)]
        assert sequences == pytest.approx([1, 0.03, 0], abs=1e-5)
        assert np.argmax(supply.voltages_v) == line
    assert len(runs) == 3


def wave_v(run):
    shape = np.array(run.programme.shape)
    return shape * run.programme.voltages_v[0] / np.sqrt(np.mean(shape**2))


def test_harmonics(tmp_path):
    row = {"variant": "individual", "level": None, "harmonics": {"2": "3 %", "37": "1.5 %"}}
    singles = delivered(run_short(tmp_path / "single", "9610-4-13", row).world, "ac_source")
    total = delivered(run_short(tmp_path / "total", "9610-4-13").world, "ac_source")
    spectra = [np.fft.rfft(wave_v(run)) * 1j * math.sqrt(2) / 1024 for run in singles + total]
    assert [one[1] for one in spectra] == pytest.approx([220] * 6, abs=0.01)
    assert [spectra[0][2], spectra[1][37], spectra[2][2]] == pytest.approx([6.6, 3.3, -6.6], abs=0.01)
    assert [np.linalg.norm(one[2:]) for one in spectra[4:]] == pytest.approx([17.6] * 2, abs=0.01)


@pytest.mark.parametrize(("port", "source"), [("single", "ac_source"), ("three", "three_phase_source")])
def test_notches_have_their_depth_and_area_between_the_lines(tmp_path, port, source):
    (run,) = delivered(run_short(tmp_path, "commutation-notches", port=port, source=source).world, source)
    wave, degrees = wave_v(run), np.arange(0, 360, 0.01)

    def line(lag_deg):
        return wave[np.round((degrees - lag_deg) * 1024 / 360).astype(int) % 1024]

    across, volts, lead_deg = (line(0), 220, 0) if port == "single" else (line(0) - line(120), 380, 30)
    missing = 100 * (np.sin(np.radians(degrees + lead_deg)) - across / (volts * math.sqrt(2)))
    notch = missing[np.abs(degrees + lead_deg - 90) < 10]
    assert np.median(notch[notch > 30]) == pytest.approx(40, abs=0.2)
    assert 250 <= notch.sum() * 0.01 <= 257


def test_relays_dc_port(tmp_path):
    dips = run_annex(tmp_path / "dips", "3-4", "9610-4-29", "dc_source").world
    assert events(dips, "dc_source")[3::3] == [(44, 0.2), (77, 0.5), (0, 5)]
    (ripple,) = delivered(run_annex(tmp_path / "ripple", "3-4", "9610-4-17", "dc_source").world, "dc_source")
    assert (ripple.programme.ripple_v, ripple.programme.ripple_hz, ripple.programme.span_s) == (
        16.5,
        120,
        600,
    )
    (slow,) = delivered(
        run_annex(tmp_path / "slow", "3-4", "gradual-shutdown", "dc_source").world, "dc_source"
    )
    found = [(one.supply.voltages_v[0], one.ramp_s, one.hold_s) for one in slow.programme.segments]
    assert found == [(0, 60, 300), (110, 60, 0)]


def test_magnetic_field_on_three_axes_continuous_and_short(tmp_path):
    world = run_annex(tmp_path, "3-4", "9610-4-8", "coil_source", settings={"short_duration": "10 s"}).world
    last, highest = held_levels(world)
    assert list(last) == [("X", 60), ("Y", 60), ("Z", 60)] and last == highest
    assert all(is_within_half_a_decibel(level, 300) for level in last.values())
    assert world.simulators["coil_source"].on_s == pytest.approx(3)  # the top of the printed range
    times = pairwise(world.part(SimulatedEut).received)
    long = [one.disturbance.level for one, after in times if after.at_s - one.at_s >= 60]
    assert len(long) == 3 and all(is_within_half_a_decibel(level, 30) for level in long)


@pytest.mark.parametrize("frequency", ["0 Hz", "16.7 Hz"])
def test_railway_fields(tmp_path, frequency):
    done = run_short(tmp_path, "9610-4-8", {"level": "300 A/m", "frequency": frequency})
    assert done.outcome.verdict == "pass"
    assert {one.frequency_hz for one in received(done.world)} == {float(frequency.split()[0])}


def test_ships_low_frequency_sweep_is_levelled_from_below(tmp_path):
    scene = {"supply": {"injection_gain": 2.5, "injection_corner": "3 kHz"}}
    done = run_annex(tmp_path, "15", "9610-4-16", "lf_generator", scene=scene)
    assert done.outcome.verdict == "pass"
    last, highest = held_levels(done.world)
    assert [hertz for _, hertz in last] == [60 * order for order in range(1, 201)]
    orders = np.arange(1, 201)
    targets = 2.2 * np.interp(orders, [15, 100], [10, 1])
    assert all(map(is_within_half_a_decibel, highest.values(), targets))


def test_a_dc_port_is_swept_at_the_harmonics_of_both_mains(tmp_path):
    row = {"ports": "dc-power", "bands": ["50 ~ 300 Hz: 10 %"]}
    last, _ = held_levels(run_short(tmp_path, "9610-4-16", row, port="dc").world)
    assert [hertz for _, hertz in last] == [50, 60, 100, 120, 150, 180, 200, 240, 250, 300]
    assert is_within_half_a_decibel(last["series", 300], 2.4)


def test_relays_power_frequency_voltage(tmp_path):
    last, _ = held_levels(run_annex(tmp_path, "3-4", "9610-4-16", "lf_generator").world)
    assert is_within_half_a_decibel(last["line-line 100 Ω + 47 nF", 60], 100)
    assert is_within_half_a_decibel(last["line-earth 220 Ω + 470 nF", 60], 300)


def test_aircraft_audio_finds_a_resonance(tmp_path):
    scene = weak(method="aircraft-audio", threshold="0.8 V", frequency="5 kHz", q=8)
    done = run_annex(
        tmp_path, "18", "aircraft-audio", "lf_generator", scene=scene, settings={"threshold_search": True}
    )
    last, highest = held_levels(done.world)
    hertz = [frequency for _, frequency in last]
    assert (hertz[0], hertz[-1]) == (10, 150e3) and max(b / a for a, b in pairwise(hertz)) <= 10 ** (
        1 / 30
    ) + 1e-6
    assert is_within_half_a_decibel(highest["series", 1000], 4 / math.sqrt(8))
    assert is_within_half_a_decibel(last["series", 150e3], 0.004 / math.sqrt(8))
    planted = done.world.part(SimulatedEut).scene.susceptibilities[0]
    assert done.outcome.verdict == "fail" and len(done.outcome.findings) >= 2
    for finding in done.outcome.findings:
        assert (
            abs(20 * math.log10(finding.level / math.sqrt(8) / planted.threshold_at(finding.frequency_hz)))
            < 1
        )


def test_aircraft_ac_is_fed_at_the_requirements_frequency(tmp_path):
    row = {"ports": "ac-mains", "bands": ["700 ~ 720 Hz: 6 %"], "operating_frequency": "360 Hz"}
    world = run_short(
        tmp_path,
        "aircraft-audio",
        row,
        port="single",
        source="lf_generator ac_source",
        settings={"voltage": "115 V"},
    ).world
    steady = world.simulators["ac_source"].output.steady
    assert (steady.voltages_v, steady.frequency_hz) == ((115,), 360)
    assert is_within_half_a_decibel(received(world)[-1].level, 0.06 * 122)
    assert not world.outputs_on()


@pytest.mark.parametrize("seed", range(2 * len(SHORT)))
def test_seeded_scenes(tmp_path, seed):
    assert not seeded_scene_errors(tmp_path, seed)[0]
