"""calendar.txt and calendar_dates.txt. No period is walked day by day: some end in 9999."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from dyntm.graph.arrays import Bools, Floats
from dyntm.graph.timetable import Services
from dyntm.ingest import values
from dyntm.ingest.findings import Kind
from dyntm.ingest.schema import WEEKDAYS
from dyntm.ingest.table import Table, renumbering

_EXCEPTION_RUNS = {1: 1, 2: 0}


def read_services(calendar: Table, dates: Table) -> tuple[Services, dict[str, int]]:
    ids = dict.fromkeys(calendar["service_id"].values[1:] + dates["service_id"].values[1:])
    index = {service_id: at for at, service_id in enumerate(ids)}

    calendar = calendar.by_id("service_id")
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


def running_days(services: Services) -> tuple[int, int] | None:
    """The first and last days on which any service runs."""
    gone = ~services.exception_runs
    removed = _keys(services.exception_day[gone], services.exception_service[gone])
    removed = np.append(removed, np.iinfo(np.int64).max)
    days = (
        services.exception_day[services.exception_runs][[0, -1]].tolist() if (~gone).any() else []
    )
    for ends, step in (services.first_day, 1), (services.last_day, -1):
        service = np.flatnonzero(services.weekdays)
        day = ends[service]
        while len(service):
            key = _keys(day, service)
            runs = _regular(services, service, day) & (removed[removed.searchsorted(key)] != key)
            days += np.unique(day[runs]).tolist()
            day = day + step
            go_on = ~runs & (services.first_day[service] <= day)
            go_on &= day <= services.last_day[service]
            service, day = service[go_on], day[go_on]
    return (min(days), max(days)) if days else None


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
    return runs & (services.first_day[service] <= day) & (day <= services.last_day[service])


def _keys(day: NDArray[Any], service: NDArray[Any]) -> NDArray[np.int64]:
    """Ordered as the exceptions are."""
    keys: NDArray[np.int64] = day.astype(np.int64) << 32 | service
    return keys
