"""The files that `emclab init` and `emclab demo` start from."""

from pathlib import Path

FOLDER = Path(__file__).parent


def bench_text() -> str:
    return (FOLDER / "lab.toml").read_text("utf-8")
