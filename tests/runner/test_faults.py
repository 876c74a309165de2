import sys
from collections import Counter

import pytest
from night_runs import KINDS, keywords, run_killed, run_with_faults
from simulated import Watcher, simulate

from emclab.errors import InputError
from emclab.simulators.faults import WireFaults
from emclab.simulators.wire import Fault

QUICK_METHODS = ("conducted", "rf", "surge", "dips")
QUICK_KINDS = ["drop_before", "drop_after", "garble", "reboot"]  # none costs a timeout


def run_rf(folder, scene=None, watcher=None, **settings):
    own = keywords("rf", folder)
    own["session"]["settings"]["9610-4-6"] |= settings
    return simulate(folder, **own | {"scene": scene or {}}, watcher=watcher)


def test_seeded_faults_never_change_a_verdict(tmp_path):
    kinds = dict.fromkeys(range(6), QUICK_KINDS) | dict.fromkeys((6, 7), KINDS)
    results = [run_with_faults(tmp_path / str(seed), seed, QUICK_METHODS, kinds[seed]) for seed in kinds]
    assert [line for _, _, wrong in results for line in wrong] == []
    assert sum(faults for _, faults, _ in results) >= 6


@pytest.mark.skipif(sys.platform == "win32", reason="forks, and sends SIGKILL")
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
@pytest.mark.parametrize("seed", range(4))
def test_a_killed_run_resumes_to_the_same_verdict(tmp_path, seed):
    assert run_killed(tmp_path, seed, QUICK_METHODS)[1] == []


def test_a_long_step_gets_through_many_faults(tmp_path):
    def fail_further_on_each_time(device, message):
        counts[-1] += b"FREQ" in message and b"MIN" not in message and b"MAX" not in message
        if device == "signal_generator" and len(counts) <= 7 and counts[-1] > 6 * len(counts):
            counts.append(0)
            return Fault(QUICK_KINDS[len(counts) % 4])
        return None

    counts, watcher = [0], Watcher(fail_further_on_each_time)
    assert run_rf(tmp_path, watcher=watcher, step="1 %").run.verdict == "pass"
    assert len(watcher.warnings) == 7


def test_a_fault_that_stays_is_a_bench_error_after_four_attempts(tmp_path):
    watcher = Watcher(lambda device, message: Fault("drop_after") if message == b"AMP_ON" else None)
    done = run_rf(tmp_path, watcher=watcher)
    assert (done.run.exit_status, done.run.is_finished, done.world.outputs_on()) == (4, False, [])
    assert 4 <= len(watcher.warnings) <= 25


def test_a_restarting_instrument_is_waited_for(tmp_path):
    def restart(device, message):
        now_s = watcher.bench.clock.now()
        if device == "forward_sensor" and watcher.world.outputs_on() and not back_at_s:
            back_at_s.append(now_s + 15)
        return Fault("reboot") if device == "forward_sensor" and now_s < max(back_at_s, default=0) else None

    back_at_s, watcher = [], Watcher(restart)
    assert run_rf(tmp_path, watcher=watcher).run.verdict == "pass"
    assert len(watcher.warnings) == 1


def test_reconnecting_gets_through_though_every_other_opening_slips(tmp_path):
    def slip(device, message):
        if device == "forward_sensor" and not openings and watcher.world.outputs_on():
            openings["begun"] = 1
            return Fault("drop_before")
        if openings and device.endswith("_sensor") and b"*RST" in message:
            openings[device] += 1
            return Fault("drop_before") if openings[device] % 2 else None
        return None

    openings, watcher = Counter(), Watcher(slip)
    assert run_rf(tmp_path, watcher=watcher).run.verdict == "pass"
    assert (openings["forward_sensor"], openings["reflected_sensor"]) == (2, 2)


def test_a_scene_plants_a_fault_at_a_chosen_message(tmp_path):
    done = run_rf(
        tmp_path, {"faults": {"at": [{"kind": "reboot", "instrument": "amplifier", "matching": "AMP_ON"}]}}
    )
    assert [fault[:2] for fault in done.world.part(WireFaults).injected] == [("amplifier", b"AMP_ON")]
    assert done.run.verdict == "pass"
    assert "amplifier" in done.run.events[0].message


@pytest.mark.parametrize(
    ("faults", "said"),
    [
        ({"instruments": "amplifer"}, "Did you mean 'amplifier'"),
        ({"at": {"kind": "late", "matching": "*RST"}}, "backslash"),
    ],
)
def test_a_wrong_faults_table_is_refused(tmp_path, faults, said):
    with pytest.raises(InputError, match=f"scene.toml.*{said}"):
        run_rf(tmp_path, {"faults": faults})
