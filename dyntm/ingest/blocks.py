"""The rows below a header, parsed a block of lines at a time.

Each column is kept as codes into its distinct values, so memory follows the number of rows and not
the size of the file.
"""

import csv
import io
from collections.abc import Iterable, Iterator
from itertools import chain, repeat
from typing import IO, Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from dyntm.graph.arrays import Ints
from dyntm.ingest import limits
from dyntm.ingest.errors import FeedError, quoted

BLOCK_CHARACTERS = 2**24
INVISIBLE = "\ufeff\u200b\x1a"  # byte-order mark, zero-width space, DOS end of file
SPACE = " \t\n\v\f\xa0\u2007\u2009\u202f\u3000" + INVISIBLE
# Columns with many distinct values, which seldom pass eight bytes. As bytes they need no objects.
_SHORT = ("arrival_time", "departure_time")


class Header(NamedTuple):
    line: int
    separator: str
    names: list[str]


class Coder:
    """Gathers one column. Code 0 is the blank value."""

    def __init__(self) -> None:
        self.known = {"": 0}
        self.words = pd.Index([], dtype=np.uint64)
        self.word_codes: list[int] = []
        self.blocks: list[NDArray[Any]] = [np.zeros(0, np.uint8)]

    def add(self, cells: NDArray[Any]) -> None:
        codes = self._of_texts(cells) if cells.dtype == object else self._of_words(cells)
        self.blocks.append(codes.astype(np.min_scalar_type(len(self.known))))

    def _of_texts(self, cells: NDArray[Any]) -> NDArray[Any]:
        at, distinct = pd.factorize(cells)
        codes = np.fromiter(map(self.known.get, distinct, repeat(-1)), np.int32, len(distinct))
        codes[codes < 0] = self._learn(distinct[codes < 0])
        taken: Ints = codes.take(at)
        return taken

    def _of_words(self, cells: NDArray[np.uint64]) -> NDArray[Any]:
        """Cells of up to eight bytes, each held as one number."""
        at = self.words.get_indexer(cells)
        if (at < 0).any():
            new = pd.unique(cells[at < 0])
            self.words = self.words.append(pd.Index(new))
            self.word_codes += self._learn(map(bytes.decode, new.view("S8").tolist()))
            at = self.words.get_indexer(cells)
        taken: Ints = np.array(self.word_codes, np.int32).take(at)
        return taken

    def _learn(self, texts: Iterable[str]) -> list[int]:
        return [self.known.setdefault(text.strip(SPACE), len(self.known)) for text in texts]


def rest_of_line(name: str, stream: IO[str]) -> str:
    text = stream.readline(limits.MAX_LINE_CHARACTERS + 1)
    if len(text) > limits.MAX_LINE_CHARACTERS:
        raise FeedError(
            f"{name} has a line of over {limits.MAX_LINE_CHARACTERS:,} characters, which is the"
            " limit"
        )
    return text


def blocks(
    name: str, stream: IO[str], header: Header, places: list[int]
) -> Iterator[tuple[dict[int, NDArray[Any]], Ints]]:
    """For each block, the cells of the columns at these places, and each row's line."""
    # pandas takes the width from the first line, so each block gets a header of full width.
    top = header.separator.join(map(str, range(max(places) + 1))) + "\n"
    short = {at for at, column in enumerate(header.names) if column in _SHORT and at in places}
    line = header.line + 1
    while block := stream.read(BLOCK_CHARACTERS):
        block = (block + rest_of_line(name, stream)).rstrip("\0")
        if "\0" in block:
            at = line + block.count("\n", 0, block.index("\0"))
            raise FeedError(f"{name} line {at} has a zero byte: the file is damaged, or not text")
        if not block.endswith("\n"):
            block += "\n"
        count = block.count("\n")
        if line + count > limits.MAX_LINES:
            raise FeedError(f"{name} has over {limits.MAX_LINES:,} lines, which is the limit")
        cells = _one_row_a_line(top + block, header.separator, places, short, count)
        if cells is not None:
            yield cells, np.arange(line, line + count, dtype=np.int32)
        else:
            rows, starts, count = _rows_across_lines(name, block, stream, header, line)
            padded = {p: [row[p] if p < len(row) else "" for row in rows] for p in places}
            yield {p: np.array(padded[p], object) for p in places}, np.array(starts, np.int32)
        line += count


def _one_row_a_line(
    block: str, separator: str, places: list[int], short: set[int], count: int
) -> dict[int, NDArray[Any]] | None:
    """None if a quoted value goes past the end of its line. Unlearns `short` where it is wrong."""
    try:
        frame = pd.read_csv(
            io.BytesIO(block.encode()),
            sep=separator,
            usecols=places,
            # With "category", pandas may read 007 as a number.
            dtype={str(p): "S9" if p in short else object for p in places},
            na_filter=False,
            index_col=False,
            skip_blank_lines=False,
            skipinitialspace=True,
            low_memory=False,
        )
    except pd.errors.ParserError:
        return None
    if len(frame) != count:
        return None
    cells = {p: frame[str(p)].to_numpy("S9" if p in short else object) for p in places}
    if cut_off := {p for p in short if cells[p].view(np.uint8)[8::9].any()}:
        short -= cut_off
        return _one_row_a_line(block, separator, places, short, count)
    return cells | {p: cells[p].astype("S8").view(np.uint64) for p in short}


def _rows_across_lines(
    name: str, block: str, stream: IO[str], header: Header, line: int
) -> tuple[list[list[str]], list[int], int]:
    """The slow way, which tells a value of several lines from a quote that was never closed.

    Returns the rows, their lines, and the number of lines used, which may go beyond the block.
    """
    texts = [text + "\n" for text in block.split("\n")[:-1]]
    used: list[str] = []

    def source() -> Iterator[str]:
        for text in chain(texts, iter(lambda: rest_of_line(name, stream), "")):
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


def _swallows_rows(texts: list[str], header: Header) -> bool:
    """Whether lines that parse as one row are really several."""
    if texts[-1] == '"':
        return True
    try:
        next(csv.reader(texts, delimiter=header.separator, skipinitialspace=True, strict=True))
    except csv.Error:
        return True
    filled = (text for text in texts if text.strip())
    return all(text.count(header.separator) >= len(header.names) - 1 for text in filled)
