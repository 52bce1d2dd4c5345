"""How a feed is to be read."""

import codecs
import math
from dataclasses import dataclass, field
from typing import Literal

from dyntm.graph.timetable import Walking
from dyntm.ingest.errors import FeedError, quoted
from dyntm.ingest.limits import MAX_SECONDS

FILTER_COLUMNS = ("agency_id", "route_id", "route_short_name", "route_type")


@dataclass(frozen=True)
class LoadOptions:
    """Raises FeedError for a value that no feed could be read with."""

    name: str = "default"
    walking: Walking = field(default_factory=Walking)
    stay_aboard: Literal["transfers", "blocks"] = "transfers"
    only: tuple[str, ...] = ()  # each like "agency_id=A,B"
    encoding: str | None = None  # of files that are not Unicode

    def __post_init__(self) -> None:
        min_transfer, radius, speed = self.walking
        if not (0 <= min_transfer <= MAX_SECONDS and 0 <= radius < math.inf and speed > 0):
            raise FeedError(
                "the walking speed must be above 0, and the radius and the change time at least 0:"
                f" got {speed}, {radius} and {min_transfer}"
            )
        if self.stay_aboard not in ("transfers", "blocks"):
            raise FeedError(f"stay_aboard is 'transfers' or 'blocks', not {self.stay_aboard!r}")
        if self.encoding is not None:
            try:
                "".encode(codecs.lookup(self.encoding).name)
            except (LookupError, ValueError):
                raise FeedError(
                    f"unknown encoding {quoted(self.encoding)}; give one such as cp1250 or latin-1"
                ) from None
        self.filters()

    def filters(self) -> dict[str, list[str]]:
        """Column of routes.txt -> the values to keep. A route must match in every column."""
        filters: dict[str, list[str]] = {}
        for text in self.only:
            column, _, listed = text.partition("=")
            column = column.strip().lower()
            values = [value.strip() for value in listed.split(",") if value.strip()]
            if not values:
                raise FeedError(f"the filter {quoted(text)} is not like agency_id=A,B")
            if column not in FILTER_COLUMNS:
                raise FeedError(
                    f"cannot filter by the column {quoted(column)};"
                    f" use one of {', '.join(FILTER_COLUMNS)}"
                )
            filters.setdefault(column, []).extend(values)
        return filters
