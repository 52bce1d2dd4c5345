"""One static feed's files in the state folder: the last good zip, and its compiled timetable.

Both are named by the feed's digest. The record that points to them is written last, so a crash
at any moment leaves the old set or the new.
"""

import hashlib
import re
import shutil
import zipfile
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Annotated, BinaryIO

import msgspec

from dyntm.graph.timetable import Timetable
from dyntm.ingest.archive import open_feed, reading
from dyntm.ingest.errors import FeedError
from dyntm.ingest.options import LoadOptions
from dyntm.ops.daemon import compiled
from dyntm.ops.daemon.folder import StateFolder

_DIGEST = "[0-9a-f]{32}"


class Record(msgspec.Struct):
    source: str  # a `fingerprint`
    digest: Annotated[str, msgspec.Meta(pattern=f"^{_DIGEST}$")]
    etag: str | None = None
    last_modified: str | None = None


def fingerprint(address: str) -> str:
    """Tells sources apart. It is too short to give away a key in the address."""
    plain = re.sub(r"(?<=://)[^/?#]*@", "", address)
    if "://" not in address:
        plain = str(Path(address).expanduser().absolute())
    return hashlib.sha256(plain.encode(errors="surrogatepass")).hexdigest()[:8]


def digest_of(path: Path) -> str:
    """Of a zip, or of the files of a folder that are read. Raises FeedError."""
    digest = hashlib.sha256()
    with reading(str(path)):
        if not path.is_dir():
            if path.exists() and not path.is_file():
                raise FeedError(f"{path} is neither a file nor a folder")
            with path.open("rb") as file:
                return hashlib.file_digest(file, "sha256").hexdigest()[:32]
        with open_feed(path) as entries:
            for name, entry in sorted(entries.items()):
                digest.update(f"{name} {entry.size} ".encode())
                with entry.open() as member:
                    for block in iter(partial(member.read, 1 << 20), b""):
                        digest.update(block)
    return digest.hexdigest()[:32]


class Shelf:
    def __init__(self, folder: StateFolder, address: str, options: LoadOptions) -> None:
        self._folder, self._options = folder, options
        self._name, self.source = options.name, fingerprint(address)

    def record(self) -> Record | None:
        """Of the last good feed from this source."""
        name = f"{self._name}.feed"
        if (data := self._folder.read(name)) is None:
            return None
        try:
            record = msgspec.msgpack.decode(data, type=Record)
        except msgspec.DecodeError:
            self._folder.ignore(name, "it is damaged")
            return None
        return record if record.source == self.source else None

    def zip(self, digest: str) -> Path | None:
        return self._folder.file(f"{self._name}.{digest}.zip")

    def timetable(self, digest: str) -> Timetable | None:
        data = self._folder.read(f"{self._name}.{digest}.timetable")
        key = compiled.key_of(digest, self._options)
        return None if data is None else compiled.unpack(data, key)

    def put_timetable(self, digest: str, timetable: Timetable) -> None:
        if self._folder.path is not None:
            data = compiled.pack(timetable, compiled.key_of(digest, self._options))
            self._folder.write(f"{self._name}.{digest}.timetable", data)

    def put(self, record: Record, feed: Path, timetable: Timetable) -> bool:
        """Keep a good feed in place of the last. Returns False if that is still to be done."""
        if self._folder.path is None:
            return True
        stem = f"{self._name}.{record.digest}"
        try:
            kept = self._folder.store(f"{stem}.zip", _copier(feed, record.digest))
        except FeedError:  # it has changed again
            return False
        if kept:
            self.put_timetable(record.digest, timetable)
        kept = kept and self.put_record(record)
        if current := record if kept else self.record():
            stem = f"{self._name}.{current.digest}"
        own = re.compile(rf"{re.escape(self._name)}\.{_DIGEST}\.(zip|timetable)")
        self._folder.remove(own, but=[f"{stem}.zip", f"{stem}.timetable"])
        return kept

    def put_record(self, record: Record) -> bool:
        return self._folder.write(f"{self._name}.feed", msgspec.msgpack.encode(record))


def _copier(feed: Path, digest: str) -> Callable[[BinaryIO], None]:
    def copy(target: BinaryIO) -> None:
        if feed.is_dir():
            with (
                open_feed(feed) as entries,
                zipfile.ZipFile(target, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive,
            ):
                for name, entry in entries.items():
                    with entry.open() as member, archive.open(name, "w", force_zip64=True) as out:
                        shutil.copyfileobj(member, out)
        else:
            with feed.open("rb") as file:
                shutil.copyfileobj(file, target)
        if digest_of(feed) != digest:
            raise FeedError(f"{feed} changed while it was being read")

    return copy
