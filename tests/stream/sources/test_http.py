import gzip
import logging
import subprocess
import sys
import time
from contextlib import asynccontextmanager

import pytest
from yarl import URL

from dyntm.stream.sources import Limits
from dyntm.stream.sources.http import HttpSource
from dyntm.stream.sources.web import proxy_for, same_party
from tests.kit.brokers import Certificate
from tests.kit.hosts import FeedHost, Reply, redirect
from tests.kit.messages import delay
from tests.stream.sources.sinks import KEY, Keeper, Steps, full, running

GOOD, NEWER = full(a=60), full(1, a=120)
SMALL = Limits(packed=2000, unpacked=5000)
BIG = full(**{f"trip{n}": n for n in range(300)})


@pytest.fixture
async def host():
    async with FeedHost(GOOD) as started:
        yield started


@asynccontextmanager
async def polling(url, **options):
    sink, steps = Keeper(), Steps()
    async with running(HttpSource(url, sleep=steps, **options).run(sink)):
        yield sink, steps


async def test_validators_are_echoed_and_a_304_delivers_nothing(host):
    before = time.perf_counter()
    async with polling(host.url) as (sink, steps):
        await steps.poll(2)
        host.serve(NEWER)
        await steps.poll()
    assert sink.results == ["ok", "not_modified", "ok"]
    assert sink.bodies == [GOOD, NEWER]
    assert before < sink.received[0] < sink.received[1] < time.perf_counter()
    assert host.requests[1].headers["if-modified-since"] == "Tue, 14 Nov 2023 22:13:21 GMT"


async def test_a_validator_that_never_changes_is_caught_out_on_the_tenth_poll(host):
    host.serve(Reply(GOOD, headers={"ETag": "stuck"}))
    async with polling(host.url) as (sink, steps):
        await steps.poll()
        host.serve(Reply(NEWER, headers={"ETag": "stuck"}))
        await steps.poll(11)
    assert sink.results == ["ok", *["not_modified"] * 9, "ok", "not_modified"]
    assert sink.bodies == [GOOD, NEWER]


async def test_validators_of_a_bad_body_are_not_kept(host):
    host.serve(Reply(b"<html>", headers={"ETag": "same"}))
    async with polling(host.url) as (sink, steps):
        await steps.poll()
        host.serve(Reply(GOOD, headers={"ETag": "same"}))
        await steps.poll()
    assert sink.results == ["bad_message", "ok"]


FAULTS = {
    "empty": (Reply(b""), "bad_message", "empty"),
    "html": (Reply(f"<html>bad key {KEY}".encode()), "bad_message", "HTML"),
    "json": (Reply(f'{{"key": "{KEY}"}}'.encode()), "bad_message", "JSON"),
    "no header": (Reply(b"\x12\x03\x0a\x01a"), "bad_message", "no header"),
    "short protobuf": (Reply(GOOD[:-2]), "bad_message", "cut off"),
    "cut off": (Reply(GOOD, cut=5), "cut_off", "cut off"),
    "cut off chunks": (Reply(GOOD, cut=len(GOOD), chunked=True), "cut_off", "cut off"),
    "cut off gzip": (Reply(gzip.compress(GOOD)[:-6]), "cut_off", "gzip"),
    "damaged gzip": (Reply(gzip.compress(GOOD)[:-8] + b"12345678"), "bad_message", "gzip"),
    "brotli": (Reply(GOOD, headers={"Content-Encoding": "br"}), "bad_message", "only gzip"),
    "announced too large": (Reply(BIG, cut=1, hang=True), "too_large", "2000 bytes"),
    "endless": (Reply(BIG, chunked=True, cut=3000, hang=True), "too_large", "2000 bytes"),
    "unpacks too large": (Reply(gzip.compress(bytes(5001))), "too_large", "5000 bytes"),
    "204": (Reply(status=204), "http_error", "204"),
    "206": (Reply(GOOD, status=206), "http_error", "206"),
    "unasked 304": (Reply(status=304), "http_error", "not conditional"),
    "403": (Reply(GOOD, status=403), "refused", "key"),
    "429": (Reply(status=429), "rate_limited", "429"),
    "599": (Reply(GOOD, status=599), "http_error", "599"),
    "key in reason": (Reply(raw=f"HTTP/1.1 500 {KEY}\r\n\r\n".encode()), "http_error", "500"),
    "not http": (Reply(raw=f"{KEY} hello\r\n\r\n".encode()), "http_error", "not valid HTTP"),
    "redirect to nowhere": (Reply(status=302), "http_error", "302"),
    "redirect off http": (redirect(f"ftp://127.0.0.1/{KEY}"), "http_error", "redirect"),
    "redirect to junk": (redirect(f"http://[{KEY}/"), "http_error", "redirect"),
}


@pytest.mark.parametrize("fault", FAULTS)
async def test_a_failed_poll_delivers_nothing_names_its_cause_and_no_key(host, fault, caplog):
    caplog.set_level(logging.DEBUG)
    reply, result, cause = FAULTS[fault]
    host.script(reply)
    url = f"{host.url}?key={KEY}".replace("//", f"//me:{KEY}@")
    async with polling(url, headers=[f"X-Api-Key: {KEY}"], limits=SMALL) as (sink, steps):
        await steps.poll(2)
    assert sink.results == [result, "ok"]
    assert sink.bodies == [GOOD]
    assert cause in sink.errors
    assert KEY not in sink.errors + caplog.text


@pytest.mark.parametrize("cut", [None, 5])
async def test_a_hanging_host_times_out(host, cut):
    host.script(Reply(GOOD, hang=True, cut=cut))
    async with polling(f"{host.url}?{KEY}", limits=Limits(timeout=0.2)) as (sink, steps):
        await steps.poll()
    assert sink.polls == [("timeout", "no whole reply in 0.2 s")]


async def test_a_host_that_goes_away_and_comes_back(host):
    await host.close()
    async with polling(f"{host.url}?{KEY}") as (sink, steps):
        await steps.poll()
        await host.start()
        await steps.poll()
    assert sink.polls == [("unreachable", "cannot connect: connection refused"), ("ok", None)]


async def test_an_untrusted_certificate_is_refused(tmp_path):
    tls = Certificate.make(tmp_path).server_context()
    async with FeedHost(GOOD, tls=tls) as host, polling(f"{host.url}?{KEY}") as (sink, steps):
        await steps.poll()
    assert "certificate is not trusted" in sink.errors
    assert KEY not in sink.errors
    assert not host.requests


@pytest.mark.parametrize(
    ("layers", "label"), [(1, "gzip"), (1, "identity"), (0, "gzip"), (2, "gzip")]
)
async def test_gzip_is_known_by_its_bytes(host, layers, label):
    body = GOOD
    for _ in range(layers):
        body = gzip.compress(body)
    host.script(Reply(body, headers={"Content-Encoding": label}))
    async with polling(host.url) as (sink, steps):
        await steps.poll()
    assert sink.bodies == [GOOD]


async def test_gzip_of_several_members_is_read_to_its_end(host):
    more = b"\x12" + bytes([delay("b").ByteSize()]) + delay("b").SerializeToString()
    host.script(gzip.compress(GOOD) + gzip.compress(more))
    async with polling(host.url) as (sink, steps):
        await steps.poll()
    assert sink.state == {"a": 60, "b": 0}


BOMBED = """
import asyncio, gzip, resource, sys
from dyntm.stream.sources.http import HttpSource
from tests.kit.hosts import FeedHost
from tests.stream.sources.sinks import Keeper, Steps, full, running

async def main():
    bomb = gzip.compress(bytes(1 << 24)) * 256  # 4 GiB in 4 MB
    sink, steps = Keeper(), Steps()
    async with FeedHost(full(a=1)) as host:
        host.script(bomb, gzip.compress(bomb))
        used = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
        resource.setrlimit(resource.RLIMIT_AS, (used + (400 << 20),) * 2)
        async with running(HttpSource(host.url, sleep=steps).run(sink)):
            await steps.poll(3)
    print(*sink.results)

asyncio.run(main())
"""


@pytest.mark.skipif(sys.platform != "linux", reason="needs RLIMIT_AS and /proc")
def test_a_gzip_bomb_is_refused_under_a_memory_cap(pytestconfig):
    command = [sys.executable, "-c", BOMBED]
    done = subprocess.run(command, cwd=pytestconfig.rootpath, capture_output=True, text=True)
    assert done.stdout == "too_large too_large ok\n", done.stderr


async def test_back_off_is_a_jittered_multiple_of_the_interval_and_ends_on_success(host):
    host.script(*[Reply(status=500)] * 6, GOOD, Reply(status=500))
    async with polling(host.url, poll=100) as (_, steps):
        await steps.poll(8)
    *failed, good, again = steps.pauses
    shares = [p / (100 * n) for p, n in zip([*failed, again], [1, 2, 4, 8, 8, 8, 1], strict=True)]
    assert all(1 <= share <= 1.5 for share in shares)
    assert len(set(shares)) == 7
    assert 70 < good < 100


@pytest.mark.parametrize(
    ("value", "least", "most"),
    [
        ("120", 120, 120),
        ("0", 10, 10),
        ("99999999", 3600, 3600),
        ("Mon, 02 Mar 2026 08:05:00 GMT", 300, 300),
        ("Mon, 02 Mar 2026 07:00:00 GMT", 10, 10),
        ("soon", 10, 15),
        ("-5", 10, 15),
        ("nan", 10, 15),
    ],
)
async def test_retry_after_is_obeyed(host, value, least, most):
    headers = {"Retry-After": value, "Date": "Mon, 02 Mar 2026 08:00:00 GMT"}
    host.script(Reply(status=503, headers=headers))
    async with polling(host.url, poll=10) as (_, steps):
        await steps.poll()
    assert least <= steps.pauses[0] <= most


async def test_keys_follow_a_redirect_only_within_the_origin(host):
    async with FeedHost() as other:
        host.script(redirect("moved?x=1", 301), redirect(other.url, 307))
        other.script(redirect(f"{host.origin}/back"))
        url = f"{host.url}?key={KEY}".replace("//", "//me:p%40ss@")
        async with polling(url, headers=[f"X-Api-Key: {KEY}"]) as (sink, steps):
            await steps.poll()
    first, moved, back = host.requests
    assert sink.bodies == [GOOD]
    assert moved.target == "/moved?x=1"
    for request in (first, moved):
        assert request.headers["x-api-key"] == KEY
        assert request.headers["authorization"] == "Basic bWU6cEBzcw=="
    for request in (*other.requests, back):
        assert KEY not in str(request)
        assert "authorization" not in request.headers


async def test_a_redirect_loop_ends(host):
    host.serve(redirect("/again"))
    async with polling(host.url) as (sink, steps):
        await steps.poll()
    assert sink.polls == [("http_error", "more than 10 redirects")]


async def test_signed_urls_go_out_as_written(host):
    signed = "/a%2fb/%7Ec?sig=x%2Fy%3d%2B+z&when=12%3A00&list=[1]&e="
    host.script(redirect(f"/next{signed}"), redirect(f"{host.origin}{signed}"))
    async with polling(host.origin + signed) as (_, steps):
        await steps.poll()
    assert [request.target for request in host.requests] == [signed, f"/next{signed}", signed]


async def test_what_cannot_be_sent_is_escaped(host):
    async with polling(f"{host.origin}/Gävle feed#part") as (_, steps):
        await steps.poll()
    assert host.requests[0].target == "/G%C3%A4vle%20feed"


@pytest.mark.parametrize(
    ("home", "url", "same"),
    [
        ("http://a.test/x", "https://A.test/y", True),
        ("https://a.test", "https://a.test:443", True),
        ("https://a.test", "http://a.test", False),
        ("https://a.test", "https://b.a.test", False),
        ("http://a.test:81", "https://a.test", False),
    ],
)
def test_who_may_have_the_keys(home, url, same):
    assert same_party(URL(home), URL(url, encoded=True)) == same


def test_the_environment_names_the_proxy_but_never_for_loopback(monkeypatch):
    monkeypatch.setenv("http_proxy", "proxy.test:3128")
    monkeypatch.setenv("no_proxy", "inside.test")
    hosts = ["feed.test", "inside.test", "127.0.0.1", "localhost", "[::1]"]
    proxies = [proxy_for(URL(f"http://{host}/")) for host in hosts]
    assert proxies == ["http://proxy.test:3128", None, None, None, None]
