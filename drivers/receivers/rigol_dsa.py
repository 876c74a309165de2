"""Rigol DSA815, DSA832 and DSA875 spectrum analysers with the EMI option."""

import re

from emclab.results import Array
from emclab.roles.receiver import Abilities
from emclab.verdict import Detector

from ..scpi import Choice, Number, Switch
from .swept import NO_CORRECTIONS, Sweep, SweptAnalyser

DETECTOR = Choice(":SENS:DET:FUNC", {"peak": "POSitive", "qp": "QPEak"})
_KEYS = ("FREQ", "SPAN", "AMP", "BW", "SWEEP", "TRACE", "TUNE", "MEAS", "STORAGE", "PRESET")


class RigolDsa(SweptAnalyser):
    """The driver for the DSA800 series, which has peak and quasi-peak detectors only."""

    driver = "rigol-dsa800"
    rests_on = (
        "Public DSA800 clients and a DSA832E simulator. Sweep time, zero span, reference level, the error "
        "queue and the ranges are recalled. It has no CISPR average. Overload is checked by a step of attenuation."
    )
    identity_pattern = r"^Rigol Technologies, ?DSA8(\d\d)"
    scpi_keywords = {"chained": False}
    panel_locks = tuple(f":SYST:KLOC {{}},{key}" for key in _KEYS)
    abilities = Abilities(("peak", "qp"), reads_together=False)
    bandwidths_hz = (200.0, 9e3, 120e3)
    point_range = (601, 601)
    attenuator_db = 30.0

    def initialise(self) -> None:
        super().initialise()
        model = re.search(self.identity_pattern, self.identity, re.IGNORECASE)
        self.top_hz = int(model[1] if model else 15) * 1e8
        self.scpi.hold({
            Choice(":UNIT:POW", ["DBM"]): "DBM",
            Switch(":INIT:CONT"): False,
            Number(":SENS:SWE:COUN", 1, 1): 1,
            Switch(":SENS:BAND:EMIF:STAT"): True,
            Choice(":TRAC1:MODE", ["WRITe"]): "WRIT",
            Number(":DISP:WIN:TRAC:Y:SCAL:RLEV:OFFS", unit="dB"): 0,
            Number(":INP:IMP", unit="Ω"): 50,
            **NO_CORRECTIONS,
        })  # fmt: skip

    def sweep(self, sweep: Sweep) -> dict[Detector, Array]:
        settings = sweep.settings
        (detector,) = settings.detectors
        self.tune(sweep, ":SENS:")
        self.scpi.hold({
            Number(":SENS:BAND:RES", 200, 120e3, "Hz"): settings.bandwidth_hz,
            Number(":SENS:BAND:VID", 1, 3e6, "Hz"): sweep.video_bandwidth_hz,
            Number(":SENS:POW:RF:ATT", 0, self.attenuator_db, "dB"): settings.attenuation_db,
            Switch(":SENS:POW:RF:GAIN:STAT"): settings.preamplifier,
            Number(":DISP:WIN:TRAC:Y:SCAL:RLEV", -100, 20, "dBm", tolerance=0.01): sweep.reference_dbm,
            DETECTOR: detector,
        })  # fmt: skip
        time_s = self.set_sweep_time(":SENS:SWE:TIME", sweep.time_s)
        self.scpi.command(":INIT:IMM")
        self.clock.sleep(time_s)
        self.clock.wait_until(self._has_swept, what=f"{self.link}: the sweep", timeout_s=time_s + 10)
        return {detector: self.scpi.numbers(":TRAC:DATA? TRACE1")}

    def _has_swept(self) -> bool:
        has_swept = self.scpi.integer(":SENS:SWE:COUN:CURR?") >= 1
        if not has_swept:  # after a preset it never will
            self.scpi.confirm()
        return has_swept
