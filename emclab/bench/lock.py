"""These locks name their holder, and the operating system releases them when the holder dies.

`filelock` is not used: its files can neither carry a name nor be locked by a user who may only read them.
"""

import getpass
import hashlib
import os
import re
import socket
import sys
from collections.abc import Iterable
from contextlib import suppress
from datetime import datetime
from pathlib import Path

from emclab.bench.file import BenchFile
from emclab.clock import Clock
from emclab.errors import BenchError

_GUARD_WAIT_S = 15.0
_STAYING_GUARD_WAIT_S = 5.0  # enough for one more try, if the link has just been mended
_STAYING_GUARD = "the guard of an earlier run"
_LONGEST_NOTE = 2000
_OPEN_FLAGS = getattr(os, "O_NOFOLLOW", 0) | getattr(os, "O_BINARY", 0)
_LAN_ADDRESS = re.compile(r"tcpip\d*::(\[.*\]|[^:]+)(?:::(.*?))??(?:::(?:instr|socket))?")
_WHOLE_INSTRUMENT = ("", "inst0", "hislip0", "5025")

if sys.platform == "win32":
    import msvcrt

    def _try_lock(descriptor: int) -> bool:
        os.lseek(descriptor, 1 << 20, os.SEEK_SET)  # past the note, which others must be able to read
        try:
            msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)
        except PermissionError:
            return False
        os.lseek(descriptor, 0, os.SEEK_SET)
        return True

else:
    import fcntl

    def _try_lock(descriptor: int) -> bool:
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            return False
        return True


class FileLock:
    """A FileLock is an exclusive lock on one file, which holds a note on who has it."""

    def __init__(self, file: Path) -> None:
        self.file = file
        self._descriptor: int | None = None

    def take(self, note: str = "") -> bool:
        """Never waits. `note` is what others then read as `holder`."""
        while self._descriptor is None:
            descriptor = self._open()
            try:
                if not _try_lock(descriptor):
                    return False
                # The last holder may have removed the file between our opening and our locking it.
                # Windows removes no open file, and its network drives may give one file two numbers.
                with suppress(FileNotFoundError):
                    if sys.platform == "win32" or os.path.samestat(os.fstat(descriptor), self.file.stat()):
                        self._descriptor = descriptor
            finally:
                if self._descriptor is None:
                    os.close(descriptor)
        with suppress(OSError):  # a full disk, or another user's file
            os.ftruncate(self._descriptor, 0)
            os.lseek(self._descriptor, 0, os.SEEK_SET)
            os.write(self._descriptor, note.encode())
        return True

    @property
    def holder(self) -> str:
        return _read(self.file) or "another program"

    def release(self) -> None:
        descriptor, self._descriptor = self._descriptor, None
        if descriptor is None:
            return
        if sys.platform == "win32":  # which removes no open file
            os.close(descriptor)
        with suppress(OSError):
            self.file.unlink()
        if sys.platform != "win32":
            os.close(descriptor)

    def _open(self) -> int:
        try:
            descriptor = os.open(self.file, os.O_RDWR | os.O_CREAT | _OPEN_FLAGS, 0o666)
        except PermissionError:
            if not self.file.exists():
                raise
            return os.open(self.file, os.O_RDONLY | _OPEN_FLAGS)
        with suppress(OSError):
            self.file.chmod(0o666)
        return descriptor


class BenchLock:
    """A BenchLock locks each instrument by its address, so it holds whichever bench file names the instrument."""

    def __init__(self, bench: BenchFile) -> None:
        self._bench = bench
        addresses = {same_instrument(entry.address) for entry in bench.instruments.values() if entry.address}
        self._keys = sorted(hashlib.sha256(address.encode()).hexdigest()[:20] for address in addresses)
        self._folder = lock_folder()
        self._held: list[FileLock] = []
        self._note = own_name()

    def take(self, clock: Clock) -> None:
        """Refuses a bench that is in use, and waits for one that a killed run's guard is making safe."""
        try:
            taken = self._take(self._locks("lock"))
            began_s = clock.now()
            while not taken and (taken := self._held_among("guard")):
                if clock.now() - began_s < (_STAYING_GUARD_WAIT_S if _is_staying(taken) else _GUARD_WAIT_S):
                    taken = None
                    clock.sleep(0.05)
            if taken:
                remedy = "" if _is_staying(taken) else " Wait for that to end, or stop it."
                raise BenchError(
                    f"{self._bench.file}: the bench is in use, locked by {taken.holder}.{remedy}"
                )
        except BaseException:
            self.release()
            raise

    def take_as_guard(self) -> bool:
        return not self._take(self._locks("guard"))

    def stay(self, why: str) -> None:
        """For a guard that outlives its run: tells whoever finds the bench locked why it is."""
        self._note = f"{_STAYING_GUARD} (pid {os.getpid()}), {why}"
        for lock in self._held:
            lock.take(self._note)

    def staying_guard(self, *, release: bool = False) -> str:
        """What such a guard says, if there is one. With `release` it is asked to end. It never raises."""
        with suppress(OSError, BenchError):
            if (lock := self._held_among("guard")) and _is_staying(lock):
                return _ask_to_stop(lock) if release else lock.holder
        return ""

    def release(self) -> None:
        while self._held:
            self._held.pop().release()

    def ask_holder_to_stop(self) -> str:
        """Returns the holder's name, if any. It never raises, so that the caller can still make the bench safe."""
        with suppress(OSError, BenchError):
            if lock := self._held_among("lock"):
                return _ask_to_stop(lock)
        return ""

    def was_asked_to_stop(self) -> bool:
        """True once for each request."""
        for key in self._keys:
            request = self._folder / f"{key}.stop"
            if note := _read(request):
                with suppress(OSError):
                    request.unlink()
                if note == self._note:
                    return True
        return False

    def _locks(self, suffix: str) -> list[FileLock]:
        return [FileLock(self._folder / f"{key}.{suffix}") for key in self._keys]

    def _take(self, locks: Iterable[FileLock]) -> FileLock | None:
        """Returns the first that somebody else holds."""
        for lock in locks:
            if not self._try(lock, self._note):
                return lock
            self._held.append(lock)
        return None

    def _held_among(self, suffix: str) -> FileLock | None:
        for lock in self._locks(suffix):
            if lock.file.exists() and not self._try(lock, ""):
                return lock
            lock.release()
        return None

    def _try(self, lock: FileLock, note: str) -> bool:
        try:
            if not self._folder.is_dir():
                self._folder.mkdir(parents=True, exist_ok=True)
                with suppress(OSError):
                    self._folder.chmod(0o777)
            return lock.take(note)
        except OSError as error:
            raise BenchError(
                f"{self._folder}: the bench cannot be locked ({error.strerror}). Let every user of the bench "
                "write to this folder, or set EMCLAB_LOCKS to the same other folder for all of them."
            ) from None


def _is_staying(lock: FileLock) -> bool:
    return lock.holder.startswith(_STAYING_GUARD)


def _ask_to_stop(lock: FileLock) -> str:
    holder = lock.holder
    with suppress(OSError):
        request = lock.file.with_suffix(".stop")
        request.unlink(missing_ok=True)
        with request.open("xb") as stream:
            stream.write(holder.encode())
        request.chmod(0o666)
    return holder


def lock_folder() -> Path:
    """A folder that all users share. The usual temporary folder may differ from user to user."""
    if named := os.environ.get("EMCLAB_LOCKS"):
        return Path(named).absolute()
    if sys.platform == "win32":
        return Path(os.environ.get("PROGRAMDATA", r"C:\ProgramData")) / "emclab-locks"
    return Path("/tmp/emclab-locks")


def same_instrument(address: str) -> str:
    """One spelling for all the ways of addressing one instrument."""
    if serial := re.fullmatch(r"(?:ASRL)?(?:COM)?(\d+|/.+?)(?:::INSTR)?", address.strip(), re.IGNORECASE):
        return f"asrl {serial[1] if serial[1].isdecimal() else os.path.realpath(serial[1])}"
    address = address.strip().lower()
    if lan := _LAN_ADDRESS.fullmatch(address):
        host, device = lan[1], lan[2] or ""
        with suppress(OSError, UnicodeError):
            host = socket.gethostbyname(host)
        return f"tcpip {host} {'' if device in _WHOLE_INSTRUMENT else device}"
    return re.sub(r"^([a-z]+)0?::", r"\1::", address).removesuffix("::instr")


def own_name() -> str:
    """The user, host and command of this process, as a lock shows them to others."""
    user = "an unknown user"
    with suppress(OSError, KeyError, ImportError):
        user = getpass.getuser()
    program = Path(sys.argv[0] if sys.argv else "python")
    name = program.parent.name if program.name == "__main__.py" else program.name
    command = " ".join([name, *sys.argv[1:]])[:200]
    since = f"{datetime.now():%Y-%m-%d %H:%M:%S}"
    note = f"{user} on {socket.gethostname()}, pid {os.getpid()}, since {since} (`{command}`)"
    return note.encode(errors="replace").decode()


def _read(file: Path) -> str:
    try:
        with file.open("rb") as stream:
            return stream.read(_LONGEST_NOTE).decode(errors="replace")
    except OSError:
        return ""
