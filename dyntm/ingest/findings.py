"""What loading repaired or dropped, counted by reason."""

from enum import StrEnum

from msgspec import Struct, structs

from dyntm.ingest.errors import SHOWN_CHARACTERS, quoted


class Kind(StrEnum):
    NOT_UTF8 = "not_utf8"
    TEXT_ABOVE_HEADER = "text_above_header"
    REPEATED_COLUMN = "repeated_column"
    LONG_ROW = "long_row"
    UNREADABLE_VALUE = "unreadable_value"
    BLANK_VALUE = "blank_value"
    INCOMPLETE_ROW = "incomplete_row"
    DUPLICATE_ROW = "duplicate_row"
    CONFLICTING_ROW = "conflicting_row"
    DANGLING_REFERENCE = "dangling_reference"
    MIXED_ZONES = "mixed_zones"
    UNMATCHED_FILTER = "unmatched_filter"
    NO_NAME = "no_name"
    NO_COORDINATES = "no_coordinates"
    MISSING_PARENT = "missing_parent"
    SERVED_STATION = "served_station"
    EMPTY_PERIOD = "empty_period"
    UNUSED_SERVICE = "unused_service"
    NEVER_RUNS = "never_runs"
    FLEX_ROW = "flex_row"
    LONE_TIME = "lone_time"
    INTERPOLATED_TIME = "interpolated_time"
    UNMARKED_MIDNIGHT = "unmarked_midnight"
    TIME_FALLS = "time_falls"
    UNTIMED_END = "untimed_end"
    TOO_FEW_CALLS = "too_few_calls"
    NO_RUNS = "no_runs"


ADVICE = {
    Kind.NOT_UTF8: "The file is not UTF-8, so its letters were guessed. If names look wrong, set"
    " the encoding, or save the file as UTF-8.",
    Kind.TEXT_ABOVE_HEADER: "Lines above the column names were skipped. Remove them.",
    Kind.REPEATED_COLUMN: "The first column of this name was used. Remove the others.",
    Kind.LONG_ROW: "The row has more values than the header has names, so some may have been read"
    " in the wrong column. Put quotes around values that contain the separator.",
    Kind.UNREADABLE_VALUE: "The value was treated as blank. Write it as GTFS does: times as"
    " HH:MM:SS, dates as YYYYMMDD, numbers without units or grouping, codes from the reference.",
    Kind.BLANK_VALUE: "GTFS needs a value here. A blank weekday has no service, and a blank route"
    " type is the mode 'other'.",
    Kind.INCOMPLETE_ROW: "The row was dropped, because it needs a value in this column. Give one.",
    Kind.DUPLICATE_ROW: "The row repeats an earlier one and was ignored. Nothing is lost.",
    Kind.CONFLICTING_ROW: "Rows with the same key disagree. The first was used, or else the"
    " stricter transfer or the removed date. Delete the wrong one.",
    Kind.DANGLING_REFERENCE: "The row was dropped, because the feed does not define what it names."
    " Add that, or correct the id: spreadsheets strip leading zeros and round long numbers.",
    Kind.MIXED_ZONES: "All times were read in the first agency's zone. GTFS allows one zone in a"
    " feed: correct it, or split the feed.",
    Kind.UNMATCHED_FILTER: "No route has this value of the filter. Check its spelling.",
    Kind.NO_NAME: "The stop is shown by its station's name, or by its id. Give it a name.",
    Kind.NO_COORDINATES: "The stop gets no walks to stops nearby. Give its position in degrees.",
    Kind.MISSING_PARENT: "The parent is not a station of this feed, so the stop stands alone. Add"
    " the station, with location_type 1.",
    Kind.SERVED_STATION: "Trips call at a station, which therefore counts as a stop too. Let them"
    " call at its platforms.",
    Kind.EMPTY_PERIOD: "The period ends before anything runs in it. Correct its start or its end.",
    Kind.UNUSED_SERVICE: "No trip has this service, so the row has no effect. If it should have,"
    " correct the id.",
    Kind.NEVER_RUNS: "The trip's service runs on no day. If it should, check that calendar.txt"
    " and calendar_dates.txt spell its id the same way.",
    Kind.FLEX_ROW: "The row has a time window or no stop, and was dropped. Only fixed routes are"
    " planned on.",
    Kind.LONE_TIME: "The call has an arrival or a departure only, which was used for both.",
    Kind.INTERPOLATED_TIME: "The call has no time. One was estimated, and is marked approximate.",
    Kind.UNMARKED_MIDNIGHT: "The time falls by over 12 hours and was moved to the next day. Write"
    " times after midnight as 24:00:00 and up.",
    Kind.TIME_FALLS: "The trip was dropped, because its times run backward. Correct the time or"
    " the stop_sequence.",
    Kind.UNTIMED_END: "The trip was dropped. Give times for its first and last calls.",
    Kind.TOO_FEW_CALLS: "The trip was dropped. It needs two usable rows in stop_times.txt.",
    Kind.NO_RUNS: "The trip was dropped, because none of its rows in frequencies.txt is usable.",
}


class Finding(Struct, frozen=True):
    """All cases of one kind in one column of one file, with one of them as the example."""

    kind: Kind
    count: int
    file: str
    line: int  # from 1; 0 if it concerns no line
    column: str  # "" if it concerns no column
    value: str  # the feed's own text: escape it before showing it
    advice: str

    def __str__(self) -> str:
        example = f"{self.file} line {self.line}, {self.column or 'text'} {quoted(self.value)}"
        return f"{self.count:,} x {self.kind} ({example})"


class Findings:
    """Collects findings while a feed loads."""

    def __init__(self) -> None:
        self._found: dict[tuple[Kind, str, str], Finding] = {}

    def add(
        self, kind: Kind, file: str, line: int, column: str, value: str, count: int = 1
    ) -> None:
        key = (kind, file, column)
        if known := self._found.get(key):
            self._found[key] = structs.replace(known, count=known.count + count)
        else:
            shown = value[:SHOWN_CHARACTERS]
            self._found[key] = Finding(kind, count, file, line, column, shown, ADVICE[kind])

    def listed(self) -> list[Finding]:
        """In the order found, which puts a cause before its effects."""
        return list(self._found.values())
