"""One contract for every way of driving a pulse generator."""

import tomllib
from itertools import pairwise

import pytest
from immunity import fail_every_command, weak
from pulse_dialects import GENERATORS, MAPS, generator_keys
from pulse_runs import SHORT_ROWS, SURGE, received, run_short, short_run
from simulated import Watcher, merged, write_bench, write_toml

from emclab.bench import InterlockOpen, open_bench
from emclab.errors import InputError, UnsafeBench
from emclab.roles.pulse_generator import Train
from emclab.roles.pulse_map import Framing, load_pulse_map
from emclab.simulators.pulse_generators.engine import PulseBench
from emclab.simulators.wire import NthMessage

REMOTE = ("scpi", "framed", "polled")
START = {"scpi": "INIT", "framed": "^AA;", "polled": "^GO"}
TRAIN = Train("surge", 1000.0, "negative", "L-PE", 3, 2.0, "1.2/50", phase_deg=90.0, source_ohm=12.0)


@pytest.fixture(params=GENERATORS)
def generator(request):
    return request.param


@pytest.fixture
def bench(generator, monkeypatch):
    return {"instruments": {"esd": None, "pulse_generator": generator_keys(generator, monkeypatch)}}


def engine_of(world):
    return world.part(PulseBench).engine("pulse_generator")


def test_fires_what_was_asked(tmp_path, bench, generator):
    row = SURGE | {"coupling": "line-earth", "level": "-2 kV", "interval": "2 s"}
    done = run_short(tmp_path, row, bench=bench)
    assert done.outcome.verdict == "pass", done.outcome.reason
    assert done.outcome.entered_by_hand == (generator == "manual")
    pulses = received(done.world)
    assert [pulse.disturbance.position for pulse in pulses] == ["L-PE 1.2/50"] * 3 + ["N-PE 1.2/50"] * 3
    assert {(d.level, d.polarity, d.phase_deg, d.port) for d in (p.disturbance for p in pulses)} == {
        (2000, "negative", 90, "mains")
    }
    assert min(later.at_s - earlier.at_s for earlier, later in pairwise(pulses)) >= 2 - 1e-6
    assert engine_of(done.world).train.source_ohm == 12
    assert not done.world.outputs_on()


@pytest.mark.parametrize(
    ("scene", "said", "fired"),
    [
        ({"highest_level": "900 V"}, ("cannot apply",), 0),
        ({"safety_opens_after": 2}, ("safety circuit",), 2),
        ({"stops_after": 2}, ("only 2 of 3", "not all the pulses", "reported the code"), 2),
    ],
)
def test_less_than_asked_is_no_pass(tmp_path, bench, generator, scene, said, fired):
    done = run_short(tmp_path, bench=bench, scene={"pulses": scene})
    assert done.outcome.verdict == "inconclusive"
    assert any(words in done.outcome.reason.en for words in said), done.outcome.reason
    assert engine_of(done.world).total == fired
    assert not done.world.outputs_on()


def test_nothing_is_fired_with_the_safety_circuit_open(tmp_path, bench, generator):
    watcher = Watcher()
    try:  # the run is refused if the generator can be asked beforehand
        done = run_short(tmp_path, bench=bench, scene={"pulses": {"safety_opens_after": 0}}, watcher=watcher)
        said = f"{done.outcome.verdict}: {done.outcome.reason}"
    except InterlockOpen as refusal:
        said = f"refused: {refusal}"
    assert said.startswith(("inconclusive", "refused"))
    assert "safety circuit" in said
    assert engine_of(watcher.world).total == 0
    assert not watcher.world.outputs_on()


@pytest.mark.parametrize("generator", ["scpi", "manual", "polled"])
def test_air_discharges_are_triggered_by_hand_and_counted(tmp_path, bench):
    done = run_short(tmp_path, SHORT_ROWS["9610-4-2"] | {"method": "9610-4-2"}, bench=bench)
    assert done.outcome.verdict == "pass"
    assert [pulse.disturbance.position for pulse in received(done.world)] == ["air buttons"] * 2


@pytest.mark.parametrize("generator", ["framed", "framed, played from its map"])
@pytest.mark.parametrize(("scene", "verdict"), [({}, "pass"), ({"stops_after": 150}, "inconclusive")])
def test_uncounted_bursts_need_the_finished_code(tmp_path, bench, scene, verdict):
    row = {"method": "9610-4-4", "ports": "ac-mains", "level": "+1 kV"}
    done = run_short(tmp_path, row, bench=bench, scene={"pulses": scene})
    assert done.outcome.verdict == verdict
    assert engine_of(done.world).total == scene.get("stops_after", 200)
    assert engine_of(done.world).train.repetition_hz == 5e3


def test_a_failure_stands_though_the_train_was_cut_short(tmp_path):
    scene = weak(method="4-5", threshold="800 V", response="latches") | {"pulses": {"stops_after": 1}}
    assert run_short(tmp_path, scene=scene).outcome.verdict == "fail"


@pytest.mark.parametrize("generator", REMOTE)
@pytest.mark.parametrize("fault", ["drop_before", "drop_after"])
def test_a_lost_start_is_never_sent_again(tmp_path, bench, generator, fault):
    # The second train, so that a counter still showing the first one's three pulses could mislead.
    faults = NthMessage(2, fault, device="pulse_generator", matching=START[generator])
    done = run_short(tmp_path, SURGE | {"level": "1 kV"}, bench=bench, watcher=Watcher(faults))
    assert faults.seen == 2
    if fault == "drop_before":
        assert (done.outcome.verdict, engine_of(done.world).total) == ("inconclusive", 3)
    elif generator == "framed":  # which may have reported a limit while the link was down
        assert done.outcome.verdict == "inconclusive"
    else:
        assert (done.outcome.verdict, engine_of(done.world).total) == ("pass", 6)
    assert not done.world.outputs_on()


@pytest.mark.parametrize(
    ("generator", "method"), [*(("scpi", method) for method in SHORT_ROWS), ("polled", "9610-4-5")]
)
def test_a_failure_at_every_command_leaves_the_output_off(tmp_path, bench, generator, method):
    def check(world, verdict):
        engine = engine_of(world)
        assert engine.starts <= 1
        assert verdict != "pass" or engine.total == engine.train.count

    keywords = short_run(tmp_path, SHORT_ROWS[method] | {"method": method}, bench=bench)
    verdicts = fail_every_command(tmp_path, check=check, **keywords)
    assert verdicts.count("pass") > len(verdicts) / 2


@pytest.mark.parametrize("generator", REMOTE)
def test_leaving_the_bench_stops_a_running_train(tmp_path, bench):
    lab = write_bench(tmp_path, short_run(tmp_path, bench=bench)["bench"])
    with pytest.raises(RuntimeError), open_bench(lab, simulate=True) as opened:
        world = opened.simulation.world
        opened["pulse_generator"].load(TRAIN)
        assert not world.outputs_on()
        opened["pulse_generator"].start()
        opened.clock.wait_until(
            lambda: opened.clock.pause(0.002) or bool(world.outputs_on()),
            what="it",
            timeout_s=1,
            poll_s=0.001,
        )
        raise RuntimeError
    assert not world.outputs_on()
    assert engine_of(world).total == 1


@pytest.mark.parametrize("generator", ["manual"])
def test_a_stop_while_a_person_fires_is_reported_as_unsafe(tmp_path, bench):
    def interrupt_the_firing(opened):
        ask = opened.operator.ask
        opened.operator.ask = lambda *a, topic, **k: (
            1 / 0 if topic == "pulse-fire" else ask(*a, topic=topic, **k)
        )

    with pytest.raises(UnsafeBench, match="pulse_generator"):
        run_short(tmp_path, bench=bench, watcher=Watcher(on_bench=interrupt_the_firing))


@pytest.mark.parametrize("generator", ["framed"])
def test_the_record_keeps_the_map(tmp_path, bench):
    assert any(used.path.endswith("framed.toml") for used in run_short(tmp_path, bench=bench).run.inputs)


def test_frames_have_the_known_checksums():
    frame = load_pulse_map(MAPS / "framed.toml").framing.frame
    assert [frame(command) for command in ("AA;", "AR;", "DC;")] == [b"AA;\x43\n", b"AR;\x32\n", b"DC;\x3e\n"]
    assert sum(b"ak4") % 256 == 0
    assert frame("ak4") == b"ak4*\xd6\n"
    assert frame("aa4") == b"aa4*\xe0\n"
    assert Framing(prefix="$", checksum="xor", checksum_as="hex", write_end="\r").frame("AB") == b"$AB03\r"


@pytest.mark.parametrize("generator", ["framed"])
def test_an_awkward_checksum_reaches_the_generator(tmp_path, bench):
    def checksum(volts):
        return -sum(b"XS,%d,0,1,0,90,%d,%d;" % (volts, 1, 3)) % 256

    command_map = tomllib.loads((MAPS / "framed.toml").read_text("utf-8"))
    command_map["framing"]["avoid"].append(checksum(1000))
    bench["instruments"]["pulse_generator"]["map"] = str(write_toml(tmp_path / "map.toml", command_map))
    done = run_short(tmp_path, bench=bench)
    assert done.outcome.verdict == "pass"
    assert any(b"3;*" in frame for frame in done.world.simulators["pulse_generator"].frames)


@pytest.mark.parametrize(
    ("change", "said"),
    [
        ({"waveform": "10/700"}, "fixed at 1.2/50"),
        ({"coupling": "L1-L2"}, "no word for the coupling"),
        ({"level_v": 6000.0}, "outside 100 to 5000"),
        ({"interval_s": 1.5}, "rounded to 2"),
        ({"source_ohm": 40.0}, "no word for the source"),
        ({"supply_v": 13.5}, "neither sends the supply"),
        ({"by_hand": True}, "neither sends the trigger"),
        ({"kind": "esd"}, "no .kinds.esd"),
    ],
)
def test_a_map_refuses_what_it_cannot_send(change, said):
    with pytest.raises(ValueError, match=said):
        load_pulse_map(MAPS / "framed.toml").encode(Train(**vars(TRAIN) | change))


@pytest.mark.parametrize(
    ("change", "said"),
    [
        ({"format": 2}, "newer"),
        ({"stop": []}, "stop"),
        ({"start": "AA;\nAA;"}, "start"),
        ({"status": {"reply": "RR;"}}, "must hold {}"),
        ({"status": {"codes": {"00": None}}}, "finished"),
        ({"status": {"codes": {"01": None}}}, "nothing counts"),
        ({"framing": {"padding": ""}}, "padding"),
        ({"values": {"level": {"scale": 0}}}, "scale"),
        ({"values": {"polarity": None}}, "give its words"),
        ({"kinds": {"surge": {"load": "X,{levle};"}}}, "Did you mean 'level'"),
    ],
)
def test_a_bad_map_is_explained(tmp_path, change, said):
    file = write_toml(
        tmp_path / "map.toml", merged(tomllib.loads((MAPS / "framed.toml").read_text("utf-8")), change)
    )
    with pytest.raises(InputError) as raised:
        load_pulse_map(file)
    assert said in str(raised.value)
    assert "map.toml" in str(raised.value)
