import subprocess
import sys
import traceback

import pytest

from dyntm.stream.sources import NatsPublisher, SourceError, open_source
from dyntm.stream.sources.address import parse_address, parse_headers
from tests.stream.sources.sinks import KEY


@pytest.mark.parametrize(
    ("address", "name"),
    [
        (f"https://me:{KEY}@a.test:8/rt/trips.pb?k={KEY}#{KEY}", "https://a.test:8/rt/trips.pb"),
        (f"HTTP://{KEY}@[::1]?{KEY}", "http://[::1]"),
        (f"http://a.test/trips/appID/{KEY}/x", "http://a.test/trips/***/***/***"),
        ("http://a.test/v2/letmein/TripUpdates.pb", "http://a.test/v2/***/TripUpdates.pb"),
        (f"http://a.test/{KEY}0123456789/trips.pb", "http://a.test/***/trips.pb"),
        (f"http://a.test/trips;key={KEY}", "http://a.test/trips"),
        ("http://a.test/${FEED_KEY}/trips", "http://a.test/${FEED_KEY}/trips"),
        (f"mqtts://me:p@{KEY}@a.test/trips/+/#", "mqtts://a.test/trips/+/#"),
        (f"nats://{KEY}@a.test:4222/city", "nats://a.test:4222/city"),
        ("tls://me:${FEED_KEY}@a.test/city", "tls://a.test/city"),
        ("feeds/trips.pb", "feeds/trips.pb"),
        ("file:///feeds/my%20trips.pb", "/feeds/my trips.pb"),
    ],
)
def test_a_name_holds_no_key(address, name, monkeypatch):
    monkeypatch.setenv("FEED_KEY", KEY)
    source = open_source(address, headers=[f"X-Key: {KEY}"])
    assert source.name == name
    assert KEY not in repr(source) + repr(vars(source))


@pytest.mark.parametrize(
    ("address", "cause"),
    [
        (f"ftp://a.test/?{KEY}", "no kind of source"),
        (f"a.test/trips?key={KEY}", "must start with http"),
        (f"me:{KEY}@a.test/trips", "must start with http"),
        (f"http:///trips?{KEY}", "not of the form"),
        (f"http://a.test:99999/?{KEY}", "not of the form"),
        (f"http://me:{KEY}/x@a.test/", "%2F"),
        (f"http://a.test/?{KEY}\nX: y", "not of the form"),
        ("http://a.test/?key=${DYNTM_TEST_UNSET}", "DYNTM_TEST_UNSET: it is not set"),
        (f"mqtt://me:{KEY}@a.test", "needs a topic"),
        ("mqtt://a.test/a/#/b", "needs a topic"),
        (f"mqtt://me:12/{KEY}@a.test/t", "%2F"),
        (f"mqtt://a.test/t?password={KEY}", "unknown or empty option"),
        ("mqtts://a.test/t?ca=/no/such", "ca=: no such file"),
        ("mqtts://a.test/t?key=k", "needs cert="),
        (f"nats://{KEY}@a.test", "must end in /NAME"),
        ("nats://a.test/a.*", "must end in /NAME"),
        (f"nats://a.test/city?creds={__file__}", "not a NATS credentials file"),
        (".", "--replay"),
    ],
)
def test_a_bad_address_is_explained_but_not_quoted(address, cause):
    with pytest.raises(SourceError, match=cause) as caught:
        open_source(address)
    assert KEY not in "".join(traceback.format_exception(caught.value))


@pytest.mark.parametrize("poll", [0, -1, float("nan"), float("inf")])
def test_a_poll_interval_is_positive(poll):
    with pytest.raises(SourceError, match="poll interval"):
        open_source("http://a.test/", poll=poll)


def test_a_relay_publishes_only_to_nats():
    with pytest.raises(SourceError, match="must start with nats://"):
        NatsPublisher("http://a.test/city", report=print)


def test_two_logins_are_one_too_many():
    with pytest.raises(SourceError, match="give one"):
        open_source("http://me:pw@a.test/", headers=["authorization: Bearer x"])


def test_a_password_from_the_environment_needs_no_escaping(monkeypatch):
    monkeypatch.setenv("FEED_KEY", "a/b#c@d%41:e")
    address = parse_address("nats://me:${FEED_KEY}@a.test/city", "nats")
    assert (address.user, address.password, address.host) == ("me", "a/b#c@d%41:e", "a.test")


def test_headers_read_the_environment(monkeypatch):
    monkeypatch.setenv("FEED_KEY", "${not:again}\n")
    lines = ["a: 1", "Authorization:Bearer ${FEED_KEY}", "A:  $2 "]
    assert parse_headers(lines) == {"Authorization": "Bearer ${not:again}", "A": "$2"}


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        (KEY, "NAME: VALUE"),
        (f"Bearer {KEY}: x", "NAME: VALUE"),
        ("X-Key: ", "single quotes"),
        (f"X-Key: {KEY}\r\nHost: x", "line break"),
        (f"X-Key: ${{{KEY}", "not of the form"),
        ("X-Key: ${DYNTM_TEST_UNSET}", "DYNTM_TEST_UNSET"),
    ],
)
def test_a_bad_header_is_explained_but_not_quoted(line, cause):
    with pytest.raises(SourceError, match=f"header 2 .*{cause}") as caught:
        parse_headers(["Accept: */*", line])
    assert KEY not in str(caught.value)


@pytest.mark.parametrize(("module", "scheme"), [("aiomqtt", "mqtt"), ("nats", "nats")])
def test_a_missing_extra_is_named(module, scheme, monkeypatch):
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(SourceError, match=rf"pip install '\.\[{scheme}\]'"):
        open_source(f"{scheme}://a.test/city")


def test_sources_import_neither_the_extras_nor_the_numerics():
    code = "import sys, dyntm.stream.sources; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert not {"aiomqtt", "nats", "numpy", "numba"} & set(loaded)
