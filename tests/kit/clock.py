"""The day and zone in which tests take place, and short ways to write a time."""

import re
from datetime import date, datetime, time, timedelta
from functools import cache
from zoneinfo import ZoneInfo

ZONE = "Europe/Berlin"
DAY = date(2026, 3, 2)  # a Monday
NOW = "07:30"

_MOMENT = re.compile(r"(?:(\d{4}-\d\d-\d\d) )?(\d\d:\d\d(?::\d\d)?)([+-]\d+)?")


def moment(when, day=DAY, zone=ZONE):
    """Unix seconds for `08:15`, `08:15:30`, `08:15+1` (next day) or `2026-03-08 08:15`.

    Unix seconds and RFC 3339 with an offset are taken as they are.
    """
    if isinstance(when, int):
        return when
    if "T" in when:
        return int(datetime.fromisoformat(when).timestamp())
    stated, wall, days = _MOMENT.fullmatch(when).groups()
    day = (date.fromisoformat(stated) if stated else day) + timedelta(days=int(days or 0))
    return int(datetime.combine(day, time.fromisoformat(wall), ZoneInfo(zone)).timestamp())


def show(when, day=DAY):
    """A datetime as its own wall clock reads, with `+1` if that is on the day after `day`."""
    text = when.strftime("%H:%M:%S" if when.second else "%H:%M")
    days = (when.date() - day).days
    return f"{text}{days:+}" if days else text


@cache
def seconds(text):
    """The seconds in a GTFS time, whose hours have no limit."""
    hours, minutes, *rest = map(int, text.split(":"))
    return hours * 3600 + minutes * 60 + sum(rest)


def gtfs_time(value):
    return f"{value // 3600:02}:{value // 60 % 60:02}:{value % 60:02}"
