"""Fetching a static GTFS zip. The target is replaced by a whole zip, or not at all."""

import asyncio
import os
import uuid
import zipfile
from collections.abc import Callable, Iterable
from contextlib import suppress
from pathlib import Path
from typing import BinaryIO, NamedTuple

from dyntm.stream.sources.base import MIB, FetchError, PollResult
from dyntm.stream.sources.packing import GZIP_MAGIC, gunzip
from dyntm.stream.sources.web import Endpoint, Validators, blocks, open_session

Progress = Callable[[int, int | None], None]  # bytes so far, and in all if the server says


class Download(NamedTuple):
    changed: bool  # False if the server answered 304; the target is then untouched
    validators: Validators  # for the next call, once the zip has proved a good feed


async def download(
    address: str,
    target: Path,
    *,
    headers: Iterable[str] = (),
    validators: Validators | None = None,
    max_bytes: int = 2048 * MIB,
    progress: Progress | None = None,
    stall: float = 60.0,
    timeout: float = 3600.0,
) -> Download:
    """Stream a zip to `target`, giving up after `stall` silent seconds or `timeout` in all.

    Raises `SourceError` for a bad address or header, `FetchError` for the server's or the
    network's fault, and `OSError` for the disk's.
    """
    endpoint = Endpoint(address, headers, "--gtfs-header")
    part = target.with_name(f".{target.name}.{uuid.uuid4().hex}.part")
    try:
        async with open_session(stall) as session, endpoint.get(session, validators, timeout) as r:
            if r.status == 304:
                return Download(False, validators or Validators())
            with await asyncio.to_thread(_create, part) as file:
                async for block in blocks(r, max_bytes):
                    await asyncio.to_thread(file.write, block)
                    if progress:
                        progress(file.tell(), r.content_length)
        await asyncio.to_thread(_finish, part, max_bytes)
        await asyncio.to_thread(part.replace, target)
        return Download(True, Validators.of(r))
    finally:
        with suppress(OSError):
            part.unlink()


def _create(part: Path) -> BinaryIO:
    part.parent.mkdir(parents=True, exist_ok=True)
    return part.open("xb")


def _finish(part: Path, max_bytes: int) -> None:
    with part.open("rb") as file:
        if file.read(2) == GZIP_MAGIC:
            file.seek(0)
            part.unlink()  # it stays readable while open, and its name is free for the result
            with part.open("xb") as out:
                gunzip(file, out, max_bytes)
    with part.open("rb") as file:
        start = file.read(512).removeprefix(b"\xef\xbb\xbf").lstrip()
        if zipfile.is_zipfile(file):
            os.fsync(file.fileno())
            return
    if start.startswith(b"PK"):
        raise FetchError(PollResult.CUT_OFF, "the zip is cut off before its end")
    looks = {b"": "it is empty", b"<": "it looks like HTML", b"{": "it looks like JSON"}
    hint = f": {looks[start[:1]]}" if start[:1] in looks else ""
    raise FetchError(PollResult.BAD_MESSAGE, f"the body is not a zip{hint}")
