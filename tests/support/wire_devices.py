"""Small simulated instruments for the tests of the link and of the wire servers."""

import sys

import numpy as np
import pytest

from emclab.simulators.wire import (
    Block,
    Boolean,
    Integer,
    Keyword,
    LineDevice,
    ListOf,
    Number,
    Omissible,
    Raw,
    ScpiDevice,
    ScpiError,
    String,
    block,
    command,
    on,
    setting,
    settings,
)

needs_pty = pytest.mark.skipif(sys.platform == "win32", reason="Windows has no pseudo-terminals")

# Every byte value, so newlines, quotes and semicolons too.
PAYLOAD = bytes(range(256)) * 40


class Analyser(ScpiDevice):
    identity = "Rohde&Schwarz,Simulated analyser,1234.5678K01/100001,1.0"

    frequency_hz = setting("[SENSe:]FREQuency[:CENTer]", Number(9e3, 7e9, "Hz"), 1e6)
    span_hz = setting("[SENSe:]FREQuency:SPAN", Number(0, 7e9, "Hz"), 0.0)
    bandwidth_hz = setting("BANDwidth|BWIDth[:RESolution]", Number(unit="Hz", allowed=[200, 9e3, 120e3]), 9e3)
    attenuation_db = setting("INPut:ATTenuation", Number(0, 75, "dB", step=5), 10.0)
    time_s = setting("SWEep:TIME", Number(0, 1e4, "s"), 1.0)
    points = setting("SWEep:POINts", Integer(1, 2_000_000), 5)
    output = setting("OUTPut[:STATe]", Boolean(), False)
    detector = setting("DETector", Keyword("POSitive|QPEak|AVERage"), "POS")
    title = setting("DISPlay:TITLe", String(), "")
    memory = setting("MEMory:DATA", Block(), PAYLOAD)
    dwell_s = setting("LIST:DWELl", ListOf(Number(0, 10, "s"), most=3), (1.0,))
    route = setting("ROUTe:CLOSe", Raw(), "(@)")
    start_hz = settings("SCAN<1-10>:STARt", Number(9e3, 7e9, "Hz"), 150e3)

    def __init__(self, name="analyser", **options):
        super().__init__(name, **options)
        self.power = self.add_register("STATus:QUEStionable:POWer", self.status.questionable, 3)
        self.finished = self.pulses = 0

    def changed(self, name):
        if name == "span_hz" and self.span_hz > 2 * self.frequency_hz:
            raise ScpiError(-221, "span reaches below 0 Hz")

    @command("INITiate<1-2>[:IMMediate]")
    def start(self, window):
        self.begin(self.time_s, self.finish)

    def finish(self):
        self.finished += 1

    @command("ABORt")
    def stop(self):
        self.abort()

    @command("PULSe")
    def fire(self):
        self.pulses += 1

    @command("TRACe[:DATA]?", Omissible(Keyword("LITTle|BIG|TEXT"), "LITT"))
    def trace(self, form):
        levels = np.arange(self.points, dtype=float)
        return (
            levels if form == "TEXT" else block(levels.astype("<f4" if form == "LITT" else ">f4").tobytes())
        )

    @command("ECHO?", String())
    def echo(self, text):
        return text

    @command("FETCh?")
    def fetch(self):
        raise ScpiError(-230)


class Probe(LineDevice):
    terminator = reply_terminator = b"\r"

    @on("I")
    def identify(self):
        return ":I6005"

    @on(r"D(\d)")
    def read(self, axis):
        return f":D{axis}"

    def unknown(self, line):
        return ":E3"
