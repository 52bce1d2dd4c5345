"""A town in which six minutes' delay costs a connection, and ways to look at it."""

import io
import zipfile

from tests.kit.clock import DAY, moment
from tests.kit.daemon import until
from tests.kit.messages import delay, message
from tests.kit.network import line, network

TIMETABLE = """red   Mill   Quay
               r1    08:00  08:10
               r2    23:50  24:20

               blue  Quay   Zoo
               b1    08:14  08:30
               b2    08:44  09:00"""
FASTER = TIMETABLE.replace("08:30", "08:25").replace("09:00", "08:55")

ON_TIME = ["Mill 08:00 r1 Quay 08:10 | Quay 08:14 b1 Zoo 08:30"]
LATE = ["Mill 08:00 r1 Quay 08:16 | Quay 08:44 b2 Zoo 09:00"]
FASTER_ON_TIME = ["Mill 08:00 r1 Quay 08:10 | Quay 08:14 b1 Zoo 08:25"]
FASTER_LATE = ["Mill 08:00 r1 Quay 08:16 | Quay 08:44 b2 Zoo 08:55"]


def late(minutes=6, **header):
    return message(delay("r1", at="Quay", minutes=minutes), **header)


def zipped(timetable=TIMETABLE, **options):
    """The bytes of a GTFS zip."""
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w") as archive:
        for file in sorted(network(timetable, **options).path.iterdir()):
            archive.writestr(zipfile.ZipInfo(file.name), file.read_bytes())
    return packed.getvalue()


def replace(path, content):
    """As a careful producer does, so that no reader sees half a file."""
    aside = path.with_name(f"{path.name}.new")
    aside.write_bytes(content)
    aside.replace(path)
    return path


def plan(client, from_="Mill", to="Zoo", when="07:55", day=DAY):
    journeys = client.plan(from_, to, time=moment(when, day)).journeys
    return [line(journey, day) for journey in journeys]


def wait_for_plan(client, expected, *question):
    until(lambda: plan(client, *question) == expected, expected)


def wait_for_metric(running, name, at_least=1, **labels):
    until(lambda: running.metric(name, **labels) >= at_least, f"{name} {labels}")


def wait_for_timestamp(client, when):
    until(lambda: client.status().feeds[0].timestamp == moment(when), f"the message of {when}")
