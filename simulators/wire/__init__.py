"""Simulated instruments on the wire: framing, a SCPI parser, servers and injected faults."""

from .commands import command, setting, settings
from .device import LineDevice, WireDevice, on
from .faults import Fault, FaultHook, FaultKind, NthMessage, RandomFaults
from .parameters import Block, Boolean, Integer, Keyword, ListOf, Number, Omissible, Raw, String, block
from .scpi import ScpiDevice
from .servers import Server, serve_serial, serve_tcp
from .status import Register, ScpiError

__all__ = [
    "Block",
    "Boolean",
    "Fault",
    "FaultHook",
    "FaultKind",
    "Integer",
    "Keyword",
    "LineDevice",
    "ListOf",
    "NthMessage",
    "Number",
    "Omissible",
    "RandomFaults",
    "Raw",
    "Register",
    "ScpiDevice",
    "ScpiError",
    "Server",
    "String",
    "WireDevice",
    "block",
    "command",
    "on",
    "serve_serial",
    "serve_tcp",
    "setting",
    "settings",
]
