"""Two made-up generators for the example command maps, written without reading those maps' model."""

import re
from pathlib import Path

from emclab.roles.pulse_generator import Train
from emclab.simulators import bench
from emclab.simulators.instrument import LineSimulator, Simulator
from emclab.simulators.pulse_generators.engine import PulseBench
from emclab.simulators.wire import on

MAPS = Path(__file__).parents[2] / "examples" / "pulse-maps"
_POLARITIES = ("positive", "negative")


class _WithEngine:
    drivers = ("mapped-pulse-generator",)

    def __init__(self, entry, world):
        super().__init__(entry, world)
        self.engine = world.part(PulseBench).engine(entry.name)
        self.reset()

    @property
    def output_is_on(self):
        return self.engine.is_charged


class Framed(_WithEngine, Simulator):
    """Two letters, integers, a semicolon and a checksum byte. It reports by itself, in RR codes."""

    speaks_first = True
    frames = ()

    def reset(self):
        self.engine.stop()
        self.engine.train, self.codes, self.reported, self.was_running = None, [], self.engine.total, False

    def update(self):
        engine = self.engine
        engine.update()
        if engine.train and engine.train.kind == "surge":
            self.codes += [1] * (engine.total - self.reported)
        self.reported = engine.total
        if self.was_running and not engine.is_running:
            self.codes.append(0 if engine.has_finished else 11 if engine.is_locked_out else 5)
        self.was_running = engine.is_running

    def unsolicited(self):
        codes, self.codes = self.codes, []
        return [b"RR, %02d;" % code for code in codes]

    def reject(self, message):
        self.codes.append(15)

    def handle(self, message):
        self.frames = (*self.frames, message)
        frame = re.fullmatch(rb"([A-Z]{2})((?:,\d+)*);\*?[^\0]", message, re.DOTALL)
        if not frame or sum(message) % 256:
            return self.reject(message)
        if frame[1] == b"DC":
            return b"\n".join([*self.unsolicited(), b"EXAMPLE,7,SIMULATED;"])
        self.obey(frame[1], [int(value) for value in frame[2].split(b",")[1:]])
        return None

    def obey(self, header, values):
        if header in (b"AS", b"AR"):
            self.engine.stop()
        elif header == b"AA":
            self.codes.append(2 if self.engine.start() else 11)
        elif header == b"XS":
            volts, sign, path, source, phase, gap, count = values
            coupling = ("L-N", "L-PE", "N-PE", "line-earth", "shield-earth")[path - 1]
            keys = {"phase_deg": None if phase == 999 else phase, "source_ohm": (2, 12, 42)[source]}
            self.engine.load(Train("surge", volts, _POLARITIES[sign], coupling, count, gap, "1.2/50", **keys))
        elif header == b"XB":
            volts, sign, path, rate, period_ms, seconds = values
            count, coupling = 1000 * seconds // period_ms, ("all", "clamp")[path - 7]
            self.engine.load(
                Train(
                    "burst", volts, _POLARITIES[sign], coupling, count, period_ms / 1000, "5/50", 100 * rate
                )
            )
        else:
            self.codes.append(10)
        self.codes += [14] if values and self.engine.was_limited else []
        self.was_running = self.engine.is_running


class Polled(_WithEngine, LineSimulator):
    """Words, kilovolts and carriage returns. It limits without a word, and keeps the last train's count."""

    terminator = reply_terminator = b"\r"

    def reset(self):
        self.engine.stop()
        self.engine.fired, self.held, self.error, self.is_remote = 0, {}, 0, False

    def update(self):
        self.engine.update()

    def unknown(self, line):
        self.error = 2

    def reject(self, message):
        return "?" if message.endswith(b"?") else self.unknown("")

    @on(r"(WHO|ERR|STATE|SHOTS|KV)\?")
    def answer(self, what):
        if what == "ERR":
            error, self.error = self.error, 0
            return str(error)
        state = "L" if self.engine.is_locked_out else "R" if self.engine.is_running else "S"
        replies = {"WHO": "EXAMPLE SIMULATED", "STATE": state, "SHOTS": f"N = {self.engine.fired:04d}"}
        return replies.get(what) or self.held.get("KV", "0")

    @on("REMOTE")
    def remote(self):
        self.is_remote = True

    @on("HALT")
    def halt(self):
        self.engine.stop()

    @on(r"(TEST|KV|PATH|GAP|NUM|TRIG|SYNC|OHM) (\S+)")
    def store(self, name, value):
        self.error = 0 if self.is_remote else 1
        if name == "KV":
            highest_kv = self.engine.highest_v("esd" if self.held.get("TEST") == "ESD" else "surge") / 1e3
            value = f"{max(-highest_kv, min(float(value), highest_kv)):+.4f}"
        self.held[name] = value

    @on("GO")
    def go(self):
        held = self.held
        if "NUM" not in held:
            return self.unknown("GO")
        volts = float(held["KV"]) * 1e3
        coupling = {"CD": "contact", "AD": "air", "LN": "L-N", "LG": "L-PE", "NG": "N-PE"}[held["PATH"]]
        shared = abs(volts), _POLARITIES[volts < 0], coupling, int(held["NUM"]), float(held["GAP"])
        if held["TEST"] == "ESD":
            self.engine.load(Train("esd", *shared, by_hand=held["TRIG"] == "GUN"))
        else:
            phase_deg = None if held["SYNC"] == "OFF" else float(held["SYNC"])
            self.engine.load(
                Train("surge", *shared, "1.2/50", phase_deg=phase_deg, source_ohm=float(held["OHM"]))
            )
        self.error = 0 if self.engine.start() else 7
        return None


GENERATORS = (
    "scpi",
    "manual",
    "framed",
    "polled",
    "framed, played from its map",
    "polled, played from its map",
)


def generator_keys(name, monkeypatch):
    """The bench keys of one of GENERATORS. A made-up generator takes the place of the built-in player."""
    dialect, _, is_played = name.partition(",")
    if dialect in ("scpi", "manual"):
        return {"driver": f"{dialect}-pulse-generator", "kinds": None}
    if not is_played:
        find, device = bench.find_plugins, {"framed": Framed, "polled": Polled}[dialect]
        monkeypatch.setattr(bench, "find_plugins", lambda *arguments: [device, *find(*arguments)])
    return {"driver": "mapped-pulse-generator", "map": str(MAPS / f"{dialect}.toml"), "kinds": None}
