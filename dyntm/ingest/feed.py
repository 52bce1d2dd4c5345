"""The feed as partridge holds it: raw, read by our own reader, and filtered by its views."""

import os
from typing import Any

import numpy as np
import pandas as pd
from partridge.config import empty_config
from partridge.gtfs import Feed

from dyntm.graph.arrays import Bools
from dyntm.ingest.archive import Entry
from dyntm.ingest.errors import FeedError, quoted
from dyntm.ingest.findings import Findings, Kind
from dyntm.ingest.schema import REQUIRED_FILES, SCHEMA, Columns
from dyntm.ingest.table import Column, Table
from dyntm.ingest.text import LINE, UNREAD, read_columns


class RawFeed(Feed):  # type: ignore[misc]
    """partridge's own reader turns the ids NA and null into NaN, and guesses at encodings.

    The empty configuration keeps it from pruning stations and from converting columns.
    """

    def __init__(self, files: dict[str, Entry], encoding: str | None, findings: Findings) -> None:
        self.files = files
        self.encoding = encoding
        self.findings = findings
        super().__init__(os.sep, config=empty_config())  # it insists on a folder

    def _bootstrap(self, path: str) -> None:
        """The files have been found already, and may be inside a zip."""

    def _read_csv(self, filename: str) -> pd.DataFrame:
        if filename not in self.files:
            return pd.DataFrame({LINE: np.zeros(0, np.int32)})
        entry = self.files[filename]
        frame = read_columns(filename, entry, SCHEMA[filename], self.encoding, self.findings)
        if frame.empty and filename in REQUIRED_FILES:
            raise FeedError(f"{filename} has no rows, and a GTFS feed must have some")
        return frame

    def table(self, filename: str) -> Table:
        table = _table(filename, self.get(filename), self.findings)
        self.set(filename, None)  # partridge would keep every table to the end
        return table

    def further_column(self, table: Table, column: str) -> Table:
        """Reads the file again, for a column that is costly and seldom needed."""
        columns = Columns((), (*SCHEMA[table.file].required, column))
        entry = self.files[table.file]
        frame = read_columns(table.file, entry, columns, self.encoding, Findings())
        again = _table(table.file, frame, self.findings)
        return again.take(np.searchsorted(again.line, table.line))

    def in_view(self, routes: Table, filters: dict[str, list[str]]) -> Bools:
        """[row of routes] -> whether it matches in every column."""
        frame = pd.DataFrame({column: routes.text(column) for column in filters}, dtype=object)
        for column, values in filters.items():
            present = set(frame[column]) - {""}
            unmatched = [value for value in values if value not in present]
            if len(unmatched) == len(values):
                some = ", ".join(map(quoted, sorted(present)[:12])) or "none"
                raise FeedError(
                    f"the filter {quoted(column + '=' + ','.join(values))} matches no route;"
                    f" the feed has {some}{', ...' * (len(present) > 12)}"
                )
            for value in unmatched:
                self.findings.add(Kind.UNMATCHED_FILTER, routes.file, 0, column, value)
        self.set(routes.file, frame.assign(**{LINE: routes.line}))
        view = Feed(self, view={routes.file: filters}, config=empty_config()).get(routes.file)
        if view.empty:
            raise FeedError(f"no route matches the filters on {' and '.join(filters)} together")
        return np.isin(routes.line, view[LINE].to_numpy())


def _table(filename: str, frame: Any, findings: Findings) -> Table:
    columns = {
        name: Column(frame[name].array.codes, frame[name].array.categories.tolist())
        for name in frame.columns
        if name != LINE
    }
    unread = frame.attrs.get(UNREAD, frozenset())
    return Table(filename, frame[LINE].to_numpy(), columns, unread, findings)
