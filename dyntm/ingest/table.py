"""A table of text, with the operations that turn it into arrays and report what they drop."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import DTypeLike, NDArray

from dyntm.graph.arrays import Bools, Ints, Longs
from dyntm.ingest.errors import FeedError, quoted
from dyntm.ingest.findings import Findings, Kind
from dyntm.ingest.values import AmbiguousError, plain_times, time

# What a reference resolves to, besides an index.
BLANK = -1
GONE = -2  # its target is defined, but was dropped or filtered out; that has been reported
UNKNOWN = -3


class Column(NamedTuple):
    codes: NDArray[Any]  # [row] -> index into `values`
    values: list[str]  # distinct; the first is ""


@dataclass(frozen=True)
class Table:
    file: str
    line: Ints  # [row]
    columns: dict[str, Column]  # those that the file has; any other reads as blank
    unread: frozenset[str]  # the names of its other columns
    findings: Findings

    def __len__(self) -> int:
        return len(self.line)

    def __getitem__(self, column: str) -> Column:
        return self.columns.get(column) or Column(np.zeros(len(self), np.int8), [""])

    def take(self, rows: NDArray[Any]) -> Self:
        """The rows of a mask, or at these indexes."""
        if rows.dtype == np.bool_ and rows.all():
            return self
        columns = {name: Column(c.codes[rows], c.values) for name, c in self.columns.items()}
        return replace(self, line=self.line[rows], columns=columns)

    def filled(self, column: str) -> Bools:
        filled: Bools = self[column].codes != 0
        return filled

    def text(self, column: str) -> list[str]:
        codes, values = self[column]
        return [values[code] for code in codes.tolist()]

    def index(self, column: str, kept: Self) -> dict[str, int]:
        """Id -> its row in `kept`, or GONE if only this table has it."""
        ids = dict.fromkeys(self[column].values[1:], GONE)
        ids.update(zip(kept.text(column), range(len(kept)), strict=True))
        return ids

    def report(self, kind: Kind, rows: NDArray[Any], column: str) -> None:
        """Counts the rows of a mask, or at these indexes."""
        at = np.flatnonzero(rows) if rows.dtype == np.bool_ else rows
        if len(at):
            first = at[np.argmin(self.line[at])]
            value = self[column].values[self[column].codes[first]]
            self.findings.add(kind, self.file, int(self.line[first]), column, value, len(at))

    def read(
        self, column: str, reader: Callable[[str], Any], blank: Any, dtype: DTypeLike = np.int32
    ) -> NDArray[Any]:
        """Each row's value. One that is unreadable is reported, and counts as blank."""
        codes, texts = self[column]
        values = np.full(len(texts), blank, dtype)
        used = np.zeros(len(texts), np.bool_)
        used[codes] = True
        used[0] = False
        if reader is time:
            plain = plain_times(texts)
            values[plain >= 0] = plain[plain >= 0]
            used &= plain < 0
        unreadable = []
        for code in np.flatnonzero(used).tolist():
            try:
                values[code] = reader(texts[code])
            except ValueError:
                unreadable.append(code)
            except AmbiguousError as error:
                line = self.line[codes == code].min()
                raise FeedError(
                    f"{self.file} line {line} has the {column} {quoted(texts[code])}: {error}"
                ) from None
        if unreadable:
            self.report(Kind.UNREADABLE_VALUE, np.isin(codes, unreadable), column)
        result: NDArray[Any] = values[codes]
        return result

    def required(
        self, column: str, reader: Callable[[str], int], dtype: DTypeLike = np.int32
    ) -> NDArray[Any]:
        """Like `read`, with BLANK for the rows that the caller must drop; those are reported."""
        values = self.read(column, reader, BLANK, dtype)
        self.report(Kind.INCOMPLETE_ROW, values == BLANK, column)
        return values

    def lookup(self, column: str, index: Mapping[str, int]) -> Ints:
        codes, texts = self[column]
        targets = np.array([index.get(text, UNKNOWN) for text in texts], np.int32)
        targets[0] = BLANK
        found: Ints = targets[codes]
        return found

    def refer(self, column: str, index: Mapping[str, int], *, optional: bool = False) -> Ints:
        """Like `lookup`, and reports the rows that the caller must drop."""
        targets = self.lookup(column, index)
        self.report(Kind.DANGLING_REFERENCE, targets == UNKNOWN, column)
        if not optional:
            self.report(Kind.INCOMPLETE_ROW, targets == BLANK, column)
        return targets

    def by_id(self, column: str) -> Self:
        """The first row with each id, in the file's order."""
        self.report(Kind.INCOMPLETE_ROW, ~self.filled(column), column)
        named = self.take(self.filled(column))
        return named.take(np.sort(named.distinct(column, named[column].codes)))

    def distinct(self, column: str, *keys: NDArray[Any]) -> NDArray[np.intp]:
        """The first row with each key, in order of key. Reports the others under `column`."""
        order, first = ordered(*keys)
        if first.all():
            return order
        repeats = order[~first]
        originals = order[first][np.cumsum(first)[~first] - 1]
        same = np.ones(len(repeats), np.bool_)
        for codes, _ in self.columns.values():
            same &= codes[repeats] == codes[originals]
        self.report(Kind.DUPLICATE_ROW, repeats[same], column)
        self.report(Kind.CONFLICTING_ROW, repeats[~same], column)
        return order[first]


def ordered(*keys: NDArray[Any]) -> tuple[NDArray[np.intp], Bools]:
    """A stable order by these keys, none negative; and in that order, where a new key begins."""
    sizes = [int(key.max(initial=0)) + 1 for key in keys]
    if np.prod(sizes, dtype=float) < 2**62:
        # One key sorts much faster than several, and in linear time if it is in order already.
        packed = np.zeros(len(keys[0]), np.int64)
        for key, size in zip(keys, sizes, strict=True):
            packed *= size
            packed += key
        keys = (packed,)
        order = np.argsort(packed, kind="stable")
    else:
        order = np.lexsort(keys[::-1])
    first = np.zeros(len(order), np.bool_)
    first[:1] = True
    for key in keys:
        in_order = key[order]
        first[1:] |= in_order[1:] != in_order[:-1]
    return order, first


def pair_keys(major: NDArray[Any], minor: NDArray[Any]) -> Longs:
    """One number for each pair of indexes, ordered as the pairs are."""
    keys: Longs = major.astype(np.int64) << 32 | minor
    return keys


def renumbering(kept: Bools) -> Ints:
    """[old index] -> new index, or GONE."""
    return np.where(kept, np.cumsum(kept) - 1, GONE).astype(np.int32)


def renumbered(index: Mapping[str, int], kept: Bools) -> dict[str, int]:
    new = renumbering(kept).tolist()
    return {name: new[old] if old >= 0 else old for name, old in index.items()}
