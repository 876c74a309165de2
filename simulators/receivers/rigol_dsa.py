"""A simulated Rigol spectrum analyser."""

from emclab.verdict import Detector

from ..wire import Boolean, Integer, Keyword, Number, ScpiError, command, setting, settings
from .swept import IMPEDANCE, OFFSET, SweptSimulator

_POINTS = 601
_EMI_BANDWIDTHS_HZ = (200, 9e3, 120e3)
_DETECTORS: dict[str, Detector] = {"POS": "peak", "QPE": "qp", "NEG": "av", "SAMP": "av", "VAV": "av"}
_KEY = Keyword(
    "FREQ|SPAN|AMP|BW|SWEEP|TRACE|TG|MARK|MARKFUNC|MARKTO|PEAK|TUNE|MEAS|MEASSET|DEMOD|SYSTEM|PRINTSETUP|"
    "STORAGE|PRESET|PRINT"
)


class SimulatedRigol(SweptSimulator):
    """A DSA815 with the EMI option."""

    drivers = ("rigol-dsa800",)
    maker_and_model = "Rigol Technologies,DSA815"
    top_hz = 1.5e9
    noise_figure_db = 28.0

    is_emi_filter = setting("[SENSe:]BANDwidth:EMIFilter:STATe", Boolean(), False)
    attenuation_db = setting("[SENSe:]POWer[:RF]:ATTenuation", Number(0, 30, "dB", step=1), 10.0)
    reference_dbm = setting("DISPlay:WINdow:TRACe:Y[:SCALe]:RLEVel", Number(-100, 20, "dBm"), 0.0)
    offset_db = setting("DISPlay:WINdow:TRACe:Y[:SCALe]:RLEVel:OFFSet", OFFSET, 0.0)
    impedance = setting("INPut:IMPedance", IMPEDANCE, 50.0)
    sweep_count = setting("[SENSe:]SWEep:COUNt", Integer(1, 1), 1)
    trace_mode = settings("TRACe<1-3>:MODE", Keyword("WRITe|MAXHold|MINHold|VIEW|BLANk"), "WRIT")
    detector = setting(
        "[SENSe:]DETector[:FUNCtion]",
        Keyword("POSitive|QPEak|NEGative|SAMPle|VAVerage", long_reply=True),
        "POS",
    )

    _locked_keys: frozenset[str] = frozenset()

    @command("SYSTem:KLOCk", Boolean(), _KEY)
    def lock_key(self, is_locked: bool, key: str) -> None:
        self._locked_keys = self._locked_keys | {key} if is_locked else self._locked_keys - {key}
        self.is_panel_locked = bool(self._locked_keys)

    def changed(self, name: str) -> None:
        super().changed(name)
        if name == "bandwidth_hz" and self.is_emi_filter and self.bandwidth_hz not in _EMI_BANDWIDTHS_HZ:
            raise ScpiError(-221, "the EMI filter has no such bandwidth")
        if self.detector == "QPE":
            self.is_emi_filter = True

    @command("INITiate[:IMMediate]")
    def start(self) -> None:
        self.start_sweep({1: _DETECTORS[self.detector]}, _POINTS, is_emi_filter=self.is_emi_filter)

    @command("[SENSe:]SWEep:COUNt:CURRent?")
    def count(self) -> int:
        return self.sweeps_done

    @command("TRACe[:DATA]?", Keyword("TRACE1|TRACE2|TRACE3"))
    def trace(self, which: str) -> str:
        """The reply is text, but it has a block's header."""
        text = " " + ", ".join(f"{level:.6e}" for level in self.levels(int(which[-1])).tolist())
        return f"#9{len(text):09d}{text}"
