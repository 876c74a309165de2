"""A simulated Keysight MXE receiver."""

from emclab.results import Array
from emclab.verdict import Detector

from ..wire import Integer, Keyword, Number, Omissible, ScpiError, block, command, setting, settings
from ..world.emission.pickup import Arrival
from .signal_input import high_pass
from .swept import IMPEDANCE, OFFSET, SweptSimulator

_DETECTORS: dict[str, Detector] = {"POS": "peak", "QPE": "qp", "EAV": "av", "AVER": "av", "RAV": "rms_av"}
_DETECTORS |= {"NEG": "av", "SAMP": "av"}  # of pulses, they read no higher
_MOST_DETECTORS = 3
_AC_COUPLING = high_pass(1e6)


class SimulatedMxe(SweptSimulator):
    """An N9038B in analyser mode."""

    drivers = ("keysight-mxe",)
    maker_and_model = "Keysight Technologies,N9038B"
    top_hz = 26.5e9
    noise_figure_db = 14.0

    coupling = setting("INPut:COUPling", Keyword("AC|DC"), "AC")
    byte_order = setting("FORMat:BORDer", Keyword("NORMal|SWAPped"), "NORM")
    filter_type = setting("[SENSe:]BANDwidth|BWIDth:TYPE", Keyword("DB3|DB6"), "DB3")
    average_type = setting("[SENSe:]AVERage:TYPE", Keyword("LOG|RMS|SCALar"), "LOG")
    attenuation_db = setting("[SENSe:]POWer[:RF]:ATTenuation", Number(0, 70, "dB", step=2), 10.0)
    reference_dbm = setting("DISPlay:WINDow:TRACe:Y[:SCALe]:RLEVel", Number(-170, 30, "dBm"), 0.0)
    points = setting("[SENSe:]SWEep:POINts", Integer(2, 40_001), 1001)
    offset_db = setting("DISPlay:WINDow:TRACe:Y[:SCALe]:RLEVel:OFFSet", OFFSET, 0.0)
    offset_hz = setting("[SENSe:]FREQuency:OFFSet", Number(-500e9, 500e9, "Hz"), 0.0)
    external_gain_db = setting("[SENSe:]CORRection:SA[:RF]:GAIN", Number(-120, 120, "dB"), 0.0)
    impedance = setting("[SENSe:]CORRection:IMPedance[:INPut][:MAGNitude]", IMPEDANCE, 50.0)
    connector = setting("[SENSe:]FEED:RF:PORT", Keyword("RFIN|RFIN2"), "RFIN")
    trace_mode = settings("TRACe<1-6>:TYPE", Keyword("WRITe|MAXHold|MINHold|AVERage"), "WRIT")
    detector = settings(
        "[SENSe:]DETector:TRACe<1-6>",
        Keyword("POSitive|QPEak|EAVerage|RAVerage|AVERage|NEGative|SAMPle"),
        "POS",
    )

    _mode = "EMI"  # *RST leaves it as it is
    _is_binary = False

    def set_up(self) -> None:
        super().set_up()
        self.add_panel_lock("SYSTem:KLOCk")
        self.add_command("FORMat[:TRACe][:DATA]?", lambda: "REAL,32" if self._is_binary else "ASC,8")

    def at_mixer(self, arrivals: list[Arrival]) -> list[Arrival]:
        responses = [_AC_COUPLING] * (self.coupling == "AC")
        return self.input.passed(arrivals if self.connector == "RFIN" else [], responses)

    def reset(self) -> None:
        super().reset()
        self._is_binary = False

    @command("INSTrument[:SELect]", Keyword("SA|EMI"))
    def select_mode(self, mode: str) -> None:
        self._mode = mode

    @command("INSTrument[:SELect]?")
    def mode(self) -> str:
        return self._mode

    @command("FORMat[:TRACe][:DATA]", Keyword("ASCii|REAL"), Omissible(Integer(32, 32), 32))
    def set_format(self, kind: str, _bits: int) -> None:
        self._is_binary = kind == "REAL"

    @command("INITiate[:IMMediate]")
    def start(self) -> None:
        if self._mode != "SA":
            raise ScpiError(-221, "only analyser mode is simulated")
        detectors = {trace: _DETECTORS[self.detector[trace]] for trace in range(1, _MOST_DETECTORS + 1)}
        self.start_sweep(
            detectors,
            self.points,
            is_emi_filter=self.filter_type == "DB6",
            gain_db=self.external_gain_db,
            offset_hz=self.offset_hz,
        )

    @command("TRACe[:DATA]?", Keyword("TRACE1|TRACE2|TRACE3|TRACE4|TRACE5|TRACE6"))
    def trace(self, which: str) -> bytes | Array:
        levels = self.levels(int(which[-1]))
        order = "<f4" if self.byte_order == "SWAP" else ">f4"
        return block(levels.astype(order).tobytes()) if self._is_binary else levels.round(3)
