"""Real feeds, through real HTTP and the real socket."""

import json
from datetime import timedelta

import pytest

from dyntm import RequestError
from dyntm.query.protocol import Ride, Walk
from dyntm.stream.sources.clock import ManualClock
from tests.kit.answers import ANSWERED, Answers
from tests.kit.daemon import in_process, until
from tests.kit.feeds import real_feed
from tests.kit.messages import delay, message


@pytest.mark.parametrize("name", ANSWERED)
def test_the_socket_gives_the_recorded_answers(name, host):
    answers = Answers(name)
    if answers.message:
        host.serve(answers.message.read_bytes())
    rt = [host.url] if answers.message else []
    with in_process(answers.gtfs, rt=rt, clock=ManualClock(answers.now)) as running:
        client = running.client()
        until(lambda: all(feed.timestamp for feed in client.status().feeds))
        answers.check(client)


def test_replaying_kingston_rebuilds_nothing():
    folder = real_feed("kingston-2026")
    times = sorted(int(file.stem) for file in (folder / "rt").iterdir())
    with in_process(folder / "gtfs.zip", replay=folder / "rt", speed=0) as running:
        client = running.client()
        until(lambda: client.status().feeds[0].timestamp == times[-1])
        assert running.metric("dyntm_update_latency_seconds_count") == len(times) == 30
        assert running.metric("dyntm_graph_version") > 25
        assert running.metric("dyntm_arcs_updated_total") > 1_000
        assert running.metric("dyntm_graph_builds_total", reason="start") == 1
        assert running.metric("dyntm_graph_builds_total") == 1
        assert client.status().now.timestamp() == times[-1]


def test_berkeley_to_palo_alto_changes_at_millbrae_and_follows_a_delay(tmp_path, host):
    bart, caltrain = real_feed("bart-2024"), real_feed("caltrain-2023")
    (recorded,) = (bart / "rt").iterdir()
    now = int(recorded.stem)
    host.serve(message(timestamp=now))
    config = tmp_path / "bay.toml"
    config.write_text(f"""
        poll = 0.05

        [[timetable]]
        name = "bart"
        gtfs = {json.dumps(str(bart / "gtfs.zip"))}
        rt = "{host.url}"

        [[timetable]]
        name = "caltrain"
        gtfs = {json.dumps(str(caltrain / "gtfs.zip"))}
    """)
    with in_process(config=config, clock=ManualClock(now)) as running:
        client = running.client()

        def best():
            return client.plan("Downtown Berkeley", "Palo Alto").journeys[0]

        before = best()
        feeder, walk, train = before.legs[-3:]
        assert (type(feeder), type(walk), type(train)) == (Ride, Walk, Ride)
        assert feeder.trip_id.startswith("bart:") and train.trip_id.startswith("caltrain:")
        assert "Millbrae" in feeder.to.name and "Millbrae" in train.from_.name

        slack = int((train.from_.time - feeder.to.time).total_seconds())
        stop, trip = (each.removeprefix("bart:") for each in (feeder.to.stop_id, feeder.trip_id))
        host.serve(message(delay(trip, at=stop, seconds=slack), timestamp=now))
        until(lambda: client.status().feeds[0].outcomes == {"applied": 1})
        after = best()
        assert after.arrival > before.arrival + timedelta(minutes=5)
        assert after.legs[-1].trip_id != train.trip_id
        assert client.trip(trip).status == "updated"  # a bare id, since only one feed has it
        with pytest.raises(RequestError):
            client.trip(f"caltrain:{trip}")
