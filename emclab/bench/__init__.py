"""This package reads the bench file, opens its instruments, and keeps their outputs safe."""

from emclab.bench.bench import Bench, open_bench
from emclab.bench.file import BenchFile, load_bench_file
from emclab.bench.interlocks import InterlockOpen
from emclab.bench.paths.base import SignalPath

__all__ = ["Bench", "BenchFile", "InterlockOpen", "SignalPath", "load_bench_file", "open_bench"]
