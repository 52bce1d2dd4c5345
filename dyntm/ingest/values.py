"""Readers of single values. Each takes trimmed text, and raises ValueError if it is unreadable."""

import math
import re
from collections.abc import Callable
from datetime import date

import numpy as np

from dyntm.graph.arrays import Ints
from dyntm.ingest.limits import MAX_SECONDS

_TIME = re.compile(r"(\d+):([0-5]?\d)(?::([0-5]?\d)(?:[.,]\d+)?)?(?:\s*([ap])\.?m\.?)?", re.I)
_DATE = re.compile(r"(\d{4})(\d\d)(\d\d)(?:[.,]0+)?")
_SPACED_DATE = re.compile(r"(\d{4})[-/.](\d\d?)[-/.](\d\d?)(?:[ T]0?0:00(?::00(?:\.0+)?)?Z?)?")
_YEAR_LAST = re.compile(r"\d\d?[-/.]\d\d?[-/.](\d\d|\d{4})( .*)?")
# Three zeros after the mark could be a thousand.
_WHOLE = re.compile(r"\+?(\d{1,18})(?:[.,](?:0{1,2}|0{4,}))?")
_TRUTH = {"true": 1, "false": 0}


class AmbiguousError(Exception):
    """The value has two readings. The message says how to write it."""


def time(text: str) -> int:
    """Seconds from the start of the service day."""
    match = _TIME.fullmatch(text)
    if not match:
        raise ValueError(text)
    hours, minutes, seconds, half = match.groups()
    hour = int(hours)
    if half:
        if hour > 12:
            raise ValueError(text)
        hour = hour % 12 + (12 if half in "pP" else 0)
    return _at_most(hour * 3600 + int(minutes) * 60 + int(seconds or 0), MAX_SECONDS)


def plain_times(texts: list[str]) -> Ints:
    """`time` of all texts like H:MM:SS or HH:MM:SS at once, and -1 for the others.

    A feed that keeps seconds has about 100,000 distinct times.
    """
    cut = np.array(texts, "U9")
    length = np.strings.str_len(cut)
    marks = np.strings.rjust(cut, 9, "0").view(np.int32).reshape(-1, 9) - ord("0")
    digits = marks[:, [1, 2, 4, 5, 7, 8]]
    plain = ((length == 7) | (length == 8)) & (marks[:, [3, 6]] == ord(":") - ord("0")).all(axis=1)
    plain &= ((digits >= 0) & (digits <= [9, 9, 5, 9, 5, 9])).all(axis=1)
    return np.where(plain, digits @ [36_000, 3600, 600, 60, 10, 1], -1).astype(np.int32)


def day(text: str) -> int:
    match = _DATE.fullmatch(text) or _SPACED_DATE.fullmatch(text)
    if match:
        return date(*map(int, match.groups())).toordinal()
    if _YEAR_LAST.fullmatch(text):
        raise AmbiguousError("the order of day and month is unknown; write dates as YYYYMMDD")
    raise ValueError(text)


def whole(text: str) -> int:
    match = _WHOLE.fullmatch(text)
    if not match:
        raise ValueError(text)
    return int(match[1])


def duration(text: str) -> int:
    return _at_most(whole(text), MAX_SECONDS)


def up_to(highest: int) -> Callable[[str], int]:
    """A reader of the codes from 0 to `highest`."""
    return lambda text: _at_most(whole(text), highest)


def flag(text: str) -> int:
    truth = _TRUTH.get(text.lower())
    return _at_most(whole(text), 1) if truth is None else truth


def between(low: float, high: float = math.inf) -> Callable[[str], float]:
    """A reader of numbers with a decimal point or a decimal comma."""

    def read(text: str) -> float:
        number = float(text.replace(",", ".").replace("\N{MINUS SIGN}", "-"))
        if not (math.isfinite(number) and low <= number <= high):
            raise ValueError(text)
        return number

    return read


def color(text: str) -> str:
    digits = text.removeprefix("#")
    if not re.fullmatch("[0-9A-Fa-f]{6}", digits):
        raise ValueError(text)
    return digits


def _at_most(number: int, highest: int) -> int:
    if number > highest:
        raise ValueError(number)
    return number
