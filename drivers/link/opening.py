"""Opens an address with PyVISA and picks its transport. All use of pyvisa-py's private parts starts here."""

import logging
import socket
import threading
import time
from typing import Any

import pyvisa
from pyvisa import rname
from pyvisa.constants import InterfaceType
from pyvisa_py.protocols import hislip

from .errors import CHECK_CONNECTION, ConnectionLost, WireFault, describe
from .streams import SerialTransport, SocketTransport
from .transport import Check, SerialSettings, Transport, Worker
from .visa import Bus, VisaTransport

_INSTALL_VISA = "Install that VISA library, or use '@py' for pyvisa-py."
_INSTALL_BUS = "Install what it names, or a vendor's VISA, and name that library in the bench file."
_loading = threading.Lock()

# pyvisa-py prints a remark on meeting some HiSLIP instruments, which would spoil `--json` output.
hislip.print = logging.getLogger("pyvisa").debug


def open_transport(
    address: str, library: str, terminator: bytes, settings: SerialSettings, timeout_s: float, check: Check
) -> Transport:
    manager = _manager(library)
    deadline = time.monotonic() + timeout_s
    opened: list[Transport] = []
    worker = Worker()

    def open_now() -> None:
        opened.append(_open(manager, address, terminator, settings, deadline))

    try:
        worker.call(open_now, deadline, check, late="did not accept a connection in time")
        return opened.pop()
    finally:
        worker.finish(lambda: [transport.close() for transport in opened])  # one that came too late


def _manager(library: str) -> Any:
    try:
        # PyVISA shares one manager for each library, so it is never closed here.
        with _loading:
            return pyvisa.ResourceManager(library or "@py")
    except Exception as error:
        cause = f"needs the VISA library '{library}', which did not load ({describe(error)})"
        raise WireFault(cause, _INSTALL_VISA) from error


def _open(
    manager: Any, address: str, terminator: bytes, settings: SerialSettings, deadline: float
) -> Transport:
    resource = None
    try:
        timeout_ms = max(100, round((deadline - time.monotonic()) * 1000))
        resource = manager.open_resource(address, open_timeout=timeout_ms)
        return _transport(resource, address, terminator, settings)
    except Exception as error:  # pyvisa-py raises plain Exception, among others
        if resource is not None:
            resource.close()
        remedy = _INSTALL_BUS if "install" in str(error).lower() else CHECK_CONNECTION
        raise ConnectionLost(f"cannot be opened ({' '.join(describe(error).split())})", remedy) from error


def _transport(resource: Any, address: str, terminator: bytes, settings: SerialSettings) -> Transport:
    if not type(resource.visalib).__module__.startswith("pyvisa_py"):
        # The resource's own name, because the address may be an alias.
        return VisaTransport(resource, _bus(resource.resource_name), terminator, settings)
    bus, inside = _bus(address), resource.visalib.sessions[resource.session].interface
    if bus == "socket":
        return SocketTransport(resource, inside)
    if bus == "serial":
        return SerialTransport(resource, inside, settings)
    sockets: tuple[socket.socket, ...] = ()
    if bus == "hislip":
        sockets = (inside._sync, inside._async)
    elif bus == "vxi11":
        inside.sock = _RpcSocket(fileno=inside.sock.detach())
        inside.sock.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        sockets = (inside.sock,)
    return VisaTransport(resource, bus, terminator, settings, sockets)


def _bus(address: str) -> Bus:
    parsed = rname.parse_resource_name(address)
    if parsed.resource_class == "SOCKET":
        return "socket"
    if parsed.interface_type_const == InterfaceType.tcpip:
        return "hislip" if "::hislip" in address.lower() else "vxi11"
    if parsed.interface_type_const == InterfaceType.asrl:
        return "serial"
    return "gpib" if parsed.interface_type_const == InterfaceType.gpib else "usb"


def is_address(address: str) -> bool:
    try:
        rname.parse_resource_name(address)
    except (ValueError, IndexError):
        return False
    return True


class _RpcSocket(socket.socket):
    """A socket that raises once closed. pyvisa-py takes a closed VXI-11 link for silence, and spins."""

    def recv(self, size: int, flags: int = 0, /) -> bytes:
        data = super().recv(size, flags)
        if size and not data:
            raise ConnectionResetError("closed by the instrument")
        return data
