import numpy as np
import pytest
from simulated import write_bench

from emclab.bench import load_bench_file, open_bench
from emclab.clock import Clock
from emclab.errors import BenchError
from emclab.roles.receiver import ReceiverSettings
from emclab.simulators.bench import SimulatedBench

NO_LOSS = {"paths": {"mains": {"corrections": []}}}
ALL = ("peak", "qp", "av", "rms_av")


@pytest.fixture
def bench_with(tmp_path):
    opened = []

    def open_with(*sources, **receiver):
        lab = write_bench(tmp_path, NO_LOSS | {"instruments": {"receiver": receiver}})
        opened.append(open_bench(lab, simulate=True, scene={"conducted": {"sources": list(sources)}}))
        return opened[-1]

    yield open_with
    for bench in opened:
        bench.close()


@pytest.mark.parametrize(("time_domain", "step_hz", "seconds"), [(True, 2250, 0.01), (False, 3600, 82.93)])
def test_a_scan_has_the_right_axis_level_and_duration(bench_with, time_domain, step_hz, seconds):
    bench = bench_with({"frequency": 1.05e6, "level": 50}, time_domain=time_domain)
    scan = bench["receiver"].scan(150e3, 30e6, ReceiverSettings(9e3, ("peak", "av"), 0.01))
    assert (scan.frequency_hz[0], scan.frequency_hz[1], scan.frequency_hz[-1]) == (
        150e3,
        150e3 + step_hz,
        30e6,
    )
    assert scan.frequency_hz[np.argmax(scan.levels["av"])] == 1.05e6
    assert scan.levels["av"].max() == pytest.approx(50, abs=0.01)
    assert bench.clock.now() == pytest.approx(seconds, rel=0.05, abs=0.01)


def test_each_detector_weights_pulses_as_the_standard_says(bench_with):
    bench = bench_with({"kind": "pulses", "frequency": 1e6, "level": 60, "rate": 100})
    levels = bench["receiver"].measure(1e6, ReceiverSettings(9e3, ALL[::-1], 1)).levels
    impulse_hz, noise_hz = 1.064 * 9e3, 0.753 * 9e3
    expected = [
        60,
        60 - 6.6,
        60 + 20 * np.log10(100 / impulse_hz),
        60 + 10 * np.log10(100 * noise_hz / impulse_hz**2),
    ]
    assert [levels[detector] for detector in ALL] == pytest.approx(expected, abs=0.15)


def test_the_noise_floor_follows_bandwidth_and_attenuation(bench_with):
    receiver = bench_with()["receiver"]

    def floor(bandwidth_hz, attenuation_db):
        return np.median(
            receiver.scan(10e6, 30e6, ReceiverSettings(bandwidth_hz, ("av",), 1, attenuation_db)).levels["av"]
        )

    assert floor(9e3, 30) - floor(9e3, 10) == pytest.approx(20, abs=0.1)
    assert floor(120e3, 10) - floor(9e3, 10) == pytest.approx(10 * np.log10(120 / 9), abs=0.1)


def test_overload_is_flagged_each_time_and_clears_with_attenuation(bench_with):
    receiver = bench_with({"frequency": 1e6, "level": 115})["receiver"]
    readings = [receiver.measure(1e6, ReceiverSettings(9e3, ("peak",), 1, db)) for db in (10, 10, 20)]
    assert [reading.overloaded for reading in readings] == [True, True, False]
    assert readings[0].levels["peak"] < 110
    assert readings[2].levels["peak"] == pytest.approx(115, abs=0.01)


@pytest.mark.parametrize(
    ("frequency_hz", "settings", "words"),
    [
        (40e9, ReceiverSettings(9e3, ("peak",), 1), "FREQ:CENT"),
        (1e6, ReceiverSettings(8e3, ("peak",), 1), "holds"),
        (1e6, ReceiverSettings(9e3, ("peak",), 1, attenuation_db=0), "locked out"),
    ],
)
def test_a_setting_that_does_not_take_is_refused_not_clipped(bench_with, frequency_hz, settings, words):
    with pytest.raises(BenchError, match=words):
        bench_with()["receiver"].measure(frequency_hz, settings)


@pytest.mark.parametrize(
    ("identity", "words"),
    [
        ("Keysight Technologies,N9038A,101,1", "is not for"),
        ("Rohde&Schwarz,ESR7,1316.3003K07/1012,3.4", "serial"),
    ],
)
def test_another_instrument_at_the_address_is_refused(bench_with, identity, words):
    bench = bench_with(serial="101")
    bench.simulation.world.simulators["receiver"].identity = identity
    with pytest.raises(BenchError, match=words):
        bench["receiver"]


@pytest.mark.parametrize("model", ["ESR-7", "ESR3", "ESRP-7", "ESW-26", "ESW44"])
def test_each_model_of_the_family_is_taken(bench_with, model):
    bench = bench_with(serial="101")
    identity = bench.simulation.world.simulators["receiver"].identity = (
        f"Rohde&Schwarz,{model},1316.3003K07/101,3.4"
    )
    assert bench["receiver"].identity == identity


def test_the_vendors_own_client_works_against_the_simulator(tmp_path, request):
    from RsInstrument import BinFloatFormat, RsInstrument, StatusException

    scene = {"conducted": {"sources": [{"frequency": 1.05e6, "level": 50}]}}
    in_real_time = SimulatedBench(load_bench_file(write_bench(tmp_path)), Clock(), scene=scene)
    request.addfinalizer(in_real_time.close)
    client = RsInstrument(in_real_time.addresses["receiver"], True, True, "SelectVisa=socket")
    try:
        assert "SIMULATED" in client.idn_string
        client.write("INSTrument:SELect RECeiver;:SENSe:FREQuency:MODE TDOMain;STARt 150 kHz;STOP 3MHZ")
        client.write("sense:scan1:start 0.15 MHz;stop 30e6;bandwidth:resolution 9kHz")
        client.write_with_opc("INITiate2:IMMediate")
        as_text = client.query_bin_or_ascii_float_list("FORM ASC;:TRAC? TRACE1")
        client.bin_float_numbers_format = BinFloatFormat.Single_4bytes
        as_block = client.query_bin_or_ascii_float_list("FORM REAL,32;:TRACe:DATA? TRACE1")
        assert as_block == pytest.approx(as_text, abs=0.001)
        assert (len(as_block), int(np.argmax(as_block))) == (1268, 400)
        with pytest.raises(StatusException, match="-113"):
            client.write("FREQ:NONSENSE 1")
    finally:
        client.close()
