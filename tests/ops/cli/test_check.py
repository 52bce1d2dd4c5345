"""`dyntm check`."""

import json
import time

import pytest

from dyntm.stream.report import ADVICE, Outcome, Repair
from tests.kit.daemon import on_thread
from tests.kit.feeds import real_feed
from tests.kit.hosts import FeedHost
from tests.kit.messages import delay, message, stop, update
from tests.kit.network import network


def checked(dyntm, *arguments):
    done = dyntm("check --json", *arguments)
    assert (done.status, done.err) == (0, "")
    return json.loads(done.out)


def kinds(cases):
    return {case["kind"]: case["count"] for case in cases}


def test_every_refusal_and_repair_has_advice():
    assert ADVICE.keys() == {*Outcome, *Repair} - {Outcome.APPLIED}


def test_the_timetable_has_its_size_dates_and_findings(dyntm):
    city = network("""red  Mill   Farm  Quay
                      r1   08:00  ?     08:10
                      r2   09:00  ?     09:10""")
    table = checked(dyntm, city.path, "--now", city.now)["timetable"]
    assert [table[name] for name in ("stops", "routes", "trips", "calls")] == [3, 1, 2, 6]
    assert (table["first_date"], table["last_date"]) == ("2026-01-01", "2026-12-31")
    assert (kinds(table["findings"]), table["warnings"]) == ({"interpolated_time": 2}, [])
    text = dyntm("check", city.path).out
    assert "2  interpolated_time  such as stop_times.txt line 3" in text
    assert table["findings"][0]["advice"] in " ".join(text.split())


@pytest.mark.parametrize(
    ("today", "words"), [("2025-12-31", "begins"), ("2026-12-31", "ends"), ("2027-01-01", "ended")]
)
def test_a_timetable_that_does_not_cover_the_week_is_warned_of(dyntm, town, today, words):
    [warning] = checked(dyntm, town.path, "--now", f"{today}T12:00")["timetable"]["warnings"]
    assert f"the timetable {words} on" in warning


def test_a_recording_is_added_up_with_an_example_and_advice_for_each_kind(dyntm, town, record):
    record(delay("r1"), delay("x1"), update("b1", stop("Zoo", arr=60), stop("Park", arr=60)))
    recording = record(delay("r1"), delay("x2"), at="07:31")
    (recording / "cut.pb").write_bytes(message(delay("r1"))[:-3])
    [feed] = checked(dyntm, town.path, "--replay", recording)["feeds"]
    assert [feed[name] for name in ("messages", "failures", "trip_updates", "applied")] == [
        2,
        1,
        5,
        3,
    ]
    assert feed["refusals"] == [
        {"kind": "unknown_trip", "count": 2, "example": "x1", "advice": ADVICE["unknown_trip"]}
    ]
    assert (kinds(feed["repairs"]), feed["warnings"]) == ({"stop_update_dropped": 1}, [])
    text = dyntm("check", town.path, "--replay", recording).out
    assert "3 of 5 updates applied: 60%" in text and "cut.pb" in text


def test_a_source_is_asked_once_with_its_key_which_is_never_shown(dyntm, town, monkeypatch):
    monkeypatch.setenv("KEY", "s3cret")
    with on_thread(FeedHost(message(delay("r1"), delay("x1"), delay("x2")))) as host:
        source = f"--rt {host.url}?key=s3cret --rt-header 'X-Key: ${{KEY}}'"
        done = dyntm(f"check {town.path} {source} --now {town.now}")
    assert [request.headers["x-key"] for request in host.requests] == ["s3cret"]
    assert done.status == 0 and "1 of 3 updates applied" in done.out
    assert "probably another version" in " ".join(done.out.split())
    assert "s3cret" not in done.out + done.err


def test_feeds_that_are_of_no_use_are_explained(dyntm, town, tmp_path):
    file = tmp_path / "feed.pb"
    for body, words in [
        (message(timestamp=int(time.time())), "no TripUpdates"),
        (message(delay("r1"), timestamp=town.now - 86_400), "--replay"),
    ]:
        file.write_bytes(body)
        [feed] = checked(dyntm, town.path, "--rt", file, "--now", town.now)["feeds"]
        assert any(words in warning for warning in feed["warnings"]), feed


def test_a_source_without_a_message_fails_after_the_timetable_is_reported(dyntm, town, nobody):
    with on_thread(FeedHost(b"<html>Sign in</html>")) as host:
        for source, words in (host.url, "HTML"), (f"http://{nobody}/", nobody):
            done = dyntm("check", town.path, "--rt", source)
            assert done.status == 1 and "5 trips" in done.out
            assert done.err.startswith("dyntm: no message from") and words in done.err


def test_wrong_usage(dyntm, town):
    for flags in "--rt a --replay b", "--rt-header 'A: b'", "--rt gopher://localhost":
        assert dyntm(f"check {town.path} {flags}").status == 2


@pytest.mark.parametrize(
    ("name", "applied", "total", "warned"),
    [("bart-2024", 74, 84, False), ("nyc-subway-2018", 65, 144, True)],
)
def test_real_recordings(dyntm, name, applied, total, warned):
    folder = real_feed(name)
    [feed] = checked(dyntm, folder / "gtfs.zip", "--replay", folder / "rt")["feeds"]
    assert (feed["applied"], feed["trip_updates"]) == (applied, total)
    assert any("another version" in warning for warning in feed["warnings"]) == warned


def test_a_real_feed_that_cannot_be_used_is_refused_with_the_reason(dyntm):
    done = dyntm("check", real_feed("ctran-flex") / "gtfs.zip")
    assert done.status == 1 and "no fixed-route service" in done.err


def test_feeds_whose_shown_names_are_the_same_are_checked_apart(dyntm):
    city = network("""red  Mill   Quay
                      r1   08:00  08:10""")
    with on_thread(FeedHost(message(delay("r1", minutes=1)))) as host:
        sources = "--rt", f"{host.url}?lines=1", "--rt", f"{host.url}?lines=2"
        feeds = checked(dyntm, city.path, "--now", city.now, *sources)["feeds"]
    assert [(feed["messages"], feed["applied"]) for feed in feeds] == [(1, 1), (1, 1)]


def test_a_file_url_names_a_timetable(dyntm, town):
    assert checked(dyntm, town.path.as_uri())["timetable"]["trips"]


@pytest.mark.parametrize(
    "command", ["check", "status --gtfs", "serve", "check g --replay", "serve g --replay"]
)
@pytest.mark.parametrize("url", ['"https://a.test/s3cr3t/gtfs.zip"', "a.test/gtfs?key=s3cr3t"])
def test_a_mistyped_url_is_not_shown_as_a_file(dyntm, monkeypatch, command, url):
    for setting in "LISTEN", "HTTP", "STATE_DIR":
        monkeypatch.setenv(f"DYNTM_{setting}", "off")
    monkeypatch.setattr("dyntm.ops.daemon.logs.set_up_logging", lambda *_: None)
    done = dyntm(command, url)
    assert done.status == (1 if "replay" in command else 2)
    assert "URL" in done.err and "s3cr3t" not in done.err
