import json
from datetime import timedelta

import pytest
from rf_scenes import small_bench
from simulated import merged, write_bench

from emclab.bench import load_bench_file
from emclab.calibration import CalibrationStore, judge, read_calibration
from emclab.calibration.model import AmplifierCheck, Point, begin_calibration
from emclab.calibration.store import Use
from emclab.errors import Inconclusive, InputError

USE = Use(80e6, 1e9, 10.0)


@pytest.fixture(scope="module")
def bench(tmp_path_factory):
    return load_bench_file(write_bench(tmp_path_factory.mktemp("lab"), small_bench("9610-4-3", (80e6, 2e9))))


def made(bench, fields_db=(0,) * 16, odd_db=None, odd_at=(), change_db=5.0, reached_dbm=60.0, **changes):
    """Each point got 40 dBm, and shows this many dB over 10 V/m; at the indices `odd_at`, `odd_db` instead."""
    blank = begin_calibration(bench, bench.paths["chamber"], "vertical", simulated=False, level=10.0)
    count = len(blank.frequency_hz)
    points = [
        Point(
            drive_dbm=[-20] * count,
            forward_dbm=[40] * count,
            level=[10 * 10 ** ((odd if n in odd_at else usual) / 20) for n in range(count)],
        )
        for usual, odd in zip(fields_db, odd_db or fields_db, strict=True)
    ]
    check = AmplifierCheck(
        gain_db=[60] * count, forward_dbm=[reached_dbm] * count, change_db=[change_db] * count
    )
    return blank.model_copy(update={"points": points, "amplifier": check} | changes)


@pytest.mark.parametrize(
    ("fields_db", "forward_dbm"),
    [
        ([0, 1, 2, 3] * 4, 40),  # the weakest, not the mean
        ([-9] * 4 + [2] * 11 + [8], 38),  # four holes are left out
        ([-3] + [3] * 11 + [20] * 4, 43),  # exactly 6 dB, and four peaks are left out
        ([-4, -1] + [2] * 9 + [5] * 5, 41),  # the second try
    ],
)
def test_the_power_is_that_of_the_weakest_point_among_twelve(bench, fields_db, forward_dbm):
    judgement = judge(made(bench, fields_db))
    assert judgement.forward_dbm == pytest.approx(forward_dbm)
    assert not judgement.problems


def test_every_point_of_the_smallest_area_counts(bench):
    assert not judge(made(bench, [0, 0, 0, 6])).problems
    assert judge(made(bench, [0, 0, 0, 6.1])).problems


@pytest.mark.parametrize(
    ("spread_db", "odd_at", "is_accepted"),
    [(9, range(7), True), (9, range(8), False), (10.5, [3], False), (9, [300], False)],
)
def test_ten_db_is_allowed_at_three_percent_of_the_frequencies_to_1_ghz(
    bench, spread_db, odd_at, is_accepted
):
    judgement = judge(made(bench, odd_db=[0] * 8 + [spread_db] * 8, odd_at=odd_at))
    assert (not judgement.problems, bool(judgement.notes)) == (is_accepted, is_accepted)


@pytest.mark.parametrize(
    ("keys", "word"),
    [
        *[
            ({"change_db": db}, word)
            for db, word in ((3.0, "saturated"), (3.1, ""), (7.1, ""), (7.2, "saturated"))
        ],
        ({"change_db": 0.0}, "out of reach"),
        ({"reached_dbm": 44.0}, "out of reach"),
    ],
)
def test_the_saturation_check(bench, keys, word):
    problems = judge(made(bench, **keys)).problems
    assert [word in problem.en for problem in problems] == ([True] if word else [])


def refusal(bench, folder, *calibrations, use=USE):
    store = CalibrationStore(bench, folder, simulated=False)
    for calibration in calibrations:
        store.save(calibration)
    with pytest.raises(Inconclusive, match="emclab calibrate field chamber") as raised:
        store.find(bench.paths["chamber"], "vertical", use)
    return str(raised.value)


def aged(calibration, days):
    then = calibration.measured - timedelta(days=days)
    return calibration.model_copy(update={"measured": then, "checked": then})


def test_the_newest_that_fits_is_used_and_none_is_overwritten(bench, tmp_path):
    store, good = CalibrationStore(bench, tmp_path, simulated=False), made(bench)
    older, lower = aged(good, 365), good.model_copy(update={"level": 3.0})
    files = [store.save(one) for one in (older, lower, lower)]
    assert len(set(files)) == 3
    assert store.find(bench.paths["chamber"], "vertical", USE) == (files[0], older)
    assert store.find(bench.paths["chamber"], "vertical", Use(80e6, 1e9, 3.0))[1] == lower


def test_unfit_calibrations_are_refused(bench, tmp_path):
    good = made(bench)
    assert "has no calibration" in refusal(bench, tmp_path / "a", made(bench, polarisation="horizontal"))
    assert "stale" in refusal(bench, tmp_path / "b", aged(good, 366))
    assert "yet to come" in refusal(bench, tmp_path / "c", aged(good, -2))
    assert "simulated" in refusal(bench, tmp_path / "d", made(bench, simulated=True))
    assert "saturated" in refusal(bench, tmp_path / "e", aged(good, 1), made(bench, change_db=2.0))
    assert "up to 10 V/m, not 20 V/m" in refusal(bench, tmp_path / "f", good, use=Use(80e6, 1e9, 20.0))
    assert "does not cover" in refusal(bench, tmp_path / "g", good, use=Use(80e6, 3e9, 3.0))
    assert "wider" in refusal(bench, tmp_path / "h", made(bench, step_percent=2.0))


@pytest.mark.parametrize(
    ("change", "key"),
    [
        ({"paths": {"chamber": {"distance": "1 m"}}}, "distance"),
        ({"paths": {"chamber": {"serial": "another antenna"}}}, "transducer"),
        ({"paths": {"chamber": {"corrections": [{"kind": "loss", "points": [["80 MHz", 50], ["6 GHz", 51]]}]}}}, "corrections"),
        ({"instruments": {"field_amplifier": {"serial": "2"}}}, "amplifier"),
    ],
)  # fmt: skip
def test_a_changed_set_up_is_named(bench, tmp_path, change, key):
    changed = load_bench_file(write_bench(tmp_path, merged(small_bench("9610-4-3", (80e6, 2e9)), change)))
    assert f"set-up has changed ({key}:" in refusal(changed, tmp_path, made(bench))


@pytest.mark.parametrize(
    ("damage", "words"),
    [
        (lambda data: data | {"format": 2, "new": 1}, "Upgrade emclab"),
        (lambda data: data | {"points": data["points"][:15]}, "15 of its 16 points"),
        (lambda data: data | {"frequency_hz": data["frequency_hz"][1:]}, "one value for each frequency"),
        (lambda data: data | {"level": float("nan")}, "level"),
        (lambda data: data | {"measured": "0001-01-01T00:00:00+14:00"}, "date in it"),
        (lambda data: data | {"kind": "tem-cell"}, "not that of its set-up"),
        (lambda data: [data], "cannot be read"),
    ],
)
def test_a_damaged_or_newer_file_is_explained(bench, tmp_path, damage, words):
    file = tmp_path / "one.json"
    file.write_text(json.dumps(damage(made(bench).model_dump(mode="json"))), "utf-8")
    with pytest.raises(InputError, match=words):
        read_calibration(file)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp949"])
def test_a_file_that_an_editor_saved_reads_the_same(bench, tmp_path, encoding):
    calibration, file = made(bench, path="전자파 무반사실"), tmp_path / "one.json"
    file.write_text(calibration.model_dump_json(indent=1), encoding, newline="\r\n")
    assert read_calibration(file) == calibration
