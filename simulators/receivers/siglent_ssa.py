"""A simulated Siglent spectrum analyser."""

from emclab.verdict import Detector

from ..wire import Boolean, Integer, Keyword, Number, ScpiError, command, setting, settings
from .swept import SweptSimulator

_POINTS = 751
_EMI_BANDWIDTHS_HZ = (200, 9e3, 120e3, 1e6)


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
    quasi_peak_dwell_s = setting("[SENSe:]QPD:DWELl:TIME", Number(0, 10, "s"), 0.05)
    trace_mode = settings("TRACe<1-4>:MODE", Keyword("WRITe|BLANk"), "WRIT")
    detector = settings("[SENSe:]DETector:TRACe<1-4>[:FUNCtion]", Keyword("POSitive|QUASi"), "POS")

    def changed(self, name: str) -> None:
        is_emi = self.filter_type == "EMI"
        if name == "bandwidth_hz" and is_emi and self.bandwidth_hz not in _EMI_BANDWIDTHS_HZ:
            raise ScpiError(-221, "the EMI filter has no such bandwidth")
        if name == "detector" and self.detector[1] == "QUAS" and not is_emi:
            raise ScpiError(-221, "quasi-peak needs the EMI filter")

    @command("INITiate[:IMMediate]")
    def start(self) -> None:
        detector: Detector = "qp" if self.detector[1] == "QUAS" else "peak"
        self.start_sweep({1: detector}, _POINTS, is_emi_filter=self.filter_type == "EMI")

    @command("TRACe[:DATA]?", Integer(1, 4))
    def trace(self, number: int) -> str:
        return "".join(f"{level:.3f}," for level in self.levels(number).tolist())  # the last comma too
