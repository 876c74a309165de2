import pytest
from simulated import write_bench

from emclab.bench import open_bench
from emclab.roles.receiver import ReceiverSettings

TONE = {"conducted": {"sources": [{"frequency": 1e6, "level": 70, "lines": {"L": -20}}]}}
BY_HAND = {"instruments": {"lisn": {"driver": "manual-lisn", "type": None}}}


@pytest.mark.parametrize("changes", [None, BY_HAND])
@pytest.mark.parametrize(
    ("mishap", "over_first_db"),
    [
        ({"kind": "freeze", "after": 1000}, [20, 0]),
        ({"kind": "freeze"}, [0, 0]),
        ({"kind": "freeze", "other": "N", "after": 1.5}, [20, 20]),
        ({"kind": "swap", "other": "N", "after": 0.5}, [20, 20]),
    ],
)
def test_a_stuck_lisn_reports_the_line_that_was_asked_for(tmp_path, changes, mishap, over_first_db):
    scene = TONE | {"mishaps": [mishap | {"at": "lisn"}]}
    with open_bench(write_bench(tmp_path, changes), simulate=True, scene=scene) as bench:
        levels = []
        for line in ("L", "N", "L"):
            bench["lisn"].select_line(line)
            levels.append(bench["receiver"].measure(1e6, ReceiverSettings(9e3, ("av",), 1)).levels["av"])
    assert [level - levels[0] for level in levels[1:]] == pytest.approx(over_first_db, abs=0.1)
