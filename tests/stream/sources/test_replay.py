import asyncio
import gzip
import os

import pytest

from dyntm.stream.sources import Replay, SourceError
from tests.kit.feeds import real_feed
from tests.kit.messages import message
from tests.stream.sources.sinks import Keeper, T, full


class Timed(Keeper):
    def __init__(self, clock, times):
        super().__init__()
        self.clock, self.times = clock, times

    async def deliver(self, body, received):
        await super().deliver(body, received)
        self.times.append(self.clock() - T)


def write(folder, files):
    for name, body in files.items():
        (folder / name).parent.mkdir(exist_ok=True)
        (folder / name).write_bytes(body)
    return folder


async def test_a_folder_plays_in_header_order_and_the_clock_follows(tmp_path):
    files = {
        "a.pb": full(60, a=4),
        "m10.pb": full(30, a=3),
        "m9.pb.gz": gzip.compress(full(30, a=2)),
        "z": full(0, a=1),
        "millis": message(timestamp=(T + 90) * 1000),
        "notes.html": b"<html>",
        ".hidden": full(5, a=9),
    }
    replay = Replay(write(tmp_path, files), speed=0)
    assert replay.clock() == T
    await replay.sources[0].run(sink := Timed(replay.clock, []))
    assert sink.states == [{"a": 1}, {"a": 2}, {"a": 3}, {"a": 4}, {}]
    assert sink.times == [0, 30, 30, 60, 90]
    assert sink.results == ["bad_message", *["ok"] * 5]
    assert "notes.html" in sink.errors
    assert replay.clock() == T + 90


@pytest.mark.parametrize(("speed", "waits"), [(1, [300, 600]), (10, [30, 60]), (0, [0, 0])])
async def test_speed_divides_the_gaps(tmp_path, speed, waits):
    pauses = []

    async def sleep(seconds):
        pauses.append(seconds)

    files = {str(at): full(at) for at in (0, 300, 900)}
    replay = Replay(write(tmp_path, files), speed, sleep=sleep)
    await replay.sources[0].run(Keeper())
    assert pauses == pytest.approx(waits, abs=5)
    assert replay.clock() == T + 900


async def test_feeds_take_turns_on_one_clock(tmp_path):
    files = {"bus/1": full(0, b=1), "bus/2": full(20, b=2), "rail/1": full(10, r=1)}
    replay, times = Replay(write(tmp_path, files), speed=0), []
    sinks = {source.name: Timed(replay.clock, times) for source in replay.sources}
    await asyncio.gather(*(source.run(sinks[source.name]) for source in replay.sources))
    assert times == [0, 10, 20]
    assert (sinks["bus"].state, sinks["rail"].state) == ({"b": 2}, {"r": 1})


async def test_a_message_without_a_timestamp_takes_its_files(tmp_path):
    path = write(tmp_path, {"one": message(timestamp=None)}) / "one"
    os.utime(path, (T, T))
    assert Replay(path).clock() == T


async def test_a_file_that_vanishes_is_reported_and_the_rest_plays(tmp_path):
    replay = Replay(write(tmp_path, {"1": full(0, a=1), "2": full(1, a=2)}), speed=0)
    (tmp_path / "1").unlink()
    await replay.sources[0].run(sink := Keeper())
    assert (sink.results, sink.state) == (["unreachable", "ok"], {"a": 2})


def test_what_cannot_be_played_says_why(tmp_path):
    with pytest.raises(SourceError, match="no such file"):
        Replay(tmp_path / "missing")
    with pytest.raises(SourceError, match="has no files"):
        Replay(tmp_path)
    with pytest.raises(SourceError, match="JSON"):
        Replay(write(tmp_path, {"feed": b"{}"}))
    with pytest.raises(SourceError, match="speed"):
        Replay(tmp_path, speed=-1)


async def test_a_real_recording():
    folder = real_feed("kingston-2026") / "rt"
    await Replay(folder, speed=0).sources[0].run(sink := Keeper())
    assert sink.bodies == [path.read_bytes() for path in sorted(folder.iterdir())]
