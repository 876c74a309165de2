"""Real exports against the readings published with them."""

import pytest

ESRP = [(9.286, 29177250, 3.209), (-3.113, 150e3, -7.172), (2.258, 150e3, -1.825)]
FPH = [(-73.551, 416760563.38, -83.275), (-82.726, 1263802816.9, -87.207)]
N9038A = [
    (21.146, 215.76e6, 12.953),
    (18.78, 251.4e6, 5.145),
    (20.474, 245.73e6, 9.107),
    (51.862, 96.42e6, 16.131),
]
FIELDFOX = [
    (-65.931, 623.5e6, -75.809),
    (-65.931, 623.5e6, -72.857),
    (-70.074, 522.75e6, -76.152),
    (-68.795, 666.125e6, -73.941),
]

# file -> points, start, stop, unit, bandwidth, detectors, (max, its frequency, min) of each trace
TABLES = {
    "traces/rs-esrp7*": (13268, 150e3, 30e6, "dBuV", 9e3, "peak av qp", ESRP),
    "traces/receiver-report*": (6634, 150e3, 29998500, "dBuV", None, "peak av", [(59.04, 168e3, 7.45), (52.81, 172.5e3, -2.5)]),
    "traces/*n9038a*": (1001, 30e6, 300e6, "dBuV", 120e3, "peak peak peak peak", N9038A),
    "traces/*n9340b*": (461, 100e3, 30e6, "dBm", 10e3, "-", [(-33.96, 1335e3, -76.5)]),
    "traces/*e4411b*": (401, 500e6, 1e9, None, 100e3, "-", [(21.173, 882.5e6, 2.458)]),
    "traces/*n9343c*": (461, 325e6, 329e6, "dBm", 300, "peak", [(-84.104, 326991304.3, -98.396)]),
    "traces/*fieldfox*": (401, 50e6, 1.6e9, "dBm", None, "- - - -", FIELDFOX),
    "traces/rs-fph*": (711, 50e6, 1.6e9, "dBm", 3e6, "peak -", FPH),
    "traces/tek-rsa_spectrum*": (801, 30e6, 300e6, "dBuV/m", 120e3, "peak", [(65.488, 134962500, 21.596)]),
    "traces/tek-rsa_emc*": (2401, 1e6, 11e6, "dBuV", 9e3, "peak", [(67.396, 1341666.667, 11.77)]),
    "traces/rigol*": (601, 0, 1.5e9, "dBm", None, "-", [(-15.66, 0, -65.07)]),
    "transducers/keysight*": (67, 25e6, 7e9, "dB/m", None, "-", [(66.941, 7e9, 14.538)]),
    "transducers/com-power*": (44, 25e6, 300e6, "dB/m", None, "-", [(20.01, 290e6, 5.77)]),
    "transducers/af-3m*": (2357, 30e6, 3e9, None, None, "-", [(30.213, 2.96e9, 4.511)]),
    "transducers/mpylab_hf906*": (35, 1e9, 18e9, "dB/m", None, "-", [(46.4, 18e9, 23.7)]),
    "transducers/mpylab_gtem*": (202, 0, 18e9, "dB", None, "-", [(0.36, 10381890, -7.36)]),
    "transducers/cable-loss*": (601, 0, 1.5e9, "dB", None, "-", [(5.138, 1.49e9, 0.172)]),
    "transducers/vna_pulse*": (1600, 9e3, 100e6, None, None, "-", [(-9.827, 1242728.299, -19.265)]),
    "transducers/vna_lisn*": (1600, 9e3, 100e6, None, None, "-", [(81.371, 19228568.488, 5.621)]),
    "transducers/*.s2p": (81, 400e6, 4.4e9, "dB", None, "-", [(-16.301, 400e6, -16.967)]),
    "transducers/vna_near*": (500, 300e3, 4e9, "dB", None, "-", [(-13.868, 2581859199.76, -82.156)]),
    "limits/*ce102*": (3, 10e3, 30e6, "dBuV", None, "-", [(94, 10e3, 60)]),
}  # fmt: skip

# file -> samples, rate, (min, max) of each channel
CAPTURES = {
    "siglent*": (10000, 250e3, [(-1.58, 1.64), (-0.168, 0.16)]),
    "tlp*": (500, 2.5e9, [(-0.424, 0.971), (-0.0983, 0.179)]),
    "rigol-ds1054z*": (1200, 2e9, [(2, 4.08), (0.88, 1.2), (-0.4, 3.6), (-1.2, 3.4)]),
    "rigol-ds1102e*": (600, 500e3, [(-1.36, 4.48), (-0.4, 5.6)]),
    "keysight*": (2000, 1e9, [(-0.00603015, -0.000201005), (-0.0114573, 0.00040201)]),
    "tek*": (2500, 500e3, [(-0.0108, 0.0168)]),
    "lecroy*": (25002, 5e9, [(0.84792, 1.52871)]),
    "*.iq.tar": (2, 10e3, [(0.447214, 0.447214), (1, 1)]),
    "*.sigmf-data": (16, None, [(0, 15)]),
    "*.sigmf-meta": (16, None, [(0, 15)]),
}


def inspect(cli, folder, pattern):
    (file,) = folder.glob(pattern)
    result = cli("inspect", file, "--json")
    assert result.status == 0, result.err
    return result.json


@pytest.mark.parametrize("pattern", TABLES)
def test_tables(cli, samples, pattern):
    *common, detectors, extremes = TABLES[pattern]
    traces = inspect(cli, samples, pattern)["traces"]
    assert " ".join(trace["detector"] or "-" for trace in traces) == detectors
    for trace, expected in zip(traces, extremes, strict=True):
        assert [trace[key] for key in ("points", "start_hz", "stop_hz", "unit", "bandwidth_hz")] == common
        assert (trace["max"], trace["max_hz"], trace["min"]) == pytest.approx(expected, abs=6e-4, rel=1e-10)


@pytest.mark.parametrize("pattern", CAPTURES)
def test_captures(cli, samples, pattern):
    count, rate_hz, extremes = CAPTURES[pattern]
    channels = inspect(cli, samples / "captures", pattern)["channels"]
    for channel, expected in zip(channels, extremes, strict=True):
        assert (channel["samples"], channel["sample_rate_hz"]) == (count, rate_hz)
        assert (channel["min"], channel["max"]) == pytest.approx(expected, rel=1e-5)


def test_a_bare_column_names_the_option_for_its_rate(cli, samples):
    document = inspect(cli, samples / "captures", "cispr*")
    assert document["channels"][0]["samples"] == 30000
    assert document["not_stated"][0]["option"].startswith("--rate")
