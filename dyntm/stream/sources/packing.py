"""Gzip under a cap. It is known by its first bytes, because hosts label it wrongly both ways."""

import asyncio
import gzip
import io
import os
import stat
import zlib
from pathlib import Path
from typing import BinaryIO

from dyntm.stream.sources.base import MIB, FetchError, Limits, PollResult, too_large

# No protobuf message starts so: 0x1f would be a field of wire type 7, which does not exist.
GZIP_MAGIC = b"\x1f\x8b"
_LAYERS = 2  # a .gz file, gzipped again on its way


def gunzip(packed: BinaryIO, out: BinaryIO, limit: int) -> None:
    """Unpack a step at a time, so that a bomb costs no more than the limit."""
    size = 0
    try:
        with gzip.GzipFile(fileobj=packed, mode="rb") as reader:
            while block := reader.read(MIB):
                size += len(block)
                if size > limit:
                    raise too_large(limit, "unpacked, the body")
                out.write(block)
    except EOFError:
        raise FetchError(PollResult.CUT_OFF, "the gzip data is cut off") from None
    except (gzip.BadGzipFile, zlib.error):
        raise FetchError(PollResult.BAD_MESSAGE, "the gzip data is damaged") from None


def unpack(body: bytes, limit: int) -> bytes:
    for _ in range(_LAYERS):
        if not body.startswith(GZIP_MAGIC):
            break
        out = io.BytesIO()
        gunzip(io.BytesIO(body), out, limit)
        body = out.getvalue()
    return body


async def unpack_aside(body: bytes, limit: int) -> bytes:
    """`unpack`, off the event loop if there is anything to do."""
    return await asyncio.to_thread(unpack, body, limit) if body.startswith(GZIP_MAGIC) else body


def open_regular(path: Path) -> BinaryIO:
    """Open a file, but never a pipe or a device, whose reader could block for ever."""
    if not stat.S_ISREG(path.stat().st_mode):
        raise FetchError(PollResult.UNREACHABLE, "it is not a regular file")
    return path.open("rb")


def read_capped(file: BinaryIO, limits: Limits) -> bytes:
    """The bytes of a file as they are stored. A plain one may be as large as an unpacked one."""
    limit = limits.packed if file.read(2) == GZIP_MAGIC else limits.unpacked
    size = os.fstat(file.fileno()).st_size
    if size > limit:
        raise too_large(limit)
    file.seek(0)
    return file.read(size)
