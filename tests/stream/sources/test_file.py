import gzip
import os
import time
from contextlib import asynccontextmanager

from dyntm.stream.sources import Limits
from dyntm.stream.sources.file import FileSource
from tests.stream.sources.sinks import Keeper, Steps, full, running


@asynccontextmanager
async def watching(path, **options):
    sink, steps = Keeper(), Steps()
    async with running(FileSource(path, poll=0.02, sleep=steps, **options).run(sink)):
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


async def test_a_file_cut_between_entities_is_waited_for(tmp_path, monkeypatch):
    path, whole = tmp_path / "trips.pb", full(a=1, b=2)
    path.write_bytes(full(a=1))
    assert whole.startswith(path.read_bytes())
    monkeypatch.setattr(time, "sleep", lambda _: path.stat().st_size == len(whole) or finish())

    def finish():
        path.write_bytes(whole)

    async with watching(path) as (sink, steps):
        await steps.poll()
    assert sink.bodies == [whole]


async def test_a_file_that_keeps_growing_is_not_taken(tmp_path, monkeypatch):
    path = tmp_path / "trips.pb"
    path.write_bytes(full(a=1))
    monkeypatch.setattr(time, "sleep", lambda _: path.write_bytes(path.read_bytes() + full(b=1)))
    async with watching(path) as (sink, steps):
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
