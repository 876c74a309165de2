"""A simulated click receiver that speaks the command set in docs/clicks.md."""

import math

import numpy as np
from numpy.typing import NDArray

from ..instrument import ScpiSimulator
from ..wire import Integer, Number, ScpiError, block, command, setting, settings
from ..world.emission.clicks import Clicking, ClickSource
from ..world.emission.pickup import path_gain_db
from ..world.emission.placing import wired_line, wired_port
from .signal_input import SignalInput

_AROUND_S = 1.0
_MEMORY_S = 200.0
_MOST_SAMPLES = 2**18
_NOISE_V = 2e-6
_PATH_KINDS = ("lisn", "voltage-probe")


class SimulatedClickReceiver(ScpiSimulator):
    """A four-channel receiver that records the scene's clicks."""

    drivers = ("scpi-click-receiver",)
    maker_and_model = "emclab,Click receiver"

    rate_hz = setting("SAMPle:RATE", Number(18e3, 100e3, "Hz"), 20e3)
    range_v = setting("INPut:RANGe", Number(1e-3, 100, "V"), 1.0)
    frequency_hz = settings("CHANnel<1-4>:FREQuency", Number(148.5e3, 30e6, "Hz"), 150e3)
    trigger_dbuv = settings("CHANnel<1-4>:TRIGger", Number(-20, 160, "dBuV"), 40.0)

    def set_up(self) -> None:
        self._started_s: float | None = None
        self._sources: dict[int, list[tuple[ClickSource, list[float]]]] = {}  # with their volts at the input
        self._random = self.world.random("noise", self.name)
        self._input = SignalInput(self.world, self.name)

    def reset(self) -> None:
        super().reset()
        self.stop()

    def changed(self, name: str) -> None:
        self.stop()

    @command("ABORt")
    def stop(self) -> None:
        self._started_s = None

    @command("INITiate[:IMMediate]")
    def start(self) -> None:
        self._started_s = self.clock.now()
        self._sources = {channel: self._arriving(self.frequency_hz[channel]) for channel in range(1, 5)}

    @command("CHANnel<1-4>:FETCh?", Integer(0, 10**12))
    def fetch(self, channel: int, wanted: int) -> object:
        if self._started_s is None:
            raise ScpiError(-230, "nothing is being recorded")
        elapsed_s, gap_s = self.clock.now() - self._started_s, self.world.part(Clicking).scene.gap_at
        if elapsed_s - wanted / self.rate_hz > _MEMORY_S or (gap_s is not None and elapsed_s > gap_s):
            raise ScpiError(-230, "samples have been lost")
        decided = max(math.floor((elapsed_s - _AROUND_S) * self.rate_hz), 0)
        decided = self._input.shown(channel, decided)
        if wanted > decided:
            raise ScpiError(-222, "those samples have not been taken")
        first, stop = self._kept(channel, wanted, decided)
        return block(first.to_bytes(8, "little") + self._samples(channel, first, stop).tobytes())

    def _arriving(self, frequency_hz: float) -> list[tuple[ClickSource, list[float]]]:
        world, connected = self.world, self.world.setup.get(self.name, "").casefold()
        paths = [one for one in world.bench.paths_of(*_PATH_KINDS) if connected in ("", one.name.casefold())]
        if not paths or not world.eut_is_on:
            return []
        self._path = paths[0]
        gain_db = float(path_gain_db(paths[0], np.array([frequency_hz]))[0])
        arriving = []
        for source in world.part(Clicking).scene.sources:
            if source.is_on(world, wired_port(world, paths[0])):
                line_db = source.on_line_db(wired_line(world, paths[0]))
                own_db = source.slope * math.log10(frequency_hz / 150e3) + line_db
                volts = [1e-6 * 10 ** ((one + own_db + gain_db) / 20) for one in source.levels]
                arriving.append((source, volts))
        return arriving

    def _bursts(self, channel: int, start_s: float, stop_s: float) -> list[tuple[float, float, float]]:
        bursts = []
        for source, volts in self._sources[channel]:
            for number in source.numbers(start_s, stop_s):
                begins_s = source.start_s(number)
                time_s = (self._started_s or 0.0) + begins_s
                loss_db = self._input.loss_db(time_s)
                loss_db += self.world.part(Clicking).loss_db(self._path, self.frequency_hz[channel], time_s)
                peak_v = volts[number % len(volts)] * 10 ** (-loss_db / 20)
                bursts.append((begins_s, begins_s + source.duration, peak_v))
        return sorted(bursts)

    def _kept(self, channel: int, wanted: int, decided: int) -> tuple[int, int]:
        """The next run of samples within a second of any over the trigger."""
        trigger_v = 1e-6 * 10 ** (self.trigger_dbuv[channel] / 20) - 4 * _NOISE_V
        first, stop = (decided, decided) if trigger_v > 0 else (wanted, decided)
        window_s = wanted / self.rate_hz - _AROUND_S, decided / self.rate_hz + _AROUND_S
        for start_s, end_s, volts in self._bursts(channel, *window_s) if trigger_v > 0 else []:
            low = max(math.floor((start_s - _AROUND_S) * self.rate_hz), wanted)
            high = min(math.ceil((end_s + _AROUND_S) * self.rate_hz), decided)
            if volts > trigger_v and low < high:
                if first == decided:
                    first, stop = low, high
                elif low <= stop:
                    stop = max(stop, high)
        return first, min(stop, first + _MOST_SAMPLES)

    def _samples(self, channel: int, first: int, stop: int) -> NDArray[np.complex64]:
        parts = self._random.standard_normal(2 * (stop - first), np.float32)
        parts *= np.float32(_NOISE_V / math.sqrt(2))
        for start_s, end_s, volts in self._bursts(channel, first / self.rate_hz, stop / self.rate_hz):
            low, high = (max(round(time_s * self.rate_hz) - first, 0) for time_s in (start_s, end_s))
            parts[2 * low : 2 * high : 2] += volts
        return np.asarray(np.clip(parts, -self.range_v, self.range_v).astype("<f4").view("<c8"))
