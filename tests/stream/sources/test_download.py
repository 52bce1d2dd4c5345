import gzip
import io
import random
import zipfile

import pytest

from dyntm.stream.sources import FetchError
from dyntm.stream.sources.download import download
from tests.kit.hosts import FeedHost, Reply, redirect
from tests.stream.sources.sinks import KEY, running, until


def zipped(content):
    out = io.BytesIO()
    with zipfile.ZipFile(out, "w") as archive:
        archive.writestr("stops.txt", content)
    return out.getvalue()


ZIP = zipped(random.Random(1).randbytes(600_000))


async def test_a_zip_is_streamed_and_fetched_again_only_if_changed(tmp_path):
    target, seen = tmp_path / "new" / "gtfs.zip", []
    async with FeedHost(ZIP) as host:
        first = await download(host.url, target, progress=lambda *both: seen.append(both))
        assert (first.changed, target.read_bytes()) == (True, ZIP)
        assert await download(host.url, target, validators=first.validators) == (False, first[1])
        host.serve(newer := zipped("newer"))
        assert (await download(host.url, target, validators=first.validators)).changed
    assert target.read_bytes() == newer
    assert seen[-1] == (len(ZIP), len(ZIP))
    assert list(target.parent.iterdir()) == [target]


async def test_a_gzipped_zip_on_another_origin_comes_without_our_keys(tmp_path):
    async with FeedHost(gzip.compress(ZIP)) as store, FeedHost(redirect(store.url)) as host:
        await download(host.url, tmp_path / "gtfs.zip", headers=[f"X-Key: {KEY}"])
    assert (tmp_path / "gtfs.zip").read_bytes() == ZIP
    assert KEY in str(host.requests)
    assert KEY not in str(store.requests)


@pytest.mark.parametrize(
    ("reply", "result", "cause"),
    [
        (Reply(b""), "bad_message", "empty"),
        (Reply(b"\n<!doctype html>"), "bad_message", "HTML"),
        (Reply(ZIP[:-100]), "cut_off", "zip is cut off"),
        (Reply(ZIP, cut=1000), "cut_off", "cut off"),
        (Reply(ZIP, cut=1000, hang=True), "timeout", "stopped answering"),
        (Reply(ZIP * 2, chunked=True), "too_large", "1 MiB"),
        (Reply(gzip.compress(bytes(2 << 20))), "too_large", "1 MiB"),
        (Reply(status=404), "http_error", "404 Not Found"),
    ],
)
async def test_a_failure_leaves_the_old_zip_and_nothing_else(tmp_path, reply, result, cause):
    target = tmp_path / "gtfs.zip"
    target.write_bytes(b"old")
    stall = 0.2 if reply.hang else 30
    async with FeedHost(reply) as host:
        with pytest.raises(FetchError, match=cause) as caught:
            await download(f"{host.url}?{KEY}", target, max_bytes=1 << 20, stall=stall)
    assert caught.value.result == result
    assert KEY not in str(caught.value)
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [b"old"]


async def test_progress_comes_before_the_end_and_cancelling_leaves_nothing(tmp_path):
    seen = []
    async with (
        FeedHost(Reply(ZIP, cut=1000, hang=True)) as host,
        running(download(host.url, tmp_path / "gtfs.zip", progress=lambda *n: seen.append(n))),
    ):
        await until(lambda: (1000, len(ZIP)) in seen)
    assert not list(tmp_path.iterdir())
