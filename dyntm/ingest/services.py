"""calendar.txt and calendar_dates.txt. The cost follows their rows, not their days."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from dyntm.graph.arrays import Bools, Floats, Ints
from dyntm.graph.timetable import Services
from dyntm.ingest import values
from dyntm.ingest.findings import Kind
from dyntm.ingest.schema import WEEKDAYS
from dyntm.ingest.table import UNKNOWN, Table, pair_keys, renumbering

_EXCEPTION_RUNS = {1: 1, 2: 0}


def read_services(calendar: Table, dates: Table, trips: Table) -> tuple[Services, dict[str, int]]:
    named = dict.fromkeys(trips["service_id"].values, 0)
    for table in calendar, dates:
        table.report(
            Kind.UNUSED_SERVICE, table.lookup("service_id", named) == UNKNOWN, "service_id"
        )
    ids = dict.fromkeys(calendar["service_id"].values[1:] + dates["service_id"].values[1:])
    index = {service_id: at for at, service_id in enumerate(ids)}

    calendar = calendar.by_id("service_id")
    for name in WEEKDAYS:
        calendar.report(Kind.BLANK_VALUE, ~calendar.filled(name), name)
    bits = sum(calendar.read(name, values.flag, 0) << bit for bit, name in enumerate(WEEKDAYS))
    start = calendar.required("start_date", values.day)
    end = calendar.required("end_date", values.day)
    calendar.report(Kind.EMPTY_PERIOD, (end > 0) & (end < start), "end_date")
    sound = (start > 0) & (start <= end)
    at = calendar.lookup("service_id", index)[sound]
    weekdays = np.zeros(len(index), np.uint8)
    first_day, last_day = np.zeros(len(index), np.int32), np.zeros(len(index), np.int32)
    weekdays[at], first_day[at], last_day[at] = np.asarray(bits)[sound], start[sound], end[sound]

    service = dates.refer("service_id", index)
    day = dates.required("date", values.day)
    runs = dates.required("exception_type", _exception_runs)
    sound = (service >= 0) & (day > 0) & (runs >= 0)
    dates, service, day, runs = dates.take(sound), service[sound], day[sound], runs[sound]
    # Removals go first, so that they win.
    by_kind = np.argsort(runs, kind="stable")
    rows = by_kind[dates.take(by_kind).distinct("date", day[by_kind], service[by_kind])]
    return Services(weekdays, first_day, last_day, day[rows], service[rows], runs[rows] == 1), index


def _exception_runs(text: str) -> int:
    runs = _EXCEPTION_RUNS.get(values.whole(text))
    if runs is None:
        raise ValueError(text)
    return runs


def only_services(services: Services, kept: Bools) -> Services:
    rows = kept[services.exception_service]
    return Services(
        services.weekdays[kept],
        services.first_day[kept],
        services.last_day[kept],
        services.exception_day[rows],
        renumbering(kept)[services.exception_service[rows]],
        services.exception_runs[rows],
    )


def running_days(services: Services) -> tuple[Ints, Ints]:
    """[service] -> the first and the last day on which it runs; 0 and 0 if there is none."""
    s, added = services, services.exception_runs
    removed = pair_keys(s.exception_day[~added], s.exception_service[~added])
    removed = np.append(removed, np.iinfo(np.int64).max)
    first, last = np.full_like(s.first_day, np.iinfo(np.int32).max), np.zeros_like(s.last_day)

    def note(service: NDArray[Any], day: Ints) -> None:
        np.minimum.at(first, service, day)
        np.maximum.at(last, service, day)

    note(s.exception_service[added], s.exception_day[added])
    for ends, step in (s.first_day, 1), (s.last_day, -1):
        service = np.flatnonzero(s.weekdays)
        day = ends[service]
        while len(service):
            key = pair_keys(day, service)
            runs = _regular(s, service, day) & (removed[removed.searchsorted(key)] != key)
            note(service[runs], day[runs])
            day = day + step
            go_on = ~runs & (s.first_day[service] <= day) & (day <= s.last_day[service])
            service, day = service[go_on], day[go_on]
    return np.minimum(first, last), last


def busiest_day(services: Services, weight: Floats) -> tuple[int, int]:
    """The day on which the running services weigh most, and that weight."""
    s = services
    # The weight rises only where a period begins or an exception is made, or a week after one.
    marks = np.unique(np.concatenate([s.first_day[s.weekdays > 0], s.exception_day]))
    days = np.unique(marks[:, None] + np.arange(8))
    total = np.zeros(len(days))
    for weekday in range(7):
        on = (s.weekdays >> weekday) & 1 == 1
        steps = np.bincount(days.searchsorted(s.first_day[on]), weight[on], len(days) + 1)
        steps -= np.bincount(days.searchsorted(s.last_day[on] + 1), weight[on], len(days) + 1)
        total += np.cumsum(steps)[:-1] * ((days - 1) % 7 == weekday)
    change = s.exception_runs.astype(int) - _regular(s, s.exception_service, s.exception_day)
    at = days.searchsorted(s.exception_day)
    total += np.bincount(at, change * weight[s.exception_service], len(days))
    return int(days[total.argmax()]), round(total.max())


def _regular(services: Services, service: NDArray[Any], day: NDArray[Any]) -> Bools:
    """Whether calendar.txt alone lets each service run on its day."""
    runs: Bools = (services.weekdays[service] >> ((day - 1) % 7)) & 1 == 1
    runs &= (services.first_day[service] <= day) & (day <= services.last_day[service])
    return runs
