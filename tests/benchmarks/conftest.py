from datetime import date

import pytest

from dyntm.graph.timetable import Walking, local_day
from dyntm.ingest.load import load
from dyntm.ingest.options import LoadOptions
from tests.kit.feeds import real_feed


@pytest.fixture(scope="session")
def timetable_of():
    """Loads a feed as a Planner with these settings would."""

    def timetable_of(path, min_transfer=120, walk_radius=250, walk_speed=1.1):
        return load(path, LoadOptions(walking=Walking(min_transfer, walk_radius, walk_speed)))[0]

    return timetable_of


@pytest.fixture(scope="session")
def recorded(timetable_of):
    """A real feed's zip, its timetable, and the time and date at which it was recorded."""

    def recorded(name):
        folder = real_feed(name)
        now = min(int(path.stem) for path in folder.glob("rt/*.pb"))
        timetable = timetable_of(folder / "gtfs.zip")
        day = date.fromordinal(local_day(timetable.parts[0].zone, now))
        return folder / "gtfs.zip", timetable, now, day

    return recorded
