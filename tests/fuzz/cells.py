"""The quick ways of reading rows and values must agree with the plain ones.

Rows are read through pandas where each is one line, and the judge is the `csv` module.
"""

import csv
import io
from contextlib import suppress

from dyntm.ingest import values
from dyntm.ingest.blocks import SPACE, Coder, Header, blocks
from dyntm.ingest.errors import FeedError
from dyntm.stream.matching import Unreadable, read_start_date, read_start_time

HEADER = Header(1, ",", ["trip_id", "arrival_time", "stop_id"])
READERS = (values.time, values.day, values.whole, values.flag, values.color, values.between(0))


def check(data):
    text = io.TextIOWrapper(io.BytesIO(data), "utf-8", "replace").read()
    for reader in (read_start_date, read_start_time):
        with suppress(Unreadable):
            reader(data)
    try:
        columns = _columns(text)
    except FeedError:
        return
    rows = csv.reader(io.StringIO(text.rstrip("\0")), skipinitialspace=True)
    plain = [
        [cell.replace("\n", " ").strip(SPACE) for cell in [*row, *[""] * 3][:3]] for row in rows
    ]
    assert [row for row in zip(*columns, strict=True) if any(row)] == [
        tuple(row) for row in plain if any(row)
    ]
    _check_values(["", *{cell for column in columns for cell in column}])


def _columns(text):
    coders = [Coder() for _ in HEADER.names]
    for cells, _ in blocks("stop_times.txt", io.StringIO(text), HEADER, [0, 1, 2, 3]):
        for place, coder in enumerate(coders):
            coder.add(cells[place])
    return [[list(c.known)[code] for block in c.blocks for code in block.tolist()] for c in coders]


def _check_values(texts):
    for text, quick in zip(texts, values.plain_times(texts).tolist(), strict=True):
        assert quick == -1 or quick == values.time(text)
        for reader in READERS:
            with suppress(ValueError, values.AmbiguousError):
                reader(text)


def seeds():
    return [
        b'T,08:00:00,A\nT,8:05,"Mill, North"\r\n\n007, 124:00:00 ,"two\nlines ""x"""\n',
        "20260302,8:05 pm,É\n2026-03-02,1.5,#00ff00,more\n1.2.2026\n".encode(),
        b"20260302",
        b"25:00:00",
    ]
