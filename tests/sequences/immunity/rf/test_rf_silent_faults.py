"""Faults of an RF path that no instrument reports. The EUTs here are sound, so a pass would be unearned."""

import pytest
from immunity import weak
from rf_scenes import short, small_bench, sweep
from simulated import Watcher, merged

from emclab.errors import InputError

SPAN_HZ = (100e6, 107e6)
UNWATCHED = {"reflected_sensor": ""}


def swept_with(folder, *mishaps, method="9610-4-6", path=None, keys=None, lab=None, scene=None, watcher=None):
    span_hz = (1e6, 1.07e6) if method == "9610-4-6" else SPAN_HZ
    bench = merged(small_bench(method, span_hz, path, **keys or {}), {"lab": lab or {}})
    scene = merged({"mishaps": list(mishaps)}, scene)
    return sweep(folder, scene=scene, watcher=watcher, **short(method, *span_hz, bench=bench))


def checks(swept):
    return {
        check.topic: check.result for check in swept.outcome.checks if check.topic in ("stress", "position")
    }


def assert_caught(swept, words):
    assert swept.outcome.verdict == "inconclusive"
    assert words in swept.outcome.reason.en
    assert not swept.world.outputs_on()


@pytest.mark.parametrize(("loss_db", "after"), [(1, "0 s"), (3, "4 s"), (6, "0 s"), (10, "0 s")])
def test_a_network_that_is_unplugged_behind_a_loss(tmp_path, loss_db, after):
    unplug = {"kind": "unplug", "at": "cdn", "after": after}
    scene = {"rf": {"feed_loss": f"{loss_db} dB"}}
    swept = swept_with(tmp_path, unplug, keys={"level": "3 V"}, scene=scene)
    assert_caught(swept, f"the return loss is {2 * loss_db}.0 dB" if loss_db < 10 else "reflected")
    assert swept.power.deliveries[-1].level < 0.01


@pytest.mark.parametrize(
    ("mishap", "words"),
    [
        ({"kind": "loss", "at": "cdn", "size": 1.5}, "-3.0 dB off the calibration's throughout"),
        ({"kind": "loss", "at": "cdn", "size": 2, "after": "4 s", "lasts": "2 s"}, "jumped by -4.0 dB"),
        ({"kind": "kill", "at": "reflected_sensor"}, "reflected power is absent"),
        ({"kind": "freeze", "at": "reflected_sensor", "after": "4 s"}, "reflected_sensor is frozen"),
        ({"kind": "freeze", "at": "forward_sensor", "after": "4 s"}, "forward_sensor is frozen"),
        ({"kind": "loss", "at": "forward_sensor", "size": -1.5}, "forward_sensor is 1.5 dB off"),
        (
            {"kind": "loss", "at": "cdn", "part": "forward", "size": -1.5, "after": "4 s"},
            "forward_sensor is 1.5",
        ),
        ({"kind": "swap", "at": "forward_sensor", "other": "reflected_sensor"}, "below what this drive gave"),
        (
            {"kind": "kill", "at": "signal_generator", "part": "modulator", "after": "8.5 s"},
            "clipped or missing",
        ),
    ],
)
def test_a_fault_is_named_with_no_new_setting(tmp_path, mishap, words):
    assert_caught(swept_with(tmp_path, mishap), words)


def test_a_loss_that_comes_while_rf_is_off_between_two_steps(tmp_path, mocker):
    mocker.patch("emclab.sequences.immunity.rf.sweep._MOST_DWELLS_PER_STEP", 5)
    deliveries = swept_with(tmp_path / "sound").power.deliveries
    second_approach = [one for one in deliveries if one.level < 1][1]
    loss = {"kind": "loss", "at": "cdn", "size": 2, "after": f"{second_approach.at_s - 0.001} s"}
    assert_caught(swept_with(tmp_path / "lossy", loss), "jumped by -4.0 dB")


@pytest.mark.parametrize(
    "fault", [{"at": "level_sensor"}, {"at": "injection_clamp", "part": "eut", "after": "4 s"}]
)
def test_a_clamp_whose_probe_shows_no_current(tmp_path, fault):
    assert_caught(
        swept_with(tmp_path, {"kind": "unplug"} | fault, path="injection_clamp"), "shows no current"
    )


@pytest.mark.parametrize(
    ("method", "rf"),
    [
        ("9610-4-6", {"vswr": 2.5, "eut_reflection": 0.12, "feed_loss": "3 dB"}),
        ("9610-4-3", {"vswr": 1.2, "eut_reflection": 0.1}),
        ("9610-4-3", {"mishaps": [{"kind": "gain", "size": "1.5 dB"}]}),
    ],
)
def test_what_an_eut_or_a_warm_amplifier_does_is_no_fault(tmp_path, method, rf):
    span_hz = (1e6, 1.3e6) if method == "9610-4-6" else (100e6, 130e6)
    keywords = short(
        method, *span_hz, bench=small_bench(method, span_hz, level="3 V" + "/m" * (method[-1] == "3"))
    )
    swept = sweep(tmp_path, scene={"rf": rf}, **keywords)
    assert (swept.outcome.verdict, checks(swept)["stress"]) == ("pass", "confirmed")


@pytest.mark.parametrize(("required", "verdict"), [([], "pass"), (["stress"], "inconclusive")])
def test_with_no_reflected_sensor_the_load_is_not_checked(tmp_path, required, verdict):
    swept = swept_with(
        tmp_path, method="vehicle-stripline", keys=UNWATCHED, lab={"required_checks": required}
    )
    assert (swept.outcome.verdict, checks(swept)) == (verdict, {"stress": "not_checked"})


@pytest.mark.parametrize(("after", "dwells"), [("0 s", 0), ("8 s", 9), ("99 s", 9)])
def test_the_system_check_shows_a_loss_that_nothing_else_can(tmp_path, after, dwells):
    loss = {"kind": "loss", "at": "stripline", "size": 2, "after": after}
    keys, lab = UNWATCHED | {"system_check": "1 dB"}, {"required_checks": ["stress"]}
    swept = swept_with(tmp_path, loss, method="vehicle-stripline", keys=keys, lab=lab)
    assert len(swept.exposures) == dwells
    if after == "99 s":
        assert (swept.outcome.verdict, checks(swept)) == ("pass", {"stress": "confirmed"})
    else:
        assert_caught(swept, "the system check is -2.0 dB off")


@pytest.mark.parametrize(
    ("required", "turns", "verdict", "result"),
    [
        ([], True, "pass", "not_checked"),
        (["position"], True, "pass", "confirmed"),
        (["position"], False, "inconclusive", None),
    ],
)
def test_only_the_operator_can_see_that_the_table_turned(tmp_path, required, turns, verdict, result):
    keywords = short("9610-4-3", 100e6, 101e6, faces="back")
    for name in ("controller", "turntable", "mast"):
        del keywords["bench"]["instruments"][name]
    del keywords["bench"]["paths"]["chamber"]["instruments"]
    keywords["bench"]["lab"] = {"required_checks": required}
    scene = {"mishaps": [] if turns else [{"kind": "freeze", "at": "turntable"}]}
    swept = sweep(tmp_path, scene=scene, **keywords)
    assert (swept.outcome.verdict, checks(swept).get("position")) == (verdict, result)


@pytest.mark.parametrize(
    ("at", "send", "words"),
    [
        ("signal_generator", "LFO:FREQ 100 kHz", "SOUR:LFO:FREQ"),
        ("forward_sensor", "SENS:CORR:OFFS 1.9;OFFS:STAT ON", "SENS:CORR:OFFS:STAT"),
        ("forward_sensor", "UNIT:POW DBM", "UNIT:POW"),
        ("amplifier", "AMP_OFF", "standby"),
    ],
)
def test_a_changed_setting_repeats_the_dwells(tmp_path, at, send, words):
    watcher, setting = Watcher(), {"kind": "setting", "at": at, "send": send, "after": "2.5 s"}
    scene = weak(method="9610-4-6", threshold=2.7, start="1.045 MHz", response="latches")
    swept = swept_with(tmp_path, setting, scene=scene, watcher=watcher)
    assert swept.outcome.verdict == "fail"
    assert [words in warning for warning in watcher.warnings] == [True]
    assert sum(one.frequency_hz == 1e6 and one.envelope.kind == "am" for one in swept.power.deliveries) == 2


def test_a_mishap_at_a_part_that_the_path_lacks_is_refused(tmp_path):
    with pytest.raises(InputError, match="Did you mean 'coupler'"):
        swept_with(tmp_path, {"kind": "kill", "at": "cdn", "part": "cuopler"})
