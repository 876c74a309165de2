"""A simulated Keysight Infiniium oscilloscope."""

import numpy as np

from ..instrument import ScpiSimulator
from ..receivers.signal_input import Response, SignalInput
from ..wire import Boolean, Integer, Keyword, Number, Omissible, ScpiError, block, command, setting, settings
from ..world.emission.pickup import arrivals_at
from ..world.emission.waveform import Waveform

_RATES_HZ = [mantissa * 10.0**power for power in range(3, 10) for mantissa in (1, 1.25, 2, 2.5, 4, 5)]
_MEMORY = 820_000_000
_LARGEST_TRANSFER = 1 << 26
_SCREEN_CODES = 61440  # over the eight divisions
_CONVERTER_CODE = 32640  # where it clips, a little beyond the screen
_NOISE_V, _NOISE_OF_RANGE = 70e-6, 6e-4
_BAND_LIMIT_HZ = 20e6
_CHANNELS = Keyword("CHAN1|CHAN2|CHAN3|CHAN4|CHANNEL1|CHANNEL2|CHANNEL3|CHANNEL4")


class InfiniiumSimulator(ScpiSimulator):
    """An S-series oscilloscope, with a receiver's signal path on one channel."""

    drivers = ("keysight-infiniium",)
    maker_and_model = "KEYSIGHT TECHNOLOGIES,DSOS054A"

    has_headers = setting("SYSTem:HEADer", Boolean(), False)
    is_shown = settings("CHANnel<1-4>:DISPlay", Boolean(), False)
    coupling = settings("CHANnel<1-4>:INPut", Keyword("DC|DC50|AC"), "DC")
    offset_v = settings("CHANnel<1-4>:OFFSet", Number(-4, 4, "V"), 0.0)
    range_v = settings("CHANnel<1-4>:RANGe", Number(0.008, 8, "V"), 8.0)
    probe_factor = settings("CHANnel<1-4>:PROBe", Number(1e-4, 1e3), 1.0)
    is_scaled = settings("CHANnel<1-4>:PROBe:EXTernal", Boolean(), False)
    scale = settings("CHANnel<1-4>:PROBe:EXTernal:GAIN", Number(1e-4, 1e3), 1.0)
    is_band_limited = settings("CHANnel<1-4>:BWLimit", Boolean(), False)
    screen_s = setting("TIMebase:RANGe", Number(50e-12, 2000, "s"), 1e-6)
    mode = setting("ACQuire:MODE", Keyword("RTIMe|HRESolution|PDETect"), "RTIM")
    is_averaging = setting("ACQuire:AVERage", Boolean(), False)
    is_interpolating = setting("ACQuire:INTerpolate", Boolean(), True)
    rate_hz = setting("ACQuire:SRATe[:ANALog]", Number(unit="Hz", allowed=_RATES_HZ), 5e9)
    depth = setting("ACQuire:POINts[:ANALog]", Integer(16, _MEMORY), 1000)
    sweep = setting("TRIGger:SWEep", Keyword("AUTO|TRIGgered"), "AUTO")
    source = setting("WAVeform:SOURce", _CHANNELS, "CHAN1")
    data_format = setting("WAVeform:FORMat", Keyword("ASCii|BYTE|WORD"), "ASC")
    byte_order = setting("WAVeform:BYTeorder", Keyword("LSBFirst|MSBFirst"), "MSBF")
    is_streaming = setting("WAVeform:STReaming", Boolean(), False)

    def set_up(self) -> None:
        self._random = self.world.random("noise", self.name)
        self._input = SignalInput(self.world, self.name, self._receiver())
        self._clear()
        self.add_panel_lock("SYSTem:LOCK")
        self.add_command("CHANnel<1-4>:PROBe?", lambda channel: f"{self.probe_factor[channel]:E},RAT")
        self.add_command("STOP", self.abort)
        self.add_command("WAVeform:POINts?", lambda: self._points)
        self.add_command("WAVeform:XINCrement?", lambda: self._step_s)
        self.add_command("WAVeform:YINCrement?", lambda: self._step_v)
        self.add_command("WAVeform:YORigin?", lambda: self._origin_v)

    def reset(self) -> None:
        super().reset()
        self._clear()

    def _clear(self) -> None:
        self._waveform: Waveform | None = None
        self._is_done = False
        self._points, self._step_s, self._step_v, self._origin_v = 0, 0.0, 0.0, 0.0

    @command("SYSTem:ERRor?", Omissible(Keyword("NUMBer|STRing"), "NUMB"))
    def _next_error(self, form: str = "STR") -> str:
        entry = super()._next_error()
        return entry if form == "STR" else entry.partition(",")[0]

    @command("SINGle")
    def single(self) -> None:
        if self.mode != "RTIM" or self.is_averaging or self.is_interpolating or self.sweep != "AUTO":
            raise ScpiError(-221, "only plain, untriggered real-time records are simulated")
        self.abort()
        self._clear()
        channel, duration_s = int(self.source[-1]), self.depth / self.rate_hz
        is_wired = channel == int(self.entry.options.get("channel", 1)) and self.coupling[channel] == "DC50"
        arrivals = arrivals_at(self.world, self._receiver(), min(1e6, self.rate_hz / 4)) if is_wired else []
        arrivals = self._input.passed(arrivals, self._responses(channel))
        noise_v = _NOISE_V + _NOISE_OF_RANGE * self.range_v[channel]
        waveform = Waveform(arrivals, self.rate_hz, self.clock.now(), duration_s, noise_v, self._random)
        waveform, self._step_v = self._input.shown(channel, (waveform, self.range_v[channel] / _SCREEN_CODES))
        self._step_s = 1 / self.rate_hz
        self._origin_v = self.offset_v[channel]
        points = self.depth * self.is_shown[channel]

        def store() -> None:
            self._waveform, self._points, self._is_done = waveform, points, True

        self.begin(duration_s, store)

    @command("ADER?")
    def acquisition_done(self) -> int:
        is_done, self._is_done = self._is_done, False
        return int(is_done)

    @command("WAVeform:DATA?", Omissible(Integer(1, _MEMORY), 1), Omissible(Integer(1, _MEMORY), _MEMORY))
    def data(self, start: int, size: int) -> bytes:
        count = min(size, self._points - start + 1)
        if not self._waveform or count < 1:
            raise ScpiError(-230, "there are no such points")
        if self.data_format != "WORD" or self.is_streaming or count > _LARGEST_TRANSFER:
            raise ScpiError(-221, "only WORD blocks of moderate size are simulated")
        codes = self._waveform.volts(start - 1, count)
        codes -= np.float32(self._origin_v)
        codes *= np.float32(1 / self._step_v)
        np.clip(codes, -_CONVERTER_CODE, _CONVERTER_CODE, out=codes)
        np.rint(codes, out=codes)
        return block(codes.astype("<i2" if self.byte_order == "LSBF" else ">i2").tobytes())

    def _responses(self, channel: int) -> list[Response]:
        factor = self.probe_factor[channel] * (self.scale[channel] if self.is_scaled[channel] else 1)
        responses: list[Response] = []
        if factor != 1:
            responses.append(lambda frequency_hz: np.full(frequency_hz.shape, 20 * np.log10(factor)))
        if self.is_band_limited[channel]:
            responses.append(lambda frequency_hz: -10 * np.log10(1 + (frequency_hz / _BAND_LIMIT_HZ) ** 2))
        return responses

    def _receiver(self) -> str:
        """The name that the operator wires a path to: the software receiver that uses this oscilloscope."""
        for name, entry in self.world.bench.instruments.items():
            if entry.driver == "software-receiver" and entry.options.get("source", "scope") == self.name:
                return name
        return self.name
