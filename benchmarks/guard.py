"""Times how soon RF is off when a run freezes, a link goes silent, or a lost link returns. Not on Windows."""

import argparse
import random
import statistics
import sys
import tempfile
import traceback
from functools import partial
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1] / "tests" / "support"))

import guard_trials as trials


def cases(delay_s):
    """Each is a name, the seconds allowed, and the trial. `delay_s` is from RF coming on to the event."""
    for link in trials.LINKS:
        yield f"SIGSTOP, {link}", 5, partial(trials.frozen_run, link=link, after_s=delay_s)
    yield "SIGSTOP in a train of surges", 5, trials.frozen_surges
    for how in trials.HOLD_UPS:
        yield f"held up by {how}", 5, partial(trials.held_up_script, how=how)
    for name in ("signal_generator", "forward_sensor", "reflected_sensor", "amplifier"):
        yield f"silent {name}", 2, partial(trials.silent_link, name=name, after_s=delay_s)
    for end, is_killed in (("exit", False), ("SIGKILL", True)):
        for how in (trials.cut, trials.silence):
            trial = partial(trials.returning_link, is_killed=is_killed, how=how, after_s=delay_s)
            yield f"link returns after {how.__name__} and {end}", 5, trial
    for name, wait in trials.WAITS.items():
        yield f"RF stays on through a {name}", None, partial(trials.waiting_script, wait=wait)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--count", type=int, default=5, help="trials of each case")
    parser.add_argument("--only", default="", help="a part of a case's name")
    options = parser.parse_args()
    times, wrong = {}, 0
    for seed in range(options.count):
        for name, allowed_s, trial in cases(random.Random(seed).uniform(0, 0.75 * trials.DWELL_S)):
            if options.only not in name:
                continue
            with tempfile.TemporaryDirectory() as folder:
                try:
                    times.setdefault(name, []).append(trial(Path(folder)))
                    assert allowed_s is None or times[name][-1] < allowed_s, times[name]
                except Exception:
                    wrong += 1
                    print(f"{name}, seed {seed}: {traceback.format_exc()}", flush=True)
    for name, all_s in times.items():
        took_s = [one for one in all_s if one is not None]
        figures = f", median {statistics.median(took_s):.2f} s, worst {max(took_s):.2f} s" if took_s else ""
        print(f"{name}: {len(all_s)} trials{figures}")
    print(f"{wrong} went wrong")
    return 1 if wrong else 0


if __name__ == "__main__":
    sys.exit(main())
