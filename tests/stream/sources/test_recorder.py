import asyncio
import errno
import os

import pytest

from dyntm.stream.errors import BadMessage
from dyntm.stream.sources import PollResult, Recorder, Replay, SourceError
from dyntm.stream.sources.clock import ManualClock
from tests.kit.messages import message
from tests.stream.sources.sinks import Keeper, T, diff, full

BLOCK = 4096


def recorder(folder, feeds=("bus",), reports=None, **options):
    report = (reports if reports is not None else []).append
    return Recorder(folder, feeds, report=report, **{"clock": ManualClock(T), **options})


async def replayed(folder):
    replay = Replay(folder, speed=0)
    sinks = {source.name: Keeper() for source in replay.sources}
    await asyncio.gather(*(source.run(sinks[source.name]) for source in replay.sources))
    return {name: sink.bodies for name, sink in sinks.items()}


async def test_what_the_sink_accepts_replays_in_order_within_one_second(tmp_path):
    saving, inner = recorder(tmp_path, ["bus", "rail"]), Keeper()
    bus, rail = saving.tap("bus", inner), saving.tap("rail", Keeper())
    bodies = [diff(a=n % 5) for n in range(12)]
    for body in bodies:
        for sink in (bus, bus, rail):
            await sink.deliver(body, 0)
    with pytest.raises(BadMessage):
        await bus.deliver(b"<html>", 0)
    bus.polled(PollResult.OK, None)
    assert await replayed(tmp_path) == {"bus": bodies, "rail": bodies}
    assert (len(inner.bodies), inner.results) == (24, ["ok"])


async def test_missing_and_future_timestamps_replay_at_their_arrival(tmp_path):
    saving = recorder(tmp_path, clock=(clock := ManualClock(T)))
    bodies = [full(0), message(timestamp=None), full(10**8), full(30)]
    for body in bodies:
        await saving.save("bus", body)
        clock.advance(10)
    assert await replayed(tmp_path) == {"bus": bodies}


async def test_the_oldest_go_first_over_feeds_and_restarts(tmp_path):
    for start, clock in ((0, T), (3, T - 5)):
        saving = recorder(tmp_path, ["bus", "rail"], max_bytes=4 * BLOCK, clock=ManualClock(clock))
        for n in range(start, start + 3):
            await saving.save("rail" if n % 2 else "bus", full(n))
    assert await replayed(tmp_path) == {"bus": [full(2), full(4)], "rail": [full(3), full(5)]}


async def test_only_its_own_files_are_removed(tmp_path):
    own = "dyntm1-000000000001-5.pb"
    others = [tmp_path / name for name in ("bus/1700000000.pb", f"bus/{own}.gz", f"kept/{own}")]
    leftover = tmp_path / "bus" / f".{own}.part"
    for path in (*others, leftover):
        path.parent.mkdir(exist_ok=True)
        path.write_bytes(bytes(3 * BLOCK))
    (link := tmp_path / "bus" / own).symlink_to(others[0])
    saving = recorder(tmp_path, max_bytes=BLOCK)
    for n in range(3):
        await saving.save("bus", full(n))
    [new] = set(tmp_path.glob("*/*")) - {*others, link}
    assert new.read_bytes() == full(2)
    assert all(path.exists() for path in (*others, link))


async def test_a_message_over_the_cap_costs_no_other(tmp_path):
    saving = recorder(tmp_path, reports=(reports := []), max_bytes=BLOCK)
    await saving.save("bus", full())
    await saving.save("bus", bytes(BLOCK + 1))
    assert reports == [None, "not recorded: the message is over the limit of 4096 bytes"]
    assert await replayed(tmp_path) == {"bus": [full()]}


async def test_a_full_disk_is_reported_and_the_message_still_applies(tmp_path, monkeypatch):
    def no_space(_):
        raise OSError(errno.ENOSPC, "full")

    tap = recorder(tmp_path, reports=(reports := [])).tap("bus", sink := Keeper())
    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", no_space)
        await tap.deliver(full(a=1), 0)
    assert sink.state == {"a": 1}
    assert "no space left" in reports[0]
    assert not list((tmp_path / "bus").iterdir())
    await tap.deliver(full(a=1), 0)
    assert await replayed(tmp_path) == {"bus": [full(a=1)]}


def test_an_unusable_folder_is_refused_at_the_start(tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(SourceError, match="not a directory"):
        recorder(tmp_path / "file")
