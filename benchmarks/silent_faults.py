"""Runs with a silent fault must never pass, and sound benches must still pass in about the same time.

faulty: an EUT 1 to 6 dB beyond its limit or threshold, and a fault that no instrument reports.
served: the same in real time against `emclab simulate`, so that the guard, lock and interlock take part.
sound:  an EUT 1 to 6 dB within, and no fault. Release 0.1, which has no checks, gives the time to compare with.

Each run is also written to standard error, as a line of JSON.
"""

import argparse
import gc
import io
import json
import os
import shutil
import subprocess
import sys
import tarfile
import tempfile
import tomllib
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from itertools import count, islice
from pathlib import Path

ROOT = Path(__file__).parents[1]
sys.path.insert(0, str(ROOT / "tests" / "support"))

from silent_faults import run_case  # noqa: E402
from silent_faults.drawing import FAMILIES, draw, family_of  # noqa: E402
from simulated import merged, write_session, write_toml  # noqa: E402

import emclab  # noqa: E402

RELEASE_0_1 = "7f283f2"
CONTROL_EVERY = 10  # so many of the EUTs are also run with no fault, to show that they really fail
RUN_IN_0_1 = """
import json, sys, emclab
for line in sys.stdin:
    folder, only = json.loads(line)
    run = emclab.run(f"{folder}/session.toml", f"{folder}/lab.toml", simulate=True, only=only, out=f"{folder}/run")
    print(json.dumps([run.verdict, run.bench_time_s]))
"""


def one_run(seed, *, is_over=True, is_faulty=True, is_served=False):
    case = draw(seed, is_over)
    row = {"seed": seed, "family": family_of(seed), "method": case.method, "fault": case.fault}
    with tempfile.TemporaryDirectory() as folder:
        try:
            run, world = run_case(case, Path(folder), is_faulty=is_faulty, is_served=is_served)
        except emclab.BenchError as error:
            return row | {"verdict": "bench error", "reason": str(error), "time_s": 0.0, "is_felt": True}
        return row | {
            "verdict": "bench error" if run.exit_status == 4 else run.verdict.value,
            "reason": run.tests[0].reason.en,
            "time_s": run.bench_time_s,
            "is_felt": not (world and world.mishaps.planted) or bool(world.mishaps.felt),
        }


def run_all(seeds, processes, **options):
    with ProcessPoolExecutor(processes) as pool:
        rows = []
        for row in pool.map(partial(one_run, **options), seeds):
            print(json.dumps(row), file=sys.stderr, flush=True)
            rows.append(row)
        return rows


def show(title, rows):
    for row in rows:
        print(
            f"{title}: seed {row['seed']}, {row['method']}, {row['fault']}: {row['verdict']}: {row['reason']}"
        )
    return len(rows)


def print_verdicts(rows):
    verdicts = ("pass", "fail", "inconclusive", "bench error")
    print("| Family | Methods | Runs |", " | ".join(verdicts), "|")
    for family in (*FAMILIES, "all"):
        own = [row for row in rows if family in (row["family"], "all")]
        counts = Counter(row["verdict"] for row in own)
        cells = [family, len({row["method"] for row in own}), len(own), *(counts[one] for one in verdicts)]
        print("|", " | ".join(map(str, cells)), "|")


def faulty(seeds, processes, is_served=False):
    rows = run_all(seeds, processes, is_served=is_served)
    controls = run_all(seeds[::CONTROL_EVERY], processes, is_faulty=False, is_served=is_served)
    print_verdicts(rows)
    unfelt = sum(not row["is_felt"] for row in rows)
    print(
        f"{len({row['fault'] for row in rows})} kinds of fault. In {unfelt} runs the fault came too late to act."
    )
    print(f"With no fault, {sum(row['verdict'] == 'fail' for row in controls)} of {len(controls)} EUTs fail.")
    wrong = [row for row in rows if row["verdict"] in ("pass", "not_applicable")]
    crashed = [row for row in rows if "internal error" in row["reason"]]
    not_over = [row for row in controls if row["verdict"] != "fail"]
    return show("FALSE PASS", wrong) + show("CRASH", crashed) + show("DID NOT FAIL", not_over)


def in_release_0_1(seeds):
    """The verdict and bench time of each sound case."""
    with tempfile.TemporaryDirectory() as name:
        folder, lines = Path(name), []
        archive = subprocess.run(["git", "archive", RELEASE_0_1], cwd=ROOT, capture_output=True, check=True)
        with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as tar:
            tar.extractall(folder, filter="data")
        for outer in ("drivers", "sequences", "simulators"):
            shutil.move(folder / outer, folder / "emclab")
        shipped = tomllib.loads((folder / "lab.toml").read_text("utf-8"))
        for seed in seeds:
            case, own = draw(seed, is_over=False), folder / str(seed)
            write_toml(own / "lab.toml", merged(shipped, case.bench))
            write_session(own, case.session, base=case.base, scene=case.scene)
            lines.append(json.dumps([str(own), case.only]))
        done = subprocess.run(
            [sys.executable, "-c", RUN_IN_0_1], input="\n".join(lines), stdout=subprocess.PIPE, text=True,
            cwd=folder, env=os.environ | {"PYTHONPATH": name}, check=True,
        )  # fmt: skip
    return [json.loads(line) for line in done.stdout.splitlines()]


def sound(seeds, processes):
    rows = run_all(seeds, processes, is_over=False, is_faulty=False)
    with ProcessPoolExecutor(2) as pool:
        first, second = pool.map(in_release_0_1, (seeds[: len(seeds) // 2], seeds[len(seeds) // 2 :]))
    pairs = list(zip(rows, first + second, strict=True))
    print_verdicts(rows)
    added = {}
    for family in (*FAMILIES, "all"):
        own = [(row, old) for row, old in pairs if family in (row["family"], "all") and old[0] == "pass"]
        added[family] = sum(row["time_s"] for row, _ in own) / (sum(old[1] for _, old in own) or 1) - 1
        print(
            f"{family}: bench time {added[family]:+.1%} against release 0.1, over {len(own)} runs that it passes"
        )
    refused = show("NO PASS", [row for row in rows if row["verdict"] != "pass"])
    return refused > 0.01 * len(rows) or added["all"] > 0.05


def main():
    gc.set_threshold(50_000, 20, 100)  # at the usual rate, collecting takes a tenth of the time
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("part", choices=("faulty", "served", "sound"))
    parser.add_argument("--first", type=int, default=700_000, help="the first seed")
    parser.add_argument("--count", type=int, help="1900 faulty, 100 served or 300 sound by default")
    parser.add_argument("--family", choices=FAMILIES, action="append")
    options = parser.parse_args()
    is_served = options.part == "served"
    seeds = (seed for seed in count(options.first) if family_of(seed) in (options.family or FAMILIES))
    seeds = (seed for seed in seeds if not is_served or draw(seed).can_be_served)
    seeds = list(islice(seeds, options.count or {"faulty": 1900, "served": 100, "sound": 300}[options.part]))
    if options.part == "sound":
        return sound(seeds, 2)
    return faulty(seeds, 6 if is_served else 2, is_served)  # a served run mostly waits


if __name__ == "__main__":
    sys.exit(bool(main()))
