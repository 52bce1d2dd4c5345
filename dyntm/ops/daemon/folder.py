"""The state folder: one daemon at a time, and files that are whole or absent.

A disk's fault never stops the daemon. It is reported, and the file before stays as it was.
"""

import fcntl
import os
import re
import shutil
import struct
import tempfile
import threading
import zlib
from collections.abc import Callable, Iterable
from contextlib import suppress
from pathlib import Path
from typing import BinaryIO

from dyntm.ops.daemon.errors import StartError
from dyntm.ops.daemon.logs import Trouble, fields, log
from dyntm.stream.sources.faults import describe

FORMAT = 1
_MAGIC = b"dyntm\r\n\0"
_HEADER = struct.Struct("<8sII")  # magic, format, CRC-32 of the rest
_LOCK = "dyntm.lock"
_PARTIAL = re.compile(r"\.+dyntm-.*\.part")


class InUse(StartError):
    """Another daemon has the folder."""


class StateFolder:
    """With a `path` of None nothing is kept. `count` hears `ok` or `failed` for each write."""

    def __init__(self, path: Path | None, count: Callable[[str], None] = lambda _: None) -> None:
        self.path = path
        self._count = count
        self._trouble = Trouble(f"the state folder {path}", "state_failed")
        self._lock: int | None = None
        self._taking = threading.Lock()
        self._closed = False
        self._spare: Path | None = None
        try:
            self._take()
        except OSError as error:
            self._failed(error)

    def close(self) -> None:
        self._closed = True
        with self._taking:
            self._unlock()
        if self._spare:
            shutil.rmtree(self._spare, ignore_errors=True)

    def file(self, name: str) -> Path | None:
        """The file's path, if it is there."""
        return self.path / name if self.path and os.path.isfile(self.path / name) else None

    def read(self, name: str) -> memoryview | None:
        """What `write` stored. None if the file is absent, damaged or of another format."""
        if not (path := self.file(name)):
            return None
        try:
            data = memoryview(path.read_bytes())
        except OSError as error:
            self.ignore(name, f"it cannot be read: {describe(error)}")
            return None
        magic, version, checksum = _HEADER.unpack(bytes(data[: _HEADER.size]).ljust(_HEADER.size))
        if magic == _MAGIC and version != FORMAT:
            self.ignore(name, f"it has format {version}, and this dyntm reads format {FORMAT}")
            with suppress(OSError):  # the dyntm that wrote it may be wanted back
                path.replace(path.with_name(f"{name}.format-{version}"))
        elif magic != _MAGIC or zlib.crc32(data[_HEADER.size :]) != checksum:
            self.ignore(name, "it is damaged")
        else:
            return data[_HEADER.size :]
        return None

    def ignore(self, name: str, why: str) -> None:
        details = fields("state_ignored", file=name)
        log.warning("%s in %s is not used: %s", name, self.path, why, extra=details)

    def write(self, name: str, payload: bytes) -> bool:
        header = _HEADER.pack(_MAGIC, FORMAT, zlib.crc32(payload))
        return self.store(name, lambda file: file.writelines([header, payload]))

    def store(self, name: str, fill: Callable[[BinaryIO], object]) -> bool:
        """Returns whether the file is now on disk. One thread at a time writes any one name."""
        if self.path is None or self._closed:
            return False
        part = self.path / f".dyntm-{name}.part"
        try:
            with self._taking:
                self._take()
            with open(part, "wb", opener=_privately) as file:
                fill(file)
                file.flush()
                os.fsync(file.fileno())
            if self._closed:
                return False
            part.replace(self.path / name)
            _sync(self.path)
        except (OSError, InUse) as error:
            self._failed(error)
            return False
        finally:
            if self._lock is not None:
                with suppress(OSError):
                    part.unlink()
        self._count("ok")
        self._trouble.clear()
        return True

    def remove(self, pattern: re.Pattern[str], but: Iterable[str] = ()) -> None:
        if self.path is not None and self._lock is not None:
            with suppress(OSError):
                for name in set(filter(pattern.fullmatch, os.listdir(self.path))) - set(but):
                    os.unlink(self.path / name)

    def scratch(self, name: str, *, elsewhere: bool = False) -> Path:
        """Where to download to: in the folder if that can be, so that a crash leaves no litter."""
        if self.path is not None and self._lock is not None and not elsewhere:
            return self.path / f".dyntm-new-{name}.part"
        if self._spare is None or not self._spare.is_dir():
            self._spare = Path(tempfile.mkdtemp(prefix="dyntm-"))
        return self._spare / name

    def _take(self) -> None:
        """Lock the folder, unless we hold it still. The kernel unlocks it when a process dies."""
        if self.path is None or self._closed:
            return
        with suppress(FileNotFoundError):  # somebody has removed the folder
            if self._lock is not None and os.path.samestat(
                os.fstat(self._lock), os.stat(self.path / _LOCK)
            ):
                return
        self._unlock()
        self.path.mkdir(parents=True, exist_ok=True)
        lock = _privately(self.path / _LOCK, os.O_RDWR | os.O_CREAT)
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError as error:
            os.close(lock)
            if isinstance(error, BlockingIOError):
                raise InUse(
                    f"another dyntm is using {self.path}: give each its own --state-dir"
                ) from None
            raise
        self._lock = lock
        self.remove(_PARTIAL)

    def _unlock(self) -> None:
        if self._lock is not None:
            os.close(self._lock)
            self._lock = None

    def _failed(self, error: OSError | InUse) -> None:
        self._count("failed")
        cause = describe(error) if isinstance(error, OSError) else str(error)
        self._trouble.report(f"cannot write ({cause}); serving goes on, but a restart loses state")


def _privately(path: str | Path, flags: int) -> int:
    return os.open(path, flags | os.O_NOFOLLOW, 0o600)


def _sync(folder: Path) -> None:
    """Make a rename last through a power cut."""
    descriptor = os.open(folder, os.O_RDONLY)
    try:
        with suppress(OSError):  # some file systems cannot
            os.fsync(descriptor)
    finally:
        os.close(descriptor)
