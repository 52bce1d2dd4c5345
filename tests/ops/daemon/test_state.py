"""What a restart finds in the state folder."""

import shutil
from pathlib import Path

import numpy as np
import pytest

from dyntm.ingest.load import load
from dyntm.ops.daemon import compiled
from dyntm.ops.daemon.errors import StartError
from dyntm.ops.daemon.folder import StateFolder
from tests.kit.clock import NOW, moment
from tests.kit.daemon import in_process, until
from tests.kit.hosts import Reply
from tests.kit.network import network
from tests.ops.daemon.town import (
    FASTER,
    FASTER_ON_TIME,
    LATE,
    ON_TIME,
    TIMETABLE,
    late,
    plan,
    replace,
    wait_for_metric,
    wait_for_plan,
    zipped,
)

# Made from the town at 07:30. Never make it again: it stands for the folders that users have.
FORMAT_1 = Path(__file__).parent / "state-format-1"


def test_a_folder_of_format_1_is_still_read(state, clock):
    shutil.copytree(FORMAT_1, state)
    gone = {"gtfs": "/nonexistent/town.zip", "rt": "/nonexistent/town.pb"}
    with in_process(**gone, clock=clock, state_dir=state) as running:
        client = running.client()
        # Two differential messages delayed r1 and cancelled r2, and b2 was delayed by hand.
        assert plan(client) == ["Mill 08:00 r1 Quay 08:16 | Quay 08:44 b2 Zoo 09:03"]
        assert client.trip("r2", service_date="2026-03-02").status == "cancelled"


def test_a_compiled_timetable_is_the_timetable():
    feed = network(
        TIMETABLE + "\n\nloop Zoo Café\nl1 10:00 10:09 every=600 until=11:00 days=sat",
        transfers="Quay Quay type=2 time=30 from_trip=r1 to_route=blue",
    )
    timetable = load(feed.path)[0]
    data = memoryview(compiled.pack(timetable, "key"))
    assert compiled.unpack(data, "another key") is None
    unpacked = compiled.unpack(data, "key")
    arrays = 0
    for name in (name for name in timetable.__dataclass_fields__ if not name.startswith("_")):
        ours, theirs = getattr(timetable, name), getattr(unpacked, name)
        assert type(ours) is type(theirs)
        for column, copy in zip(ours, theirs, strict=True):
            assert type(column) is type(copy)
            if isinstance(column, np.ndarray):
                np.testing.assert_array_equal(column, copy, strict=True)
                assert copy.flags.writeable and copy.flags.aligned
                arrays += 1
            else:
                assert column == copy
    assert arrays > 30


def flip(data):
    middle = len(data) // 2
    return data[:middle] + bytes([data[middle] ^ 1]) + data[middle + 1 :]


@pytest.mark.parametrize("damage", [flip, lambda data: data[:-9], lambda data: b""])
def test_a_damaged_cache_is_rebuilt_from_the_kept_feed(agency, state, clock, logged, damage):
    with in_process(agency.url, clock=clock, state_dir=state):
        pass
    agency.serve(Reply(status=503))
    (cache,) = state.glob("*.timetable")
    sound = cache.read_bytes()
    cache.write_bytes(damage(sound))
    with in_process(agency.url, clock=clock, state_dir=state) as running:
        assert plan(running.client()) == ON_TIME
    assert cache.read_bytes() == sound
    assert logged("it is damaged")


def test_with_every_file_damaged_the_daemon_starts_from_its_sources(gtfs, host, state, clock):
    settings = {"rt": host.url, "clock": clock, "state_dir": state}
    with in_process(gtfs, **settings) as running:
        wait_for_plan(running.client(), LATE)
    for file in state.iterdir():
        file.write_bytes(b"\x80\x04junk")
    with in_process(gtfs, **settings) as running:
        wait_for_plan(running.client(), LATE)
    assert next(state.glob("*.zip")).read_bytes() == gtfs.read_bytes()


def test_the_cache_is_used_only_for_the_same_feed_and_options(gtfs, state, clock, logged):
    def answer(**settings):
        with in_process(gtfs, clock=clock, state_dir=state, **settings) as running:
            return plan(running.client())

    assert answer() == answer() == ON_TIME
    assert len(logged("reading stop_times.txt")) == 1
    assert answer(min_transfer=300) == ["Mill 08:00 r1 Quay 08:10 | Quay 08:44 b2 Zoo 09:00"]
    replace(gtfs, zipped(FASTER))
    assert answer() == FASTER_ON_TIME
    assert len(list(state.glob("*.zip"))) == len(list(state.glob("*.timetable"))) == 1


def test_a_feed_from_another_source_is_not_taken_for_the_last_good_one(agency, state, clock):
    with in_process(agency.url + "?city=1", clock=clock, state_dir=state):
        pass
    agency.serve(zipped(FASTER))
    with in_process(agency.url + "?city=2", clock=clock, state_dir=state) as running:
        assert plan(running.client()) == FASTER_ON_TIME


def test_realtime_is_restored_only_for_its_source_and_its_time(gtfs, host, state, clock, tmp_path):
    with in_process(gtfs, rt=host.url, clock=clock, state_dir=state) as running:
        wait_for_plan(running.client(), LATE)
    host.serve(Reply(status=503))
    saved = clock()

    def answer(seconds_later, rt=host.url):
        clock.now, copy = saved + seconds_later, tmp_path / f"copy{seconds_later}"
        with in_process(gtfs, rt=rt, clock=clock, state_dir=shutil.copytree(state, copy)) as again:
            return plan(again.client())

    assert answer(500) == LATE
    assert answer(600) == answer(-600) == answer(0, host.url + "/other") == ON_TIME


def test_a_replay_and_a_live_run_keep_their_states_apart(gtfs, host, state, clock, tmp_path):
    live = {"rt": host.url, "clock": clock, "state_dir": state}
    with in_process(gtfs, **live) as running:
        wait_for_plan(running.client(), LATE)
    host.serve(Reply(status=503))
    replay = {"replay": replace(tmp_path / "calm.pb", late(0)), "state_dir": state}
    with in_process(gtfs, **replay, admin_token="admin") as running:
        running.client(token="admin").delay("b2", stop="Zoo", seconds=180)
    with in_process(gtfs, **live) as running:
        assert plan(running.client()) == LATE
    with in_process(gtfs, **replay) as running:
        assert running.client().trip("b2").status == "updated"


def test_a_file_of_a_later_format_is_set_aside_whole(state, logged):
    folder = StateFolder(state)
    folder.write("realtime.state", b"payload")
    data = bytearray((state / "realtime.state").read_bytes())
    data[8] = 2
    (state / "realtime.state").write_bytes(data)
    assert folder.read("realtime.state") is None
    folder.close()
    assert (state / "realtime.state.format-2").read_bytes() == data
    assert logged("it has format 2")


def test_a_second_daemon_is_refused_the_folder(gtfs, state, clock):
    with in_process(gtfs, clock=clock, state_dir=state) as running:
        with pytest.raises(StartError, match="another dyntm"), in_process(gtfs, state_dir=state):
            pass
        assert plan(running.client()) == ON_TIME


def test_a_second_daemon_on_the_default_folder_keeps_no_state(
    gtfs, clock, tmp_path, monkeypatch, logged
):
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path / "home"))
    monkeypatch.setenv("HOME", str(tmp_path / "home"))
    with (
        in_process(gtfs, clock=clock, state_dir=None),
        in_process(gtfs, clock=clock, state_dir=None) as second,
    ):
        assert plan(second.client()) == ON_TIME
        assert second.metric("dyntm_state_writes_total") == 0
    assert len(list((tmp_path / "home").rglob("*.timetable"))) == 1
    assert logged("no state will be kept")


def test_a_trial_on_the_default_folder_starts_without_earlier_delays(gtfs, tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path / "home"))
    monkeypatch.setenv("HOME", str(tmp_path / "home"))
    for _ in range(2):
        with in_process(gtfs, now=moment(NOW), state_dir=None, admin_token="admin") as running:
            client = running.client(token="admin")
            assert plan(client) == ON_TIME
            client.delay("r1", stop="Quay", seconds=360)
    assert len(list((tmp_path / "home").rglob("*.timetable"))) == 1


def test_a_folder_that_is_removed_comes_back_unless_another_has_taken_it(state):
    first = StateFolder(state)
    shutil.rmtree(state)
    assert first.write("a", b"first")
    shutil.rmtree(state)
    second = StateFolder(state)
    assert second.write("a", b"second") and not first.write("a", b"first")
    assert second.read("a") == b"second"
    first.close()
    second.close()


def test_state_is_written_once_the_folder_can_be_made(agency, host, tmp_path, clock):
    obstacle = replace(tmp_path / "obstacle", b"")
    settings = {"rt": host.url, "poll": 0.02, "clock": clock, "state_dir": obstacle / "state"}
    with in_process(agency.url, **settings) as running:
        wait_for_plan(running.client(), LATE)
        wait_for_metric(running, "dyntm_state_writes_total", result="failed")
        obstacle.unlink()
        running.refresh()
        until((obstacle / "state" / "default.feed").exists)
    for source in (agency, host):
        source.serve(Reply(status=503))
    with in_process(agency.url, **settings) as running:
        assert plan(running.client()) == LATE
