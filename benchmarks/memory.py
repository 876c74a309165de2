"""Peak memory of `emclab run`, report included, for a usual run and for two that are ten times as long. Not on Windows."""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import tomllib
from pathlib import Path

import tomli_w

_NIGHTLY = Path(__file__).parents[1] / "examples" / "nightly.toml"
_EMCLAB = [sys.executable, "-m", "emclab"]
_MOST_RATIO = 1.2


def measure(folder, modes=1, finer=1):
    """Conducted emission and a whole conducted-RF sweep, in each mode. Returns peak memory and bench time."""
    session = tomllib.loads(_NIGHTLY.read_text("utf-8"))
    session["eut"]["modes"] = [f"mode {number}" for number in range(modes)]
    session["settings"] = {"9610-4-6": {"step": f"{1 / finer} %"}}
    (folder / "long.toml").write_text(tomli_w.dumps(session), "utf-8")
    command = [*_EMCLAB, "run", "long.toml", "--simulate", "--json"]
    with subprocess.Popen(command, cwd=folder, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as process:
        result = json.load(process.stdout)
        usage = os.wait4(process.pid, 0)[2]
    assert result.get("verdict") == "pass", result
    assert (folder / result["folder"] / "report.html").exists()
    return usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3), result["bench_time_s"]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--times", type=int, default=10)
    times = parser.parse_args().times
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        subprocess.run([*_EMCLAB, "init"], cwd=folder, check=True, capture_output=True)
        usual_mb, usual_s = measure(folder)
        print(f"usual: {usual_mb:.0f} MB for {usual_s / 60:.0f} min of bench time", flush=True)
        ratios = []
        for what, keys in (("more tests", {"modes": times}), ("one longer sweep", {"finer": times * 1.2})):
            long_mb, long_s = measure(folder, **keys)
            ratios.append(long_mb / usual_mb)
            print(
                f"{what}: {long_s / usual_s:.1f} times as long, {ratios[-1]:.2f} times the memory", flush=True
            )
    return 1 if max(ratios) > _MOST_RATIO else 0


if __name__ == "__main__":
    sys.exit(main())
