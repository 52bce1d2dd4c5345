"""A small feed with every table that is read, and plain views of what it loads as."""

import io
import zipfile
from dataclasses import fields

import numpy as np
import pytest
from numpy.typing import NDArray

from dyntm.ingest.errors import FeedError
from dyntm.ingest.load import load
from dyntm.ingest.options import LoadOptions

CALENDAR = "service_id,monday,tuesday,wednesday,thursday,friday,saturday,sunday,start_date,end_date"
STOP_TIMES = "trip_id,arrival_time,departure_time,stop_id,stop_sequence"
TRANSFERS = (
    "from_stop_id,to_stop_id,transfer_type,min_transfer_time,"
    "from_route_id,to_route_id,from_trip_id,to_trip_id"
)

# Everything lies on one meridian, where 0.001 degrees are 111.195 m, or 102 s on foot.
TABLES = {
    "agency": """agency_id,agency_name,agency_timezone
        city,Société Urbaine,Europe/Paris
        rail,Rail,Europe/Paris""",
    "stops": """stop_id,stop_name,stop_lat,stop_lon,location_type,parent_station,platform_code
        A,Église,48.1,2.5,0,,
        B,"Mill, North",48.11,2.5,0,,
        007,Mill South,48.111,2.5,0,,
        S,Gare,48.15,2.5,1,,
        S1,Gare,48.15,2.5,0,S,1
        S2,Gare,48.153,2.5,0,S,2
        S3,Gare,48.151,2.5,0,S,3
        hall,Hall,48.15,2.5,3,S,
        NA,Zoo,48.2,2.5,0,,""",
    "routes": """route_id,agency_id,route_short_name,route_long_name,route_type,route_color
        red,city,1,Église - Gare,3,FF0000
        blue,rail,,Zoo Line,2,""",
    "trips": """trip_id,route_id,service_id,trip_headsign,direction_id,block_id
        r1,red,week,Gare,0,x
        r2,red,week,Gare,0,y
        b1,blue,week,Zoo,1,x
        b2,blue,fair,Zoo,,""",
    "stop_times": f"""{STOP_TIMES},pickup_type,drop_off_type,shape_dist_traveled
        r1,08:00:00,08:00:00,A,1,0,1,0
        r1,,,B,2,0,0,1.5
        r1,08:20:00,08:20:00,S1,3,1,0,6
        r2,23:50:00,23:50:00,007,10,0,0,0
        r2,24:10:00,24:10:00,S1,20,0,0,1200.5
        b1,08:25:00,08:26:00,S2,1,0,0,0
        b1,08:40:00,08:40:00,NA,2,0,0,5
        b2,13:00:00,13:00:00,S2,1,0,0,0
        b2,13:15:00,13:15:00,NA,2,0,0,5""",
    "calendar": f"""{CALENDAR}
        week,1,1,1,1,1,0,0,20260302,20260403""",
    "calendar_dates": """service_id,date,exception_type
        week,20260304,2
        fair,20260405,1""",
    "frequencies": """trip_id,start_time,end_time,headway_secs,exact_times
        b2,13:00:00,14:00:00,1200,1""",
    "transfers": f"""{TRANSFERS}
        B,007,2,1500,,,,
        S1,S2,2,60,red,blue,,
        ,,4,,,,r1,b1""",
    "pathways": """pathway_id,from_stop_id,to_stop_id,is_bidirectional,traversal_time,length
        p1,S1,hall,1,100,
        p2,hall,S2,0,,60.5""",
}


class Town:
    """`town["stops"]` is a table's text; it may be set to text, to bytes, or to None."""

    def __init__(self, folder):
        self.folder = folder
        self.tables = {}
        for name, text in TABLES.items():
            self[name] = "".join(line.strip() + "\n" for line in text.splitlines())

    def __getitem__(self, name):
        return self.tables[name]

    def __setitem__(self, name, content):
        self.tables[name] = content

    def add(self, name, *rows):
        self[name] += "".join(row + "\n" for row in rows)

    def replace(self, name, old, new):
        assert old in self[name]
        self[name] = self[name].replace(old, new)

    def transfers(self, *rows):
        self["transfers"], self["pathways"] = TRANSFERS + "\n", None
        self.add("transfers", *rows)

    def trip(self, *calls):
        """Adds trip t. A call is "stop,arrival,departure", and may go on with ",distance"."""
        self.add("trips", "t,red,week")
        for sequence, call in enumerate(calls):
            stop, arrival, departure, along = [*call.split(","), ""][:4]
            self.add("stop_times", f"t,{arrival},{departure},{stop},{sequence},,,{along}")

    def files(self, prefix=""):
        return {
            f"{prefix}{name}.txt": content.encode() if isinstance(content, str) else content
            for name, content in self.tables.items()
            if content is not None
        }

    def write(self):
        self.folder.mkdir(parents=True, exist_ok=True)
        for old in self.folder.glob("*.txt"):
            old.unlink()
        for name, content in self.files().items():
            (self.folder / name).write_bytes(content)
        return self.folder

    def load(self, **options):
        timetable, self.findings = load(self.write(), LoadOptions(**options))
        check_shape(timetable)
        return timetable

    def refusal(self, **options):
        with pytest.raises(FeedError) as caught:
            self.load(**options)
        return str(caught.value)

    def found(self, kind):
        """Count, file, line and value of each finding of this kind in the last load."""
        return [(f.count, f.file, f.line, f.value) for f in self.findings if f.kind == kind]


def zipped(files):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return buffer.getvalue()


def plain(timetable):
    """The whole timetable as values that can be compared."""

    def value(x):
        return repr(x.tolist()) if isinstance(x, np.ndarray) else x

    result = {}
    for field in fields(timetable):
        record = getattr(timetable, field.name)
        if hasattr(record, "_asdict"):
            result |= {f"{field.name}.{name}": value(x) for name, x in record._asdict().items()}
        elif field.init:
            result[field.name] = record
    return result


def clock(seconds):
    text = f"{seconds // 3600:02}:{seconds // 60 % 60:02}:{seconds % 60:02}"
    return text.removesuffix(":00")


def calls(timetable, trip_id):
    """Like "A 08:00 | B 08:05-08:06"."""
    c = timetable.calls
    at = timetable.calls_of(timetable.trips.ids.index(trip_id))
    return " | ".join(
        f"{timetable.stops.ids[stop]} {clock(arrival)}"
        + (f"-{clock(departure)}" if departure != arrival else "")
        for stop, arrival, departure in zip(c.stop[at], c.arrival[at], c.departure[at], strict=True)
    )


def link(timetable, origin, target):
    """Change time and walk time, or None. An end is "stop", or "stop/trip" for that vehicle."""

    def node(text):
        stop_id, _, trip_id = text.partition("/")
        trip = timetable.trips.ids.index(trip_id) if trip_id else -1
        route = int(timetable.trips.route[trip]) if trip_id else -1
        return timetable.node(timetable.stops.ids.index(stop_id), trip, route)

    return node_link(timetable, node(origin), node(target))


def node_link(timetable, a, b):
    links = timetable.links
    for at in range(links.first[a], links.first[a + 1]):
        if links.to[at] == b:
            return int(links.change[at]), int(links.walk[at])
    return None


def check_shape(t):
    """What the graph relies on: the declared types, and the stated orders."""
    for record in (
        t.stops,
        t.nodes,
        t.links,
        t.routes,
        t.trips,
        t.calls,
        t.starts,
        t.services,
        t.seats,
    ):
        for name, declared in type(record).__annotations__.items():
            array = getattr(record, name)
            if declared == list[str]:
                assert {type(text) for text in array} <= {str}, name
            else:
                assert NDArray[array.dtype.type] == declared, name
                assert array.flags.c_contiguous and array.flags.writeable, name
    stops = len(t.stops.ids)
    assert (t.nodes.stop[:stops] == np.arange(stops)).all()
    assert (t.nodes.route[:stops] == -1).all() and (t.nodes.route[stops:] >= 0).all()
    assert (t.nodes.stop[t.calls.node] == t.calls.stop).all()
    assert len(t.links.first) == len(t.nodes.stop) + 1 and t.links.first[-1] == len(t.links.to)
    origin = np.repeat(np.arange(len(t.nodes.stop)), np.diff(t.links.first))
    assert (np.diff(origin * len(t.nodes.stop) + t.links.to) > 0).all()
    assert (np.diff(t.trips.first_call) >= 2).all() and (np.diff(t.trips.first_start) >= 1).all()
    assert t.trips.first_call[-1] == len(t.calls.stop)
    trip = np.repeat(np.arange(len(t.trips.ids)), np.diff(t.trips.first_call))
    assert ((t.calls.arrival >= 0) & (t.calls.arrival <= t.calls.departure)).all()
    assert (t.calls.arrival[1:] >= t.calls.departure[:-1])[trip[1:] == trip[:-1]].all()
    assert (np.diff(t.starts.trip.astype(np.int64) * 2**32 + t.starts.shift) > 0).all()
    assert (np.diff(t.services.exception_day) >= 0).all()
