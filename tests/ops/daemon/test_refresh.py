"""A new static feed takes the place of the old one, unless it is worse."""

import shutil
from datetime import date

import pytest

from dyntm import FeedError, RequestError
from dyntm.ingest import load as loading
from tests.kit.clock import moment
from tests.kit.daemon import in_process, until
from tests.kit.hosts import Reply
from tests.kit.messages import delay, message
from tests.kit.network import network
from tests.ops.daemon.town import (
    FASTER,
    FASTER_LATE,
    FASTER_ON_TIME,
    LATE,
    ON_TIME,
    TIMETABLE,
    plan,
    replace,
    wait_for_metric,
    wait_for_plan,
    zipped,
)

REFRESHES = "dyntm_timetable_refreshes_total"


def test_a_url_is_refreshed_on_schedule_and_the_realtime_is_matched_again(agency, host, clock):
    host.script(message(delay("r1", at="Quay", minutes=6), delay("r3", at="Quay", minutes=1)))
    host.serve(Reply(status=304))
    with in_process(agency.url, refresh=0.05, rt=host.url, clock=clock) as running:
        client = running.client()
        wait_for_plan(client, LATE)
        wait_for_metric(running, REFRESHES, 2, result="unchanged")
        assert "if-none-match" in agency.requests[1].headers
        assert running.metric("dyntm_graph_builds_total") == 1
        version = client.status().version

        agency.serve(zipped(FASTER + "\n\ngreen Mill Quay\nr3 12:00 12:10"))

        def swapped():
            answer = plan(client)
            assert answer in (LATE, FASTER_LATE)  # never refused, and never without the delay
            return answer == FASTER_LATE

        until(swapped)
        wait_for_metric(running, REFRESHES, result="changed")
        assert client.status().version > version
        assert client.status().feeds[0].outcomes == {"applied": 2}
        assert running.metric("dyntm_graph_builds_total", reason="reload") == 1


def test_a_bad_new_feed_leaves_the_old_one_serving(agency, clock, state):
    bad = {
        "it is empty": Reply(b""),
        "HTML": Reply(b"<html>"),
        "cut off": Reply(zipped(FASTER)[:-30]),
        "HTTP 500": Reply(status=500),
        "stop_times.txt": Reply(zipped(FASTER, files={"stop_times.txt": "trip_id\n"})),
        "no rows": Reply(zipped(FASTER, files={"trips.txt": "route_id,service_id,trip_id\n"})),
        "not today": Reply(zipped(FASTER, dates=(date(2025, 1, 1), date(2025, 12, 31)))),
    }
    with in_process(agency.url, clock=clock, state_dir=state) as running:
        client = running.client()
        for failures, (cause, reply) in enumerate(bad.items(), 1):
            agency.serve(reply)
            running.refresh()
            wait_for_metric(running, REFRESHES, failures, result="failed")
            error = client.status().timetable.parts[0].last_error
            assert cause in error and str(state) not in error
            assert plan(client) == ON_TIME
    agency.serve(Reply(hang=True))
    with in_process(agency.url, clock=clock, state_dir=state) as running:
        assert plan(running.client()) == ON_TIME


def test_a_feed_that_is_published_early_waits_for_its_first_day(gtfs, clock):
    with in_process(gtfs, clock=clock) as running:
        client, tomorrow = running.client(), date(2026, 3, 3)
        replace(gtfs, zipped(FASTER, dates=(tomorrow, date(2026, 6, 1))))
        running.refresh()
        wait_for_metric(running, REFRESHES, result="failed")
        assert plan(client) == ON_TIME
        clock.now = moment("00:00+1")
        wait_for_metric(running, REFRESHES, result="changed")
        assert plan(client, day=tomorrow) == FASTER_ON_TIME
        assert client.status().timetable.parts[0].last_error is None
        assert running.metric("dyntm_timetable_end_timestamp_seconds") == moment("2026-06-02 00:00")


def test_a_restart_does_not_take_a_feed_that_is_published_early(gtfs, clock, state):
    with in_process(gtfs, clock=clock, state_dir=state):
        tomorrow = date(2026, 3, 3)
        replace(gtfs, zipped(FASTER, dates=(tomorrow, date(2026, 6, 1))))
    with in_process(gtfs, clock=clock, state_dir=state) as running:
        assert plan(running.client()) == ON_TIME
        assert "not today" in running.client().status().timetable.parts[0].last_error
    clock.now = moment("00:00+1")
    with in_process(gtfs, clock=clock, state_dir=state) as running:
        assert plan(running.client(), day=tomorrow) == FASTER_ON_TIME


def test_a_folder_is_refreshed_and_outlives_its_removal(tmp_path, clock, state):
    folder = shutil.copytree(network(TIMETABLE).path, tmp_path / "feed")
    with in_process(folder, clock=clock, state_dir=state, admin_token="admin") as running:
        client = running.client(token="admin")
        client.delay("r1", stop="Quay", seconds=360)
        shutil.copytree(network(FASTER).path, folder, dirs_exist_ok=True)
        running.refresh()
        wait_for_metric(running, REFRESHES, result="changed")
        assert plan(client) == FASTER_LATE
    shutil.rmtree(folder)
    (compiled,) = state.glob("*.timetable")
    compiled.unlink()
    with in_process(folder, clock=clock, state_dir=state) as running:
        assert plan(running.client()) == FASTER_LATE
        assert "No such file" in running.client().status().timetable.parts[0].last_error


def test_a_feed_that_changes_while_it_is_read_waits_for_the_next_look(gtfs, clock, monkeypatch):
    def load_and_overwrite(*arguments):
        monkeypatch.undo()
        loaded = loading.load(*arguments)
        replace(gtfs, zipped(FASTER))
        return loaded

    with in_process(gtfs, clock=clock) as running:
        replace(gtfs, zipped(TIMETABLE.replace("08:30", "08:29")))
        monkeypatch.setattr(loading, "load", load_and_overwrite)
        running.refresh()
        wait_for_metric(running, REFRESHES, result="failed")
        assert plan(running.client()) == ON_TIME
        running.refresh()
        wait_for_plan(running.client(), FASTER_ON_TIME)


def test_with_no_good_feed_at_all_the_start_fails_and_says_why(agency, tmp_path):
    agency.serve(Reply(status=404))
    junk = replace(tmp_path / "junk.zip", b"junk")
    for source, cause in (
        (agency.url, "HTTP 404"),
        (tmp_path / "no.zip", "No such"),
        (junk, "zip"),
    ):
        with pytest.raises(FeedError, match=cause), in_process(source):
            pass


def test_timetables_are_refreshed_apart_and_may_be_in_different_zones(tmp_path, gtfs, host, clock):
    def island(arrival):
        ferry = f"ferry Pier Isle\nr1 07:40 {arrival}"
        return zipped(ferry, stops="Pier at=6100\nIsle at=90000", zone="Europe/London")

    replace(gtfs, zipped(stops="Mill at=0\nQuay at=3000\nZoo at=6000"))
    ferries = replace(tmp_path / "ferries.zip", island("08:20"))
    config = tmp_path / "region.toml"
    config.write_text(f"""
        timetable = [
            {{name = "town", gtfs = "gtfs.zip"}},
            {{name = "sea", gtfs = "ferries.zip", rt = "{host.url}", poll = 0.02}},
        ]
    """)
    host.serve(message(delay("r1", minutes=5)))
    with in_process(config=config, clock=clock) as running:
        client = running.client()

        def arrival():
            return client.plan("Mill", "sea:Isle").journeys[0].arrival.isoformat()

        until(lambda: arrival() == "2026-03-02T08:25:00+00:00")
        assert client.trip("town:r1").status == "scheduled"
        with pytest.raises(RequestError, match="sea:r1"):
            client.trip("r1")

        replace(gtfs, b"broken")
        replace(ferries, island("08:10"))
        running.refresh()
        wait_for_metric(running, REFRESHES, timetable="sea", result="changed")
        wait_for_metric(running, REFRESHES, timetable="town", result="failed")
        assert arrival() == "2026-03-02T08:15:00+00:00"
        assert [bool(part.last_error) for part in client.status().timetable.parts] == [True, False]
