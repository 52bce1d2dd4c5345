"""Times and dates as clients write them."""

import re
from datetime import date, datetime, time
from math import ceil
from zoneinfo import ZoneInfo

from dyntm.graph.timetable import Timetable, day_start
from dyntm.query.errors import Reason, RequestError

# Calendars that never end say 9999, where date arithmetic runs out.
_FIRST_DAY, _LAST_DAY = date(1900, 1, 1).toordinal(), date(9000, 1, 1).toordinal()
_UNIX = re.compile(r"-?\d{9,20}|-?\d{1,7}", re.ASCII)  # eight digits are a date
_TIME_OF_DAY = re.compile(r"(\d{1,3}):([0-5]\d)(?::([0-5]\d))?", re.ASCII)
# In a URL's query an unescaped + arrives as a space.
_LOST_PLUS = re.compile(r"(?<=:\d\d) (?=\d\d:?\d\d$)")


def read_time(value: int | str | None, zone: ZoneInfo, now: float, param: str = "time") -> int:
    if value is None:
        return int(now)
    if isinstance(value, int):
        return value
    text = value.strip()
    if _UNIX.fullmatch(text):
        return int(text)
    try:
        if found := _TIME_OF_DAY.fullmatch(text):
            clock = time(int(found[1]), int(found[2]), int(found[3] or 0))
            moment = datetime.combine(datetime.fromtimestamp(now, zone), clock)
        else:
            moment = datetime.fromisoformat(_LOST_PLUS.sub("+", text.upper()))
    except ValueError:
        raise _invalid(
            param,
            f"{value!r} is not a time. Write it as 2026-03-02T07:55:00+01:00, as 07:55 for today, "
            "or in Unix seconds.",
        ) from None
    return ceil((moment if moment.tzinfo else _localized(moment, zone, param)).timestamp())


def _localized(moment: datetime, zone: ZoneInfo, param: str) -> datetime:
    first, second = moment.replace(tzinfo=zone), moment.replace(tzinfo=zone, fold=1)
    if first.utcoffset() == second.utcoffset():
        return first
    choices = [first.isoformat(), second.isoformat()]
    if first.timestamp() < second.timestamp():
        problem = f"happens twice in {zone.key}, as the clocks go back"
    else:
        problem = f"does not exist in {zone.key}, as the clocks go forward"
    message = f"{moment.isoformat()} {problem}. Give an offset: {' or '.join(choices)}."
    raise RequestError(Reason.INVALID_PARAMS, f"`{param}`: {message}", param, choices)


def read_date(text: str) -> int:
    try:
        return date.fromisoformat(text.strip()).toordinal()
    except ValueError:
        raise _invalid("service_date", f"{text!r} is not a date such as 2026-03-02.") from None


def read_start_time(text: str) -> int:
    if found := _TIME_OF_DAY.fullmatch(text.strip()):
        return int(found[1]) * 3600 + int(found[2]) * 60 + int(found[3] or 0)
    raise _invalid("start_time", f"{text!r} is not a time of the service day such as 08:15:00.")


def start_time_text(seconds: int) -> str:
    return f"{seconds // 3600:02}:{seconds // 60 % 60:02}:{seconds % 60:02}"


def _invalid(param: str, problem: str) -> RequestError:
    return RequestError(Reason.INVALID_PARAMS, f"`{param}`: {problem}", param)


class Validity:
    """The days of a timetable, and the night after the last for as long as anything runs."""

    def __init__(self, timetable: Timetable) -> None:
        parts, overhang = timetable.parts, int(timetable.spans[1].max())
        self.first_day = min(part.first_day for part in parts)
        last_days = [min(part.last_day, _LAST_DAY) for part in parts]
        self.last_day = max(part.last_day for part in parts)
        self.start = min(_midnight(part.zone, max(part.first_day, _FIRST_DAY)) for part in parts)
        self.end = max(
            max(_midnight(part.zone, day + 1) - 1, day_start(part.zone, day) + overhang)
            for part, day in zip(parts, last_days, strict=True)
        )

    def read_time(self, value: int | str | None, zone: ZoneInfo, now: float) -> int:
        """A query's `time`, which must be within the timetable."""
        when = read_time(value, zone, now)
        if self.start <= when <= self.end:
            return when
        if value is None:
            raise self._outside(
                "time",
                f"The clock says {_date_of(when, zone)}, which is outside the timetable",
                " Give `time`, load a feed for that day, or set the clock with --now.",
            )
        in_milliseconds = self.start <= when // 1000 <= self.end
        raise self._outside(
            "time",
            f"`time` is outside the timetable: it asks for {_date_of(when, zone)}",
            " Is it in milliseconds?" if in_milliseconds else "",
        )

    def check_day(self, day: int) -> int:
        if not max(self.first_day, _FIRST_DAY) <= day <= min(self.last_day, _LAST_DAY):
            problem = f"`service_date` is outside the timetable: it is {date.fromordinal(day)}"
            raise self._outside("service_date", problem, "")
        return day

    def _outside(self, param: str, problem: str, hint: str) -> RequestError:
        first, last = date.fromordinal(self.first_day), date.fromordinal(self.last_day)
        message = f"{problem}. The timetable runs from {first} to {last}.{hint}"
        return RequestError(Reason.OUTSIDE_TIMETABLE, message, param)


def _date_of(when: int, zone: ZoneInfo) -> str:
    try:
        return datetime.fromtimestamp(when, zone).date().isoformat()
    except (ValueError, OverflowError, OSError):
        return f"{when} Unix seconds"


def _midnight(zone: str, day: int) -> int:
    return int(datetime.combine(date.fromordinal(day), time(), ZoneInfo(zone)).timestamp())
