"""Spoils the example files at random and feeds them to each reader."""

import contextlib
import gzip
import random
import re
import warnings

from example_files import CAPTURES, CORRECTIONS, TOML, TRACES, as_bytes, save
from pydantic import Field

from emclab.analysis.traces import evaluate
from emclab.errors import InputError
from emclab.files import CorrectionEntry, open_capture, read_correction, read_limit_table, read_traces
from emclab.files.captures.reader import is_capture
from emclab.files.inspection import describe_capture, describe_table
from emclab.files.schema import Hertz, Schema, Seconds, Versioned
from emclab.files.toml.reader import load_toml
from emclab.rulebook.limits.lookup import find_limit
from emclab.verdict import Detector

TOKENS = [
    *[
        "nan",
        "inf",
        "-inf",
        "1e999",
        "-1e308",
        "1e-320",
        "0",
        "-0",
        "-1",
        "1,000",
        "1.000",
        "1,5",
        "99999999999999999999999",
        "1_0",
        "²",
        "١٢",
        "--",
        "#N/A",
        ",",
        ";",
        '"',
        "'",
        "[",
        "]",
        "{",
        "}",
        "=",
        ":",
        "#",
        "!",
        "\\",
        ".",
        "MHz",
        "dBuV",
        "Hz",
        "s",
        "µ",
        "주파수",
        "DATA",
        "END",
        "Values;0",
        "RBW,0",
        "Time",
        "Frequency",
        "[Trace]",
        "null",
    ],
    *("", " ", "\t", "\n", "\r", "\0", "\ufeff", "9" * 400, "," * 400, " " * 3000, "[" * 3000),
]


class Step(Schema):
    start: Hertz
    detector: Detector = "peak"
    dwell_time: Seconds | None = None
    repeats: int = Field(1, ge=1)
    cable: CorrectionEntry | None = None


class Plan(Versioned):
    name: str
    steps: list[Step]


def spoil(content, chance):
    if content.startswith(b"\x1f\x8b") and chance.random() < 0.5:
        return gzip.compress(spoil(gzip.decompress(content), chance))
    for _ in range(chance.choice([1, 1, 2, 3, 8])):
        at, token = chance.randrange(len(content) + 1), chance.choice(TOKENS).encode()
        lines = content.split(b"\n")
        line, other = chance.randrange(len(lines)), chance.randrange(len(lines))
        word = chance.choice([*re.finditer(rb"[\w.+-]+", content[:4000]), re.match(b"", content)])
        content = chance.choice(
            [
                content[:at],
                content[:at] + token + content[at:],
                content[:at] + chance.randbytes(1) + content[at + 1 :],
                content[: word.start()] + token + content[word.end() :],
                content[: word.start()] + token[: len(word[0])].rjust(len(word[0])) + content[word.end() :],
                content.replace(word[0] or b",", token, 50),
                b"\n".join(lines[:line] + lines[line + 1 :]),
                b"\n".join([*lines[:line], lines[other], *lines[line:]]),
            ]
        )
    return content


def _trace(file):
    with contextlib.suppress(InputError):
        is_capture(file)
        describe_table(file)
    evaluate(read_traces(file), find_limit("rra2023/12/ac-mains/class-b")).to_json()


def _correction(file):
    with contextlib.suppress(InputError):
        describe_table(file)
    read_correction(file).at([0, 1e6, 1e12])


# name -> (what reads the file, the examples to spoil)
READERS = {
    "trace": (_trace, [example[0] for example in TRACES.values()]),
    "correction": (_correction, [example[0] for example in CORRECTIONS.values()]),
    "limit": (read_limit_table, ["MHz,QP (dBuV),AV (dBuV)\n0.15,66,56\n0.5,56,46\n5,56,46\n5,60,50\n"]),
    "capture": (lambda file: describe_capture(open_capture(file)), [each[0] for each in CAPTURES.values()]),
    "toml": (lambda file: load_toml(file, Plan), [TOML, TOML.encode("cp949"), TOML.encode("utf-16")]),
}


def try_case(reader, seed, folder):
    """True for a result and False for a clear error. Anything else, even a warning, is raised."""
    chance = random.Random(f"{reader}{seed}")
    read, examples = READERS[reader]
    if chance.random() < 0.1:  # a file of another kind
        examples = READERS[chance.choice(list(READERS))][1]
    file = save(folder, spoil(as_bytes(chance.choice(examples)), chance), "case.toml")
    try:
        with warnings.catch_warnings(action="error"):
            read(file)
    except InputError:
        return False
    return True
