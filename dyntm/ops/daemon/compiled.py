"""A timetable as bytes: MessagePack, with each array as its type and its raw contents.

It is a cache. Its key covers the feed, the options and the code that read it, so that nothing
outdated is ever used, and no layout has to be kept.
"""

import hashlib
from dataclasses import fields
from functools import cache
from pathlib import Path
from typing import Any, get_type_hints

import msgspec
import numpy as np

import dyntm.ingest
from dyntm.graph import timetable as model
from dyntm.graph.timetable import Part, Timetable, Walking
from dyntm.ingest.options import LoadOptions


class _Stored(msgspec.Struct):
    key: str
    parts: list[list[Any]]
    walking: Walking
    texts: dict[str, list[str]]  # by `table.column`
    arrays: dict[str, tuple[str, memoryview]]


def key_of(feed_digest: str, options: LoadOptions) -> str:
    return hashlib.sha256(f"{feed_digest} {options!r} {_code_digest()}".encode()).hexdigest()


def pack(timetable: Timetable, key: str) -> bytes:
    parts = [
        [[v.start, v.stop] if isinstance(v, range) else v for v in part] for part in timetable.parts
    ]
    stored = _Stored(key, parts, timetable.walking, {"": timetable.stop_headsigns}, {})
    for table in _tables():
        for name, column in getattr(timetable, table)._asdict().items():
            if isinstance(column, list):
                stored.texts[f"{table}.{name}"] = column
            else:
                contents = np.ascontiguousarray(column).view(np.uint8).data
                stored.arrays[f"{table}.{name}"] = column.dtype.str, contents
    return msgspec.msgpack.encode(stored)


def unpack(data: memoryview, key: str) -> Timetable | None:
    """None if it was made from anything else than the key says."""
    try:
        stored = msgspec.msgpack.decode(data, type=_Stored)
    except msgspec.DecodeError:
        return None
    if stored.key != key:
        return None
    # Copied, because kernels are compiled for arrays that are aligned and writable.
    columns: dict[str, Any] = {
        name: np.frombuffer(contents, kind).copy()
        for name, (kind, contents) in stored.arrays.items()
    }
    columns |= stored.texts
    tables = {
        table: kind._make(columns[f"{table}.{name}"] for name in kind._fields)
        for table, kind in _tables().items()
    }
    parts = (Part._make(range(*v) if isinstance(v, list) else v for v in p) for p in stored.parts)
    return Timetable(tuple(parts), stored.walking, stop_headsigns=columns[""], **tables)


@cache
def _tables() -> dict[str, Any]:
    """The fields of a timetable that are named tuples of columns."""
    kinds = get_type_hints(Timetable)
    names = {each.name for each in fields(Timetable) if each.init}
    return {name: kinds[name] for name in sorted(names - {"parts", "walking", "stop_headsigns"})}


@cache
def _code_digest() -> str:
    loader = sorted(Path(dyntm.ingest.__file__).parent.glob("*.py"))
    files = [*loader, Path(model.__file__), Path(__file__)]
    return hashlib.sha256(b"".join(file.read_bytes() for file in files)).hexdigest()
