"""Writing a GTFS archive. The same tables give the same bytes."""

import csv
import io
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any, NamedTuple
from zipfile import ZIP_DEFLATED, ZipFile

import numpy as np
from numpy.typing import NDArray

from dyntm.graph.arrays import Ints, owners

_ROWS_AT_ONCE = 500_000


class StopTimes(NamedTuple):
    trip_ids: Sequence[str]  # ids here must need no quoting
    stop_ids: Sequence[str]
    first_call: Ints  # [trip]
    stop: Ints  # [call]
    arrival: Ints
    departure: Ints


def write_gtfs(path: Path, tables: dict[str, Iterable[Sequence[Any]]], times: StopTimes) -> None:
    """Write each table, whose first row is its header, and stop_times.txt.

    A trip's stop sequences count from 1.
    """
    with ZipFile(path, "w", ZIP_DEFLATED, compresslevel=1) as archive:
        for name, rows in tables.items():
            with io.TextIOWrapper(archive.open(f"{name}.txt", "w"), "utf-8", newline="") as text:
                csv.writer(text, lineterminator="\n").writerows(rows)
        with archive.open("stop_times.txt", "w", force_zip64=True) as file:
            file.write(b"trip_id,arrival_time,departure_time,stop_id,stop_sequence\n")
            for chunk in _stop_time_rows(times):
                file.write(chunk)


def clock_time(seconds: int) -> str:
    return f"{seconds // 3600:02}:{seconds // 60 % 60:02}:{seconds % 60:02}"


def _stop_time_rows(times: StopTimes) -> Iterable[bytes]:
    """Each distinct cell is formatted once. Rows are gathered with padding, which is then cut."""
    trip = owners(times.first_call)
    position = np.arange(len(trip), dtype=np.int32) - times.first_call[trip]
    used = np.zeros(times.departure.max() + 1, bool)
    used[times.arrival] = used[times.departure] = True
    rank = np.cumsum(used, dtype=np.int32) - 1
    clock = _cells(map(clock_time, np.flatnonzero(used).tolist()), ",")[rank]
    columns = [
        (_cells(times.trip_ids, ","), trip),
        (clock, times.arrival),
        (clock, times.departure),
        (_cells(times.stop_ids, ","), times.stop),
        (_cells(map(str, range(1, position.max() + 2)), "\n"), position),
    ]
    for start in range(0, len(trip), _ROWS_AT_ONCE):
        fields = [cells[index[start : start + _ROWS_AT_ONCE]] for cells, index in columns]
        padded = np.hstack([field.view(np.uint8).reshape(len(field), -1) for field in fields])
        yield padded.tobytes().translate(None, b"\0")


def _cells(texts: Iterable[str], end: str) -> NDArray[np.bytes_]:
    return np.array([(text + end).encode() for text in texts])
