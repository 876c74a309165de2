"""Siglent SSA3000X spectrum analysers with the EMI option."""

import re

from emclab.results import Array
from emclab.roles.receiver import Abilities
from emclab.verdict import Detector

from ..scpi import Choice, Number, Reply, Switch
from .swept import NO_CORRECTIONS, Sweep, SweptAnalyser

_LONGEST_QP_DWELL_S = 10.0

DETECTOR = Choice(":DET:TRAC1", {"peak": "POSitive", "qp": "QUASi"})


class SiglentSsa(SweptAnalyser):
    """The driver for the SSA3000X series, which has peak and quasi-peak detectors only."""

    driver = "siglent-ssa3000x"
    rests_on = (
        "Public SSA3000X clients and notes on its programming guide. The detector's header, the 751 points "
        "and *ESR? are recalled. It has no CISPR average. Overload is checked by a step of attenuation. "
        "The offset, corrections and impedance are from a client for an analyser with like commands."
    )
    identity_pattern = r"^Siglent(?: Technologies)?, ?SSA30(\d\d)X"
    scpi_keywords = {"chained": False, "error_query": None}
    abilities = Abilities(("peak", "qp"), reads_together=False)
    bandwidths_hz = (200.0, 9e3, 120e3, 1e6)
    point_range = (751, 751)
    attenuator_db = 50.0

    def initialise(self) -> None:
        super().initialise()
        model = re.search(self.identity_pattern, self.identity, re.IGNORECASE)
        self.top_hz = int(model[1] if model else 15) * 1e8
        self.scpi.command(":FORM ASC")
        self.scpi.watch(Reply(":FORM"))
        self.scpi.hold({
            Choice(":UNIT:POW", ["DBM"]): "DBM",
            Switch(":INIT:CONT"): False,
            Choice(":SENS:FILT:TYPE", ["EMI"]): "EMI",
            Choice(":TRAC1:MODE", ["WRITe"]): "WRIT",
            Switch(":POW:ATT:AUTO"): False,
            Number(":DISP:WIND:TRAC:Y:SCAL:RLEV:OFFS", unit="dB"): 0,
            **NO_CORRECTIONS,
        })  # fmt: skip
        self.scpi.command(":CORR:IMP 50")
        self.scpi.watch(Reply(":CORR:IMP"))

    def sweep(self, sweep: Sweep) -> dict[Detector, Array]:
        settings = sweep.settings
        (detector,) = settings.detectors
        self.tune(sweep, ":")
        self.scpi.hold({
            Number(":SENS:BWID:RES", 200, 1e6, "Hz"): settings.bandwidth_hz,
            Number(":SENS:BWID:VID", 1, 3e6, "Hz"): sweep.video_bandwidth_hz,
            Number(":POW:ATT", 0, self.attenuator_db, "dB"): settings.attenuation_db,
            Switch(":POW:GAIN"): settings.preamplifier,
            Number(":DISP:WIND:TRAC:Y:SCAL:RLEV", -100, 30, "dBm", tolerance=0.01): sweep.reference_dbm,
            DETECTOR: detector,
        })  # fmt: skip
        if detector == "qp":
            dwell_s = min(sweep.time_s / sweep.points, _LONGEST_QP_DWELL_S)
            self.scpi.hold({Number(":QPD:DWEL:TIME", 0, _LONGEST_QP_DWELL_S, "s", relative=0.01): dwell_s})
        time_s = self.set_sweep_time(":SENS:SWE:TIME", sweep.time_s)
        self.scpi.command(":INIT:IMM")
        self.clock.sleep(time_s)
        self.scpi.query("*OPC?", timeout_s=self.options.timeout + time_s)
        return {detector: self.scpi.numbers(":TRAC:DATA? 1")}
