"""The runs of any timetable, for `dyntm.ops.demo.messages.bulk_message` to delay."""

from datetime import date

import numpy as np

from benchmarks.models.span import span_of
from dyntm.graph.timetable import Timetable, day_start, local_day
from dyntm.ops.demo.gtfs import clock_time
from dyntm.ops.demo.messages import Run


def runs_from(timetable: Timetable, now: int, count: int) -> list[Run]:
    """Exactly so many runs: those under way, and then the next to start."""
    zone = timetable.parts[0].zone
    today = local_day(zone, now)
    span = span_of(timetable, date.fromordinal(today - 1), date.fromordinal(today + 1))
    first = span.first_connection
    ahead = np.flatnonzero(span.arrival[first[1:] - 1] >= now - span.origin)
    if not 0 <= count <= len(ahead):
        raise ValueError(f"the timetable has {len(ahead):,} runs to update, not {count:,}")
    calls, runs = timetable.calls, []
    for run in ahead[:count].tolist():
        trip, day = int(span.trip[run]), int(span.day[run])
        rows = timetable.calls_of(trip)
        leaves = span.origin + int(span.departure[first[run]])
        shift = np.int64(leaves - int(calls.departure[rows.start]))
        by_frequency = timetable.starts.headway[timetable.trips.first_start[trip]] > 0
        runs.append(
            Run(
                timetable.trips.ids[trip],
                day,
                [timetable.stops.ids[stop] for stop in calls.stop[rows].tolist()],
                calls.sequence[rows].tolist(),
                (calls.arrival[rows] + shift).tolist(),
                (calls.departure[rows] + shift).tolist(),
                clock_time(leaves - day_start(zone, day)) if by_frequency else "",
            )
        )
    return runs
