"""A simulated Siglent spectrum analyser."""

from emclab.verdict import Detector

from ..wire import Boolean, Integer, Keyword, Number, ScpiError, command, setting, settings
from .swept import IMPEDANCE, OFFSET, SweptSimulator

_POINTS = 751
_EMI_BANDWIDTHS_HZ = (200, 9e3, 120e3, 1e6)
_DETECTORS: dict[str, Detector] = {"POS": "peak", "QUAS": "qp", "NEG": "av", "SAMP": "av", "AVER": "av"}


class SimulatedSiglent(SweptSimulator):
    """An SSA3021X with the EMI option."""

    drivers = ("siglent-ssa3000x",)
    maker_and_model = "Siglent Technologies,SSA3021X"
    top_hz = 2.1e9
    noise_figure_db = 22.0

    data_format = setting("FORMat[:TRACe][:DATA]", Keyword("ASCii"), "ASC")
    filter_type = setting("[SENSe:]FILTer:TYPE", Keyword("EMI|GAUSS"), "GAUSS")
    attenuation_db = setting("[SENSe:]POWer[:RF]:ATTenuation", Number(0, 51, "dB", step=1), 20.0)
    attenuation_is_auto = setting("[SENSe:]POWer[:RF]:ATTenuation:AUTO", Boolean(), True)
    reference_dbm = setting("DISPlay:WINDow:TRACe:Y[:SCALe]:RLEVel", Number(-100, 30, "dBm"), 0.0)
    offset_db = setting("DISPlay:WINDow:TRACe:Y[:SCALe]:RLEVel:OFFSet", OFFSET, 0.0)
    impedance = setting("[SENSe:]CORRection:IMPedance[:INPut][:MAGNitude]", IMPEDANCE, 50.0)
    quasi_peak_dwell_s = setting("[SENSe:]QPD:DWELl:TIME", Number(0, 10, "s"), 0.05)
    trace_mode = settings("TRACe<1-4>:MODE", Keyword("WRITe|MAXHold|MINHold|VIEW|BLANk|AVERage"), "WRIT")
    detector = settings(
        "[SENSe:]DETector:TRACe<1-4>[:FUNCtion]", Keyword("POSitive|QUASi|NEGative|SAMPle|AVERage"), "POS"
    )

    def changed(self, name: str) -> None:
        super().changed(name)
        is_emi = self.filter_type == "EMI"
        if name == "bandwidth_hz" and is_emi and self.bandwidth_hz not in _EMI_BANDWIDTHS_HZ:
            raise ScpiError(-221, "the EMI filter has no such bandwidth")
        if name == "detector" and self.detector[1] == "QUAS" and not is_emi:
            raise ScpiError(-221, "quasi-peak needs the EMI filter")

    @command("INITiate[:IMMediate]")
    def start(self) -> None:
        self.start_sweep({1: _DETECTORS[self.detector[1]]}, _POINTS, is_emi_filter=self.filter_type == "EMI")

    @command("TRACe[:DATA]?", Integer(1, 4))
    def trace(self, number: int) -> str:
        return "".join(f"{level:.3f}," for level in self.levels(number).tolist())  # the last comma too
