"""Conducted emission on seeded scenes, each 0.5 to 3 dB from the limit, against the world's truth."""

import argparse
import sys
import tempfile
from collections import Counter
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).parent.parent / "tests" / "support"))
from conducted_scenes import run_scene


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--count", type=int, default=200)
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--stepped", action="store_true", help="a receiver with no time-domain scan")
    parser.add_argument("--steady", action="store_true", help="leave out the intermittent source")
    parser.add_argument(
        "--observation", type=float, default=300, help="seconds; the slowest source's cycle is 300"
    )
    options = parser.parse_args()

    results = []
    for seed in range(options.first, options.first + options.count):
        with tempfile.TemporaryDirectory() as folder:
            one = run_scene(
                Path(folder),
                seed,
                time_domain=not options.stepped,
                intermittent=not options.steady,
                observation_s=options.observation,
            )
        results.append(one)
        worst_db = max(one.errors_db, key=abs)
        if one.is_wrong or one.verdict == "inconclusive" or abs(worst_db) > 0.5:
            print(
                f"seed {seed}: true margin {one.true_margin_db:+.2f} dB, {one.verdict}, a final off by {worst_db:+.2f} dB"
            )

    errors_db = np.abs([error for one in results for error in one.errors_db])
    for (side, verdict), count in sorted(
        Counter(("over" if one.true_margin_db < 0 else "under", str(one.verdict)) for one in results).items()
    ):
        print(f"truly {side}, judged {verdict}: {count}")
    print(
        f"{len(errors_db)} finals: median error {np.median(errors_db):.3f} dB, largest {errors_db.max():.2f} dB"
    )
    print(f"finals more than 0.5 dB off: {np.count_nonzero(errors_db > 0.5)}")
    print(f"median bench time: {np.median([one.bench_time_s for one in results]):.0f} s")
    return int(any(one.is_wrong for one in results) or errors_db.max() > 0.5)


if __name__ == "__main__":
    sys.exit(main())
