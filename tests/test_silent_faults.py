"""A few seeds of each family of benchmarks/silent_faults.py."""

import pytest
from silent_faults import run_case
from silent_faults.drawing import FAMILIES, draw, family_of


def seeds(rounds):
    return pytest.mark.parametrize(
        "seed", range(rounds * len(FAMILIES)), ids=lambda seed: f"{family_of(seed)}-{seed}"
    )


@seeds(2)
def test_an_eut_beyond_its_limit_does_not_pass_on_a_faulty_bench(seed, tmp_path):
    run, _ = run_case(draw(seed), tmp_path)
    assert run.verdict in ("fail", "inconclusive")
    assert "internal error" not in run.tests[0].reason.en


@seeds(1)
@pytest.mark.parametrize(("is_over", "verdict"), [(True, "fail"), (False, "pass")])
def test_a_sound_bench_gives_the_true_verdict(seed, is_over, verdict, tmp_path):
    run, _ = run_case(draw(seed, is_over), tmp_path, is_faulty=False)
    assert run.verdict == verdict, run.tests[0].reason
