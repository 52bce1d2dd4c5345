"""From a file's bytes to columns of text: encodings, separators, quotes and line numbers.

A file is parsed a block of lines at a time, and each column is kept as codes into its distinct
values, so memory follows the number of rows and not the size of the file.
"""

import codecs
import csv
import io
import re
from collections.abc import Iterator
from itertools import chain
from typing import IO, Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from dyntm.graph.arrays import Ints
from dyntm.ingest import limits
from dyntm.ingest.archive import Entry, reading
from dyntm.ingest.errors import FeedError, quoted
from dyntm.ingest.findings import Findings, Kind
from dyntm.ingest.schema import REQUIRED_FILES, Columns

BLOCK_CHARACTERS = 2**22
HEADER_SEARCH_LINES = 20  # that are not blank
FALLBACK_ENCODING = "cp1252"
LINE = "#line"  # the column of line numbers
UNREAD = "unread"  # the attribute that names the file's other columns

_SEPARATORS = ",;\t|"
_INVISIBLE = "\ufeff\u200b\x1a"  # byte-order mark, zero-width space, DOS end of file
_SPACE = " \t\n\v\f\xa0\u2007\u2009\u202f\u3000" + _INVISIBLE


class _Header(NamedTuple):
    line: int
    separator: str
    names: list[str]


class _Coder:
    """Gathers one column. Code 0 is the blank value."""

    def __init__(self) -> None:
        self.known = {"": 0}
        self.blocks: list[NDArray[Any]] = [np.zeros(0, np.uint8)]

    def add(self, cells: NDArray[Any]) -> None:
        codes, distinct = pd.factorize(cells)
        known = self.known
        ours = [known.setdefault(value.strip(_SPACE), len(known)) for value in distinct.tolist()]
        self.blocks.append(np.array(ours, np.min_scalar_type(len(known)))[codes])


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
    zeros = tuple(byte == 0 for byte in head)
    return {(False, True) * 2: "utf-16-le", (True, False) * 2: "utf-16-be"}.get(zeros)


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
        coders = [_Coder() for _ in wanted]
        lines = [np.zeros(0, np.int32)]
        for cells, line in _blocks(name, stream, header, [*places, surplus]):
            filled = np.zeros(len(line), np.bool_)
            for coder, place in zip(coders, places, strict=True):
                coder.add(cells[place])
                filled |= coder.blocks[-1] != 0
            for coder in coders:
                coder.blocks[-1] = coder.blocks[-1][filled]
            lines.append(line[filled])
            beyond = _Coder()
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
) -> tuple[_Header, list[tuple[int, str]]]:
    """The first line that names a column we know, and the lines of text above it."""
    known = {*columns.required, *columns.optional}
    above: list[tuple[int, str]] = []
    line = 0
    while len(above) < HEADER_SEARCH_LINES and (text := _rest_of_line(name, stream)):
        line += 1
        text = text.strip("\n\0" + _INVISIBLE)
        if not text.strip(_SPACE + _SEPARATORS + '"') or re.fullmatch('"?sep=."?', text):
            continue
        readings = [_Header(line, s, _names(text, s)) for s in _SEPARATORS]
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
    return _Header(line, ",", []), above


def _names(text: str, separator: str) -> list[str]:
    try:
        cells = next(csv.reader([text], delimiter=separator, skipinitialspace=True))
    except csv.Error:
        return []
    names = [re.sub(r"[\s-]+", "_", cell.strip(_SPACE + "\"'").lower()) for cell in cells]
    while names and not names[-1]:
        names.pop()
    return names


def _rest_of_line(name: str, stream: IO[str]) -> str:
    text = stream.readline(limits.MAX_LINE_CHARACTERS + 1)
    if len(text) > limits.MAX_LINE_CHARACTERS:
        raise FeedError(
            f"{name} has a line of over {limits.MAX_LINE_CHARACTERS:,} characters, which is the"
            " limit"
        )
    return text


def _blocks(
    name: str, stream: IO[str], header: _Header, places: list[int]
) -> Iterator[tuple[dict[int, NDArray[Any]], Ints]]:
    """For each block, the cells of the columns at these places, and each row's line."""
    # pandas takes the width from the first line, so each block gets a header of full width.
    top = header.separator.join(map(str, range(max(places) + 1))) + "\n"
    line = header.line + 1
    while block := stream.read(BLOCK_CHARACTERS):
        block = (block + _rest_of_line(name, stream)).rstrip("\0")
        if "\0" in block:
            at = line + block.count("\n", 0, block.index("\0"))
            raise FeedError(f"{name} line {at} has a zero byte: the file is damaged, or not text")
        if not block.endswith("\n"):
            block += "\n"
        count = block.count("\n")
        if line + count > limits.MAX_LINES:
            raise FeedError(f"{name} has over {limits.MAX_LINES:,} lines, which is the limit")
        cells = _one_row_a_line(top + block, header.separator, places, count)
        if cells is not None:
            yield cells, np.arange(line, line + count, dtype=np.int32)
        else:
            rows, starts, count = _rows_across_lines(name, block, stream, header, line)
            padded = {p: [row[p] if p < len(row) else "" for row in rows] for p in places}
            yield {p: np.array(padded[p], object) for p in places}, np.array(starts, np.int32)
        line += count


def _one_row_a_line(
    block: str, separator: str, places: list[int], count: int
) -> dict[int, NDArray[Any]] | None:
    """None if a quoted value goes past the end of its line."""
    try:
        frame = pd.read_csv(
            io.BytesIO(block.encode()),
            sep=separator,
            usecols=places,
            dtype=object,  # with "category", pandas may read 007 as a number
            na_filter=False,
            index_col=False,
            skip_blank_lines=False,
            skipinitialspace=True,
            low_memory=False,
        )
    except pd.errors.ParserError:
        return None
    return {p: frame[str(p)].to_numpy() for p in places} if len(frame) == count else None


def _rows_across_lines(
    name: str, block: str, stream: IO[str], header: _Header, line: int
) -> tuple[list[list[str]], list[int], int]:
    """The slow way, which tells a value of several lines from a quote that was never closed.

    Returns the rows, their lines, and the number of lines used, which may go beyond the block.
    """
    texts = [text + "\n" for text in block.split("\n")[:-1]]
    used: list[str] = []

    def source() -> Iterator[str]:
        for text in chain(texts, iter(lambda: _rest_of_line(name, stream), "")):
            used.append(text)
            yield text
        used.append('"')  # asked for more at the end of the file: a quote is open

    reader = csv.reader(source(), delimiter=header.separator, skipinitialspace=True)
    rows, starts = [], []
    while (done := len(used)) < len(texts):
        try:
            row = next(reader)
            runaway = len(used) > done + 1 and _swallows_rows(used[done:], header)
        except csv.Error:
            runaway = True
        if runaway:
            raise FeedError(
                f"{name} line {line + done} has a runaway quote, which is opened and not closed:"
                f' {quoted(used[done].rstrip())}. Close it, and write a quote in a value as ""'
            )
        rows.append([cell.replace("\n", " ") for cell in row])
        starts.append(line + done)
    return rows, starts, len(used)


def _swallows_rows(texts: list[str], header: _Header) -> bool:
    """Whether lines that parse as one row are really several."""
    if texts[-1] == '"':
        return True
    try:
        next(csv.reader(texts, delimiter=header.separator, skipinitialspace=True, strict=True))
    except csv.Error:
        return True
    filled = (text for text in texts if text.strip())
    return all(text.count(header.separator) >= len(header.names) - 1 for text in filled)
