"""Keysight MXE N9038A and N9038B, in analyser mode."""

from emclab.results import Array
from emclab.roles.receiver import Abilities
from emclab.verdict import Detector

from ..scpi import Choice, Number, Reply, Settings, Switch
from .swept import NO_CORRECTIONS, Sweep, SweptAnalyser

_KEYWORDS: dict[Detector, str] = {"peak": "POS", "qp": "QPE", "av": "EAV", "rms_av": "RAV"}
_LONG_KEYWORDS = ["POSitive", "QPEak", "EAVerage", "RAVerage", "AVERage"]
_METER_SETTLES_S = 1.0

FILTER = Choice("BAND:TYPE", ["DB6"])


class KeysightMxe(SweptAnalyser):
    """The driver for the MXE, which sweeps with up to three detectors at once."""

    driver = "keysight-mxe"
    rests_on = (
        "Two public MXE clients, in analyser mode: the receiver mode's detector and overload commands were "
        "not found. Attenuator, preamplifier, reference level, coupling, starting a sweep, the average's type "
        "and the identity's form are recalled, as are the input, the frequency offset and the panel lock. "
        "Overload is checked by a step of attenuation."
    )
    identity_pattern = r"^(?:Keysight|Agilent) Technologies, ?N9038[AB]\b"
    panel_locks = ("SYST:KLOC {}",)
    abilities = Abilities()
    bandwidths_hz = (200.0, 1e3, 9e3, 10e3, 100e3, 120e3, 1e6)
    point_range = (101, 20_001)
    detectors_at_once = 3
    attenuator_db = 70.0
    top_hz = 44e9  # a model with less refuses what it cannot reach

    def initialise(self) -> None:
        self.scpi.query("*OPC?", after=["INST:SEL SA"], timeout_s=30.0)
        super().initialise()
        self.scpi.hold({Choice("INST:SEL", ["SA"]): "SA"})
        self.scpi.command("FORM:DATA REAL,32")
        self.scpi.watch(Reply("FORM:DATA"))
        self.scpi.hold({FILTER: "DB6"})
        self.scpi.hold({
            Choice("FORM:BORD", ["SWAPped"]): "SWAP",
            Choice("UNIT:POW", ["DBM"]): "DBM",
            Switch("INIT:CONT"): False,
            Choice("AVER:TYPE", ["SCALar"]): "SCAL",  # volts are averaged, not decibels
            Choice("INP:COUP", ["DC"]): "DC",  # a.c. coupling reads low under 10 MHz
        })  # fmt: skip
        self.scpi.hold_if_present({
            **NO_CORRECTIONS,
            Number("DISP:WIND:TRAC:Y:RLEV:OFFS", unit="dB"): 0,
            Number("CORR:SA:GAIN", unit="dB"): 0,
            Number("CORR:IMP", unit="Ω"): 50,
            Number("FREQ:OFFS", unit="Hz"): 0,
            Choice("FEED:RF:PORT", ["RFIN"]): "RFIN",
        })  # fmt: skip

    def sweep(self, sweep: Sweep) -> dict[Detector, Array]:
        settings = sweep.settings
        self.tune(sweep)
        values: Settings = {
            Number("BAND", 200, 1e6, "Hz"): settings.bandwidth_hz,
            Number("BAND:VID", 1, 8e6, "Hz"): sweep.video_bandwidth_hz,
            Number("POW:ATT", 0, self.attenuator_db, "dB"): settings.attenuation_db,
            Switch("POW:GAIN"): settings.preamplifier,
            Number("DISP:WIND:TRAC:Y:RLEV", -100, 30, "dBm", tolerance=0.01): sweep.reference_dbm,
            Number("SWE:POIN", *self.point_range): sweep.points,
        }
        # A trace that is not needed repeats the first, so that no slow detector is left running.
        for trace, detector in enumerate([*settings.detectors, *settings.detectors[:1] * 2][:3], 1):
            is_plain = detector == "av" and settings.dwell_s < _METER_SETTLES_S
            values[Choice(f"TRAC{trace}:TYPE", ["WRITe"])] = "WRIT"
            values[Choice(f"DET:TRAC{trace}", _LONG_KEYWORDS)] = "AVER" if is_plain else _KEYWORDS[detector]
        self.scpi.release(FILTER)  # choosing a CISPR detector may change it, or make it an error
        self.scpi.hold(values)
        self.scpi.watch(Reply(FILTER.header))
        time_s = self.set_sweep_time("SWE:TIME", sweep.time_s)
        self.scpi.measure("INIT:IMM", expected_s=time_s, least_s=time_s, what="the sweep")
        return {
            detector: self.scpi.array(f"TRAC? TRACE{trace}", "<f4")
            for trace, detector in enumerate(settings.detectors, 1)
        }
