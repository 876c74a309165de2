"""Prompts on a real pty, on a stand-in for the Windows console, and on a pipe."""

import io
import os
import queue
import sys
import threading
import time
from collections import deque
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import pytest

from emclab.clock import Clock
from emclab.errors import Interrupted, NeedsOperator
from emclab.roles import terminal_operator
from emclab.roles.terminal_operator import TerminalOperator
from emclab.roles.typed_lines import Console
from emclab.text import Text

STATES = ("normal", "changed", "degraded")
DEADLINE_S = 20


class FakeMsvcrt:
    def __init__(self):
        self.keys, self.shown = deque(), ""

    def kbhit(self):
        return len(self.keys)

    def getwch(self):
        return self.keys.popleft()

    def putwch(self, character):
        self.shown += character


class Desk:
    """A person's view: the prompts that appear, and the keys."""

    def __init__(self, press):
        self.press, self.prompts, self.clock = press, queue.SimpleQueue(), Clock()
        self.operator, self.pool = TerminalOperator(self.clock), ThreadPoolExecutor(1)

    def show(self, *words, **_):
        self.prompts.put(words)

    def ask(self, choices=(), **details):
        return self.pool.submit(self.operator.ask, Text("?"), choices, topic="test", **details)

    def answer(self, keys):
        self.prompts.get(timeout=DEADLINE_S)
        self.press(keys)


@contextmanager
def _pty(monkeypatch):
    if os.name != "posix":
        pytest.skip("needs a pty")
    keyboard, line = os.openpty()
    with os.fdopen(line, encoding="utf-8") as stdin, os.fdopen(keyboard, "wb", buffering=0) as keys:
        monkeypatch.setattr(sys, "stdin", stdin)
        yield lambda text: (keys.write(text.encode()), time.sleep(0.02))


@contextmanager
def _windows(monkeypatch):
    console = Console(calls := FakeMsvcrt())
    monkeypatch.setattr(terminal_operator, "lines_of", lambda _: console)
    yield calls.keys.extend


@pytest.fixture(params=[_pty, _windows], ids=["pty", "windows"])
def desk(request, monkeypatch):
    monkeypatch.setattr(terminal_operator, "_KEYS_AT_REST_S", 0.05)
    with request.param(monkeypatch) as press:
        desk = Desk(press)
        monkeypatch.setattr(terminal_operator, "print", desk.show, raising=False)
        yield desk
        desk.clock.stop(Interrupted())
        desk.pool.shutdown()


def test_enter_pressed_twice_answers_one_prompt(desk):
    first, second = desk.ask(), desk.ask()
    desk.answer("\r\r")
    desk.answer("line N\r")
    assert (first.result(DEADLINE_S), second.result(DEADLINE_S)) == ("", "line N")


@pytest.mark.parametrize("early", ["1\r", "1", "1\r1\rno"])
def test_what_was_typed_early_is_no_observation(desk, early):
    desk.press(early)
    seen = desk.ask(STATES)
    desk.answer("\r")
    desk.answer("3\r")
    assert seen.result(DEADLINE_S) == "degraded"


def test_a_held_enter_does_not_answer_the_next_prompt(desk, monkeypatch):
    monkeypatch.setattr(terminal_operator, "_KEYS_AT_REST_S", 0.8)
    first, second = desk.ask(), desk.ask()
    desk.answer("\r")
    for pause_s in (0.25, *[0.03] * 25):
        time.sleep(pause_s)
        desk.press("\r")
    desk.answer("meant\r")
    assert (first.result(DEADLINE_S), second.result(DEADLINE_S)) == ("", "meant")


def test_an_enter_that_comes_as_the_next_prompt_appears_does_not_answer_it(desk, monkeypatch):
    monkeypatch.setattr(terminal_operator, "_KEYS_AT_REST_S", 0.3)
    monkeypatch.setattr(terminal_operator, "_READING_S", DEADLINE_S)
    first, second = desk.ask(), desk.ask()
    for keys in ("\r", "\r", "meant\r"):
        desk.answer(keys)
    assert (first.result(DEADLINE_S), second.result(DEADLINE_S)) == ("", "meant")


def test_a_bare_enter_is_no_note(desk):
    note = desk.ask(needs_words=True)
    desk.answer("\r")
    desk.answer("화면 꺼짐\r")
    assert note.result(DEADLINE_S) == "화면 꺼짐"


def test_an_interrupted_prompt_leaves_nothing_behind(desk):
    interrupted = desk.ask(STATES)
    desk.answer("1")
    desk.clock.stop(Interrupted())
    assert isinstance(interrupted.exception(DEADLINE_S), Interrupted)
    desk.clock = Clock()
    desk.operator = TerminalOperator(desk.clock)
    seen = desk.ask(STATES)
    desk.answer("3\r")
    assert seen.result(DEADLINE_S) == "degraded"


@pytest.mark.parametrize("desk", [_pty], indirect=True)
def test_lines_in_pythons_own_buffer_are_no_answer(desk):
    desk.press("x1\r")
    assert sys.stdin.read(1) == "x"
    seen = desk.ask(STATES)
    desk.answer("3\r")
    assert seen.result(DEADLINE_S) == "degraded"


def test_the_end_of_input_means_nobody_is_there(desk, request):
    seen = desk.ask(STATES)
    desk.answer("\x04" if "pty" in request.node.name else "\x1a")
    assert isinstance(seen.exception(DEADLINE_S), NeedsOperator)


def test_the_windows_console_edits_its_line():
    calls = FakeMsvcrt()
    calls.keys.extend("\b1\b\xe0H한\b3\r")
    assert Console(calls).poll() == "3\n"
    assert calls.shown == "1\b \b한\b \b\b \b3\r\n"


def test_piped_answers_are_all_used_in_order(monkeypatch):
    monkeypatch.setattr(sys, "stdin", io.StringIO("\n3\n\nyes"))
    operator, question = TerminalOperator(Clock()), Text("?")
    asked = [((), {}), (STATES, {}), ((), {"needs_words": True}), (("yes", "no"), {})]
    answers = [operator.ask(question, choices, topic="test", **details) for choices, details in asked]
    assert answers == ["", "degraded", "", "yes"]
    with pytest.raises(NeedsOperator):
        operator.ask(question, (), topic="test")


def test_an_interrupted_prompt_takes_no_piped_answer_with_it(monkeypatch):
    typed, script = os.pipe()
    with os.fdopen(typed) as stdin, os.fdopen(script, "wb", buffering=0) as answers:
        monkeypatch.setattr(sys, "stdin", stdin)
        clock = Clock()
        threading.Timer(0.05, clock.stop, [Interrupted()]).start()
        with pytest.raises(Interrupted):
            TerminalOperator(clock).ask(Text("?"), STATES, topic="test")
        answers.write(b"3\n1\n")
        assert TerminalOperator(Clock()).ask(Text("?"), STATES, topic="test") == "degraded"
