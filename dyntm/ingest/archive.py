"""Finds a feed's files in a folder or a zip.

Tables are read straight from the archive, so no name in it is ever used as a path on disk.
"""

import lzma
import os
import shutil
import tempfile
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from itertools import islice
from pathlib import Path
from typing import IO, NamedTuple

from dyntm.ingest import limits
from dyntm.ingest.errors import FeedError, quoted
from dyntm.ingest.schema import REQUIRED_FILES, SCHEMA

# zipfile raises RuntimeError for a password, and its subclass for an unknown compression method.
_DAMAGE = (OSError, EOFError, RuntimeError, zipfile.BadZipFile, zlib.error, lzma.LZMAError)


class Entry(NamedTuple):
    folder: str  # "" or ending in a slash
    name: str
    size: int
    packed_size: int
    open: Callable[[], IO[bytes]]


@contextmanager
def open_feed(path: Path) -> Iterator[dict[str, Entry]]:
    """The files that we read, by their names in GTFS."""
    with ExitStack() as stack:
        with reading(str(path)):
            if path.is_dir():
                entries = _folder_entries(path)
            else:
                entries = _zip_entries(stack.enter_context(path.open("rb")), str(path), "")
        yield _one_feed(str(path), _unnested(entries, stack, 0))


@contextmanager
def reading(name: str) -> Iterator[None]:
    """Turns the faults of disks and archives into a FeedError."""
    try:
        yield
    except _DAMAGE as error:
        cause = getattr(error, "strerror", None) or f"damaged or unsupported: {quoted(str(error))}"
        if "encrypted" in str(error) and isinstance(error, RuntimeError):
            cause = "the archive needs a password; unpack it first"
        raise FeedError(f"cannot read {name}: {cause}") from error


def _folder_entries(root: Path) -> list[Entry]:
    entries: list[Entry] = []
    seen = 0
    for folder, subfolders, names in os.walk(root, onerror=partial(_unless_below, root)):
        subfolders[:] = sorted(name for name in subfolders if not _is_litter(name))
        seen += 1 + len(names)
        if seen > limits.MAX_FILES:
            raise FeedError(f"{root} holds over {limits.MAX_FILES:,} files; name the feed itself")
        inside = "".join(f"{part}/" for part in Path(folder).relative_to(root).parts)
        for name in sorted(names):
            file = Path(folder, name)
            if not _is_litter(name) and file.is_file():
                size = file.stat().st_size
                entries.append(Entry(inside, name, size, size, partial(_open_file, file)))
        if not inside and _complete(entries):
            break  # what lies below a feed that the user named is none of our business
    return entries


def _unless_below(root: Path, error: OSError) -> None:
    if Path(error.filename) == root:
        raise error


def _open_file(path: Path) -> IO[bytes]:
    return path.open("rb")


def _zip_entries(file: IO[bytes], name: str, prefix: str) -> list[Entry]:
    head = file.read(1024)
    try:
        archive = zipfile.ZipFile(file)
    except (zipfile.BadZipFile, ValueError):
        raise FeedError(f"{name} {_instead_of_zip(head)}") from None
    if len(archive.filelist) > limits.MAX_FILES:
        raise FeedError(f"{name} holds over {limits.MAX_FILES:,} files, which is the limit")
    entries = []
    for info in archive.filelist:
        *folders, base = info.filename.replace("\\", "/").split("/")
        if base and not any(map(_is_litter, [*folders, base])):
            folder = prefix + "".join(f"{part}/" for part in folders if part not in ("", "."))
            opener = partial(archive.open, info)
            entries.append(Entry(folder, base, info.file_size, info.compress_size, opener))
    return entries


def _instead_of_zip(head: bytes) -> str:
    text = head.decode("utf-8-sig", "replace").strip().lower()
    if not head:
        return "is empty, not a zip"
    if head.startswith(b"PK"):
        return "is a damaged or incomplete zip; download it again"
    if text.startswith("<"):
        kind = "an HTML page" if "html" in text or "<body" in text else "HTML or XML"
        return f"is {kind}, not a zip; the address may lead to a login, error or download page"
    if text.startswith(("{", "[")):
        return "is JSON, not a zip; the server may have answered with an error"
    if head.startswith((b"\x1f\x8b", b"7z", b"Rar!", b"BZh", b"\xfd7zXZ")) or b"ustar" in head:
        return "is an archive, but not a zip; unpack it and give the folder"
    return "is not a zip; give a GTFS zip, or the folder that holds stops.txt and the other tables"


def _is_litter(name: str) -> bool:
    return name == "__MACOSX" or (name.startswith(".") and name not in (".", ".."))


def _complete(entries: list[Entry]) -> bool:
    return {entry.name.lower() for entry in entries} >= set(REQUIRED_FILES)


def _by_folder(entries: list[Entry]) -> dict[str, list[Entry]]:
    folders: dict[str, list[Entry]] = {}
    for entry in entries:
        folders.setdefault(entry.folder, []).append(entry)
    return folders


def _feeds(entries: list[Entry]) -> Iterator[str]:
    return (folder for folder, files in _by_folder(entries).items() if _complete(files))


def _unnested(entries: list[Entry], stack: ExitStack, depth: int) -> list[Entry]:
    """The entries, and unless they hold a feed, those of the zips among them."""
    zips = [entry for entry in entries if entry.name.lower().endswith(".zip")]
    if not zips or list(_feeds(entries)):
        return entries
    if depth >= limits.MAX_NESTING:
        raise FeedError(f"zips are nested over {limits.MAX_NESTING} deep, which is the limit")
    _check_sizes(zips)
    found = list(entries)
    for entry in zips:
        path = entry.folder + entry.name
        with reading(quoted(path)), entry.open() as packed:
            # Seeking in a compressed member unpacks it again from its start.
            copy = stack.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
            shutil.copyfileobj(packed, copy)
            copy.seek(0)
            inner = _zip_entries(copy, quoted(path), path + "/")
        found += _unnested(inner, stack, depth + 1)
        if len(found) > limits.MAX_FILES:
            raise FeedError(f"the zips hold over {limits.MAX_FILES:,} files, which is the limit")
        if len(list(_feeds(found))) > 1:
            break
    return found


def _one_feed(name: str, entries: list[Entry]) -> dict[str, Entry]:
    feeds = [quoted(folder.rstrip("/") or ".") for folder in islice(_feeds(entries), 5)]
    if len(feeds) > 1:
        raise FeedError(
            f"{name} holds more than one feed: {' and '.join(feeds)}. Unpack it and give one, or"
            " name each as a timetable of its own"
        )
    best = max(
        _by_folder(entries).values(),
        key=lambda files: (_complete(files), sum(e.name.lower() in SCHEMA for e in files)),
        default=[],
    )
    files: dict[str, Entry] = {}
    for entry in best:
        key = entry.name.lower()
        if key in SCHEMA and files.setdefault(key, entry) is not entry:
            raise FeedError(f"{name} holds {key} twice; remove one")
    missing = [file for file in REQUIRED_FILES if file not in files]
    if "calendar.txt" not in files and "calendar_dates.txt" not in files:
        missing.append("calendar.txt (or calendar_dates.txt)")
    if missing:
        stems = {file.partition(".")[0] for file in missing}
        alike = [quoted(e.name) for e in best if e.name.lower().partition(".")[0] in stems]
        hint = f"; it has {', '.join(alike[:8])}: tables must be CSV, named .txt" if alike else ""
        raise FeedError(f"{name} lacks {', '.join(missing)}, which a GTFS feed must have{hint}")
    _check_sizes(list(files.values()))
    return files


def _check_sizes(entries: list[Entry]) -> None:
    """The stated sizes can be trusted, because zipfile reads no more than those."""
    total = sum(entry.size for entry in entries)
    if total > limits.MAX_UNPACKED_BYTES:
        raise FeedError(
            f"the feed's unpacked size is {total:,} bytes; the limit is"
            f" {limits.MAX_UNPACKED_BYTES:,}"
        )
    swollen = [e for e in entries if e.size > limits.MAX_PACKING_RATIO * e.packed_size]
    if sum(entry.size for entry in swollen) > limits.ANY_RATIO_BELOW_BYTES:
        worst = max(swollen, key=lambda entry: entry.size)
        raise FeedError(
            f"the unpacked size of {quoted(worst.name)} is {worst.size:,} bytes, over the limit of"
            f" {limits.MAX_PACKING_RATIO} times its packed size. If that is right, unpack it and"
            " give the folder"
        )
