"""A simulator for any mapped pulse generator, so that a lab's bench file runs with --simulate."""

import re
from contextlib import suppress
from typing import Any

from emclab.roles.instrument import SIMULATED_MARK
from emclab.roles.pulse_generator import Kind, Train
from emclab.roles.pulse_map import PLACEHOLDER, Codes, Meaning, load_pulse_map

from ..instrument import Simulator
from .engine import PulseBench


class MappedPulseSimulator(Simulator):
    """A generator that behaves as its command map says. Only the real one can show a mistake in the map."""

    drivers = ("mapped-pulse-generator",)

    def set_up(self) -> None:
        self.map = load_pulse_map(self.keys.map)
        self.engine = self.world.part(PulseBench).engine(self.name)
        self.terminator = self.map.framing.write_end.encode()
        self.reply_terminator = self.map.framing.read_end.encode()
        self.speaks_first = not self.map.status.query
        self._commands: list[str] = []  # the latest, which may make up a `load`
        self._texts: dict[str, str] = {}
        self._kind: Kind | None = None
        self._pending: list[Meaning] = []
        self._error: Meaning = "ok"
        self._told_of, self._owes_an_end = 0, False

    @property
    def output_is_on(self) -> bool:
        return self.engine.is_charged

    def update(self) -> None:
        engine = self.engine
        engine.update()
        if self.speaks_first and self._kind and self.map.kinds[self._kind].counted:
            self._pending += ["pulse"] * (engine.total - self._told_of)
        self._told_of = engine.total
        if self._owes_an_end and not engine.is_running:
            self._owes_an_end = False
            self._note(
                "finished" if engine.has_finished else "safety-open" if engine.is_locked_out else "error"
            )

    def reset(self) -> None:
        self.engine.stop()
        self.engine.train, self.engine.fired, self._owes_an_end = None, 0, False

    def unsolicited(self) -> list[bytes]:
        pending, self._pending = self._pending, []
        return [line.encode() for meaning in pending if (line := _coded(self.map.status, meaning))]

    def reject(self, message: bytes) -> None:
        self._note("error")

    def handle(self, message: bytes) -> bytes | None:
        command = self._unframed(message)
        if command is None:
            self._note("error")
        reply = None if command is None else self._answer(command)
        return None if reply is None else self.reply_terminator.join([*self.unsolicited(), reply.encode()])

    def _unframed(self, message: bytes) -> str | None:
        framing = self.map.framing
        size = 0 if framing.checksum == "none" else 1 if framing.checksum_as == "byte" else 2
        body = message[len(framing.prefix) : len(message) - size].decode("ascii", "ignore")
        candidates = (body.removesuffix(framing.padding), body)
        return next((one for one in candidates if framing.frame(one) == message + self.terminator), None)

    def _answer(self, command: str) -> str | None:
        known, engine = self.map, self.engine
        if command == known.identify:
            return known.identity.replace("*", SIMULATED_MARK)
        if command == known.status.query:
            state: Meaning = "running" if engine.is_running else "finished" if engine.has_finished else "idle"
            meanings: list[Meaning] = ["safety-open"] if engine.is_locked_out else []
            return next(
                filter(None, (_coded(known.status, m) for m in [*meanings, state, "idle", "finished"]))
            )
        if known.errors and command == known.errors.query:
            error, self._error = self._error, "ok"
            return _coded(known.errors, error) or _filled(known.errors.reply, "unlisted")
        if known.counter and command == known.counter.query:
            return _filled(known.counter.reply, str(engine.total if known.counter.total else engine.fired))
        for name, text in self._texts.items():
            question = self._kind and known.scaling(self._kind, name).read_back
            if question and command == question.query:
                return _filled(question.reply, text)
        self._obey(command)
        return None

    def _obey(self, command: str) -> None:
        self._commands = [*self._commands[-100:], command]
        if command in self.map.stop:
            self.engine.stop()
            self._owes_an_end = False
        elif command == self.map.start[-1]:
            self._owes_an_end = self.engine.start() and self.speaks_first
            if not self.engine.is_running:
                self._note("safety-open" if self.engine.is_locked_out else "error")
        for kind, table in self.map.kinds.items():
            form = "(.*?)".join(map(re.escape, PLACEHOLDER.split("\n".join(table.load))[::2]))
            if match := re.fullmatch(form, "\n".join(self._commands[-len(table.load) :])):
                self._kind, self._texts = kind, dict(zip(table.sent, match.groups(), strict=True))
                with suppress(ValueError):  # another kind's commands may look alike
                    self.engine.load(self._train(kind))
                    self._note("limited" if self.engine.was_limited else "ok")
                    return

    def _train(self, kind: Kind) -> Train:
        values: dict[str, Any] = dict(self.map.kinds[kind].fixed)
        for name, text in self._texts.items():
            scaling = self.map.scaling(kind, name)
            word = next((key for key, sent in scaling.words.items() if sent == text), None)
            values[name] = scaling.decode(text) if word is None else None if word == "none" else word

        def number(name: str) -> float | None:
            return None if values.get(name) is None else float(values[name])

        signed_v, interval_s = number("signed_level") or 0.0, number("interval") or 1.0
        is_negative = signed_v < 0 or values.get("polarity") == "negative"
        return Train(
            kind, number("level") or abs(signed_v), "negative" if is_negative else "positive",
            values.get("coupling") or "", round(number("count") or (number("duration") or 0) / interval_s),
            interval_s, values.get("waveform") or "", number("repetition"), number("phase"), number("source"),
            number("frequency"), number("supply"), values.get("trigger") == "manual",
        )  # fmt: skip

    def _note(self, meaning: Meaning) -> None:
        if not self.speaks_first:
            self._error = meaning
        elif meaning != "ok":
            self._pending.append(meaning if meaning in self.map.status.codes.values() else "error")


def _filled(form: str, value: str) -> str:
    return form.replace("*", "").replace("{}", value)


def _coded(codes: Codes, meaning: Meaning) -> str:
    code = next((code for code, means in codes.codes.items() if means == meaning), None)
    code = "unlisted" if code is None and meaning == "error" else code
    return "" if code is None else _filled(codes.reply, code)
