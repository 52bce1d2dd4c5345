"""From a file's bytes to columns of text: its encoding, its separator and its header."""

import codecs
import csv
import io
import re
from typing import IO

import numpy as np
import pandas as pd

from dyntm.ingest import limits
from dyntm.ingest.archive import Entry, reading
from dyntm.ingest.blocks import (
    BLOCK_CHARACTERS,
    INVISIBLE,
    SPACE,
    Coder,
    Header,
    blocks,
    rest_of_line,
)
from dyntm.ingest.errors import FeedError, quoted
from dyntm.ingest.findings import Findings, Kind
from dyntm.ingest.schema import REQUIRED_FILES, Columns

HEADER_SEARCH_LINES = 20  # that are not blank
FALLBACK_ENCODING = "cp1252"
LINE = "#line"  # the column of line numbers
UNREAD = "unread"  # the attribute that names the file's other columns

_SEPARATORS = ",;\t|"


def read_columns(
    name: str, entry: Entry, columns: Columns, encoding: str | None, findings: Findings
) -> pd.DataFrame:
    """The wanted columns that the file has, as categoricals, and LINE. Blank rows are left out."""
    with reading(name):
        with entry.open() as file:
            marked = _marked_encoding(name, file.read(4))
        try:
            return _parse(name, entry, columns, marked or "utf-8", "strict", findings)
        except UnicodeError:
            pass
        if encoding and not marked:
            try:
                return _parse(name, entry, columns, encoding, "strict", findings)
            except UnicodeError:
                line, text = _first_undecodable(entry, encoding)
                raise FeedError(
                    f"{name} line {line} is neither UTF-8 nor {encoding}: {quoted(text)}"
                ) from None
        line, text = _first_undecodable(entry, marked or "utf-8")
        findings.add(Kind.NOT_UTF8, name, line, "", text)
        return _parse(name, entry, columns, marked or FALLBACK_ENCODING, "replace", findings)


def _marked_encoding(name: str, head: bytes) -> str | None:
    """What a byte-order mark says, or the zero bytes of a header in UTF-16."""
    if head in (b"PK\x03\x04", b"\xd0\xcf\x11\xe0"):
        raise FeedError(f"{name} is a workbook or an archive, not text; save it as CSV")
    for mark, encoding in [
        (codecs.BOM_UTF32_LE, "utf-32-le"),
        (codecs.BOM_UTF32_BE, "utf-32-be"),
        (codecs.BOM_UTF16_LE, "utf-16-le"),
        (codecs.BOM_UTF16_BE, "utf-16-be"),
        (codecs.BOM_UTF8, "utf-8"),
    ]:
        if head.startswith(mark):
            return encoding
    zeros = tuple(at for at, byte in enumerate(head) if byte == 0)
    return "utf-16-le" if zeros == (1, 3) else "utf-16-be" if zeros == (0, 2) else None


def _first_undecodable(entry: Entry, encoding: str) -> tuple[int, str]:
    line = 1
    with io.TextIOWrapper(entry.open(), encoding, "replace") as stream:
        while block := stream.read(BLOCK_CHARACTERS):
            before, found, after = block.partition("\ufffd")
            line += before.count("\n")
            if found:
                return line, before.rpartition("\n")[2][-60:] + found + after.partition("\n")[0]
    return 0, ""


def _parse(
    name: str, entry: Entry, columns: Columns, encoding: str, errors: str, findings: Findings
) -> pd.DataFrame:
    # Nothing is reported until the end, since a wrong encoding may show on the last line.
    notes: list[tuple[Kind, int, str, str, int]] = []
    with io.TextIOWrapper(entry.open(), encoding, errors) as stream:
        header, above = _find_header(name, stream, columns)
        notes += [(Kind.TEXT_ABOVE_HEADER, line, "", text, 1) for line, text in above]
        wanted = [c for c in columns.required + columns.optional if c in header.names]
        notes += [
            (Kind.REPEATED_COLUMN, header.line, column, column, 1)
            for column in wanted
            if header.names.count(column) > 1
        ]
        places = [header.names.index(column) for column in wanted]
        surplus = len(header.names)
        coders = [Coder() for _ in wanted]
        lines = [np.zeros(0, np.int32)]
        for cells, line in blocks(name, stream, header, [*places, surplus]):
            filled = np.zeros(len(line), np.bool_)
            for coder, place in zip(coders, places, strict=True):
                coder.add(cells[place])
                filled |= coder.blocks[-1] != 0
            for coder in coders:
                coder.blocks[-1] = coder.blocks[-1][filled]
            lines.append(line[filled])
            beyond = Coder()
            beyond.add(cells[surplus])
            if len(long := np.flatnonzero(beyond.blocks[-1])):
                example = cells[surplus][long[0]]
                notes.append((Kind.LONG_ROW, int(line[long[0]]), "", example, len(long)))
    frame = {LINE: np.concatenate(lines)}
    missing = [column for column in columns.required if column not in wanted]
    if missing and len(frame[LINE]):
        raise _lacks(name, missing, header.line, header.separator.join(header.names))
    for column, coder in zip(wanted, coders, strict=True):
        values = pd.Index(list(coder.known), dtype=object)
        frame[column] = pd.Categorical.from_codes(np.concatenate(coder.blocks), values)
        coder.blocks.clear()
    for kind, at, column, value, count in notes:
        findings.add(kind, name, at, column, value, count)
    result = pd.DataFrame(frame, copy=False)
    result.attrs[UNREAD] = frozenset(header.names).difference(wanted)
    return result


def _lacks(name: str, missing: list[str], line: int, header: str) -> FeedError:
    return FeedError(
        f"{name} lacks the required column{'s' * (len(missing) > 1)} {', '.join(missing)};"
        f" its header, on line {line}, is {quoted(header)}"
    )


def _find_header(
    name: str, stream: IO[str], columns: Columns
) -> tuple[Header, list[tuple[int, str]]]:
    """The first line that names a column we know, and the lines of text above it."""
    known = {*columns.required, *columns.optional}
    above: list[tuple[int, str]] = []
    line = 0
    while len(above) < HEADER_SEARCH_LINES and (text := rest_of_line(name, stream)):
        line += 1
        text = text.strip("\n\0" + INVISIBLE)
        if not text.strip(SPACE + _SEPARATORS + '"') or re.fullmatch('"?sep=."?', text):
            continue
        readings = [Header(line, s, _names(text, s)) for s in _SEPARATORS]
        best = max(readings, key=lambda header: len(known.intersection(header.names)))
        if len(best.names) > limits.MAX_COLUMNS:
            raise FeedError(f"{name} has over {limits.MAX_COLUMNS:,} columns, which is the limit")
        if known.intersection(best.names):
            return best, above
        above.append((line, text))
    if above and above[0][1].lstrip().startswith("<"):
        raise FeedError(f"{name} is HTML or XML, not a table: {quoted(above[0][1])}")
    if len(above) > 1 or (above and name in REQUIRED_FILES):
        raise _lacks(name, list(columns.required), *above[0])
    return Header(line, ",", []), above


def _names(text: str, separator: str) -> list[str]:
    try:
        cells = next(csv.reader([text], delimiter=separator, skipinitialspace=True))
    except csv.Error:
        return []
    names = [re.sub(r"[\s-]+", "_", cell.strip(SPACE + "\"'").lower()) for cell in cells]
    while names and not names[-1]:
        names.pop()
    return names
