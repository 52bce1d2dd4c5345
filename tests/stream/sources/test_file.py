import gzip
import os
import time
from contextlib import asynccontextmanager

from dyntm.stream.sources import Limits
from dyntm.stream.sources.file import FileSource
from tests.stream.sources.sinks import Keeper, Steps, full, running


@asynccontextmanager
async def watching(path, poll=0.02, **options):
    sink, steps = Keeper(), Steps()
    async with running(FileSource(path, poll=poll, sleep=steps, **options).run(sink)):
        yield sink, steps


async def test_a_file_that_appears_changes_breaks_and_mends(tmp_path):
    path = tmp_path / "trips.pb"
    async with watching(path, limits=Limits(unpacked=1000)) as (sink, steps):
        await steps.poll()
        path.write_bytes(full(a=1))
        await steps.poll(2)
        for body in (b"", full(a=2)[:-1], bytes(1001), gzip.compress(full(a=3))):
            path.write_bytes(body)
            await steps.poll()
    assert " ".join(sink.results) == (
        "unreachable ok not_modified bad_message bad_message too_large ok"
    )
    assert sink.states == [{"a": 1}, {"a": 3}]
    assert "no such file" in sink.errors
    assert max(steps.pauses) == 0.02


async def test_a_file_cut_between_entities_is_waited_for(tmp_path):
    path, whole = tmp_path / "trips.pb", full(a=1, b=2)
    path.write_bytes(full(a=1))
    assert whole.startswith(path.read_bytes())

    async def finish(_):
        if path.read_bytes() != whole:
            path.write_bytes(whole)

    async with watching(path, settle=finish) as (sink, steps):
        await steps.poll()
    assert sink.bodies == [whole]


async def test_a_writer_that_pauses_in_place_gets_longer_than_one_that_renames(tmp_path):
    path, aside, waits = tmp_path / "trips.pb", tmp_path / "aside", []

    async def note(seconds):
        waits.append(seconds)

    async with watching(path, poll=15, settle=note) as (_, steps):
        for target, body in ((path, full(a=1, b=1, c=1)), (path, full(a=2, b=2)), (aside, full())):
            target.write_bytes(body)
            os.utime(target, (time.time() + 3600,) * 2)  # no part of the wait has passed
            target.rename(path)
            await steps.poll()
    assert waits == [0.2, 5, 0.2]


async def test_a_file_that_keeps_growing_is_not_taken(tmp_path):
    path = tmp_path / "trips.pb"
    path.write_bytes(full(a=1))

    async def grow(_):
        path.write_bytes(path.read_bytes() + full(b=1))

    async with watching(path, settle=grow) as (sink, steps):
        await steps.poll()
    assert sink.polls == [("cut_off", "the file is still being written")]


async def test_a_change_that_keeps_size_and_time_is_found_in_the_end(tmp_path):
    path = tmp_path / "trips.pb"
    async with watching(path) as (sink, steps):
        for late, polls in ((1, 1), (2, 10)):
            path.write_bytes(full(a=late))
            os.utime(path, (1, 1))
            await steps.poll(polls)
    assert sink.states == [{"a": 1}, {"a": 2}]


async def test_a_pipe_does_not_block(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    async with watching(tmp_path / "pipe") as (sink, steps):
        await steps.poll()
    assert "not a regular file" in sink.errors
