"""The commands that ask a question, of a daemon or of a feed."""

import json
import shutil
import sys
from pathlib import Path

import msgspec
import pytest

from dyntm.ops.cli.app import _COMMANDS
from dyntm.query.protocol import METHODS
from tests.kit.daemon import on_thread
from tests.kit.hosts import FeedHost
from tests.kit.messages import cancel, delay, skip
from tests.kit.network import network
from tests.query.serving.rig import trips

QUESTIONS = [
    ("plan Mill Zoo --at 08:15", "plan", ("Mill", "Zoo"), {"time": "08:15"}),
    ("departures Quay --limit 1", "departures", ("Quay",), {"limit": 1}),
    ("trip r1 --service-date 2026-03-03", "trip", ("r1",), {"service_date": "2026-03-03"}),
    ("stops bond", "stops", ("bond",), {}),
    ("stops --near -33.9,151.2", "stops", (), {"near": (-33.9, 151.2)}),
    ("reach Mill --horizon 2h", "reach", ("Mill",), {"horizon": 7200}),
    ("network", "network", (), {}),
    ("delays", "delays", (), {}),
]


def cells(text):
    return [" ".join(line.split()) for line in text.splitlines()]


def test_there_is_a_command_for_each_method_and_a_flag_for_each_parameter(dyntm):
    arguments = {"from", "to", "stop", "trip_id", "query", "seconds"}
    for name in METHODS.keys() - {"unwatch"}:
        flags = dyntm(f"{name} --help").out.replace("--no-", "--")
        for field in set(METHODS[name].request.__struct_encode_fields__) - arguments:
            assert f"--{field.replace('_', '-')} " in flags, (name, field)
    assert set(_COMMANDS) <= set(dyntm("--help").out.split())
    assert dyntm("--version").out.startswith("dyntm 0.")


def test_json_is_the_protocols_result_with_a_daemon_or_without(dyntm, daemon, town):
    client = daemon.client()
    for line, method, args, options in QUESTIONS:
        expected = json.loads(msgspec.json.encode(getattr(client, method)(*args, **options)))
        for alone in "", f"--gtfs {town.path} --now {town.now}":
            status, out, err = dyntm(f"{line} --json {alone}")
            assert (status, err, out.count("\n")) == (0, "", 1)
            assert json.loads(out) == expected
        assert dyntm(line).status == 0


def test_the_flags_of_plan_reach_the_search(dyntm, daemon):
    assert dyntm("delay r2 Quay -90s --token s3cret").status == 0
    assert dyntm("delay r1 Quay 6m --token s3cret").status == 0
    for flags, expected in [
        ("", ["r2 b2"]),
        ("--no-realtime", ["r1 b1"]),
        ("--no-realtime --window 1h", ["r1 b1", "r2 b2"]),
        ("--no-realtime --at 08:59 --arrive-by", ["r1 b1"]),
        ("--modes tram,bus --via Quay --criterion earliest --wheelchair", ["r2 b2"]),
        ("--modes bus", []),
        ("--avoid-routes blue", []),
        ("--max-transfers 0", []),
        ("--horizon 1h29m", []),
        ("--horizon 5400", ["r2 b2"]),
    ]:
        done = dyntm(f"plan Mill Zoo --json {flags}")
        assert (done.status, trips(json.loads(done.out)["journeys"])) == (0, expected), flags
    assert dyntm("plan Mill Zoo --modes bus") == (0, "No journey found.\n", "")


def test_mistakes_name_their_cause_in_the_command_lines_words(dyntm, daemon, town, tmp_path):
    alone = f"--gtfs {town.path}"
    for line, status, words in [
        ("plan Mill 'Bond Stret'", 1, "Bond Street"),
        ("plan Mill Zoo --at 2031-01-01T08:00", 1, "--at is outside the timetable"),
        ("trip x9", 1, "`dyntm departures`"),
        ("delay r1 Quay 60", 1, "--token"),
        ("plan Mill Zoo --at 8h15", 2, "--at: '8h15' is not a time"),
        ("plan Mill Zoo --at 2026-03-29T02:30", 2, "does not exist in Europe/Berlin"),
        ("plan Mill Zoo --criterion earlest", 2, "Did you mean `earliest`?"),
        ("plan Mill Zoo --horizon soon", 2, "--horizon: 'soon' is not a duration"),
        ("plan Mill Zoo --horizon 999h", 2, "--horizon: expected integer <= 604800"),
        ("plan Mill ''", 2, "TO"),
        ("plan Mill \udcff", 2, "not valid Unicode"),
        ("plan Mill Zoo --modes \udcff", 2, "not valid Unicode"),
        ("plan Mill", 2, "TO"),
        ("plna Mill Zoo", 2, "plna"),
        ("stops", 2, "--near"),
        ("status --connect http://localhost", 2, "--connect"),
        ("status --timeout nan", 2, "--timeout"),
        ("status --token \udcff", 2, "--token"),
        (f"status --tls-ca {tmp_path}/none.pem", 1, "--tls-ca"),
        (f"status --replay {tmp_path}", 2, "--replay needs --gtfs"),
        ("status --walk-radius 0", 2, "--walk-radius needs --gtfs"),
        (f"status --gtfs {tmp_path}/none.zip", 1, "none.zip"),
        (f"status {alone} --replay {tmp_path}/none", 1, "cannot replay"),
        (f"status {alone} --now noon", 2, "--now"),
        (f"status {alone} --now {town.now}000", 2, "milliseconds"),
        (f"status {alone} --walk-speed 0", 2, "walking speed"),
        (f"status {alone} --stay-aboard always", 2, "blocks"),
    ]:
        done = dyntm(line)
        assert (done.status, done.out) == (status, ""), line
        assert words in done.err, line


def test_no_daemon_is_said_plainly(dyntm, nobody, tmp_path):
    for line, address in [
        ("status", nobody),
        ("watch Mill Zoo", nobody),
        (f"plan Mill Zoo --connect {tmp_path}/s", tmp_path / "s"),
    ]:
        assert dyntm(line) == (1, "", f"dyntm: No daemon at {address}. Is `dyntm serve` running?\n")


def test_boards_show_what_the_feed_says(dyntm, town, record):
    recording = record(
        delay("r1", at="Mill", minutes=6), cancel("b1"), skip("b2", "Quay"), delay("g1"), at="08:05"
    )
    alone = f"--gtfs {town.path} --replay {recording}"
    assert cells(dyntm(f"departures Quay --limit 3 --horizon 30h {alone}").out)[2:] == [
        "08:14 cancelled bus blue Zoo Quay b1",
        "08:44 skipped bus blue Zoo Quay b2",
        "Tue 08:14 bus blue Zoo Quay b1",
    ]
    assert cells(dyntm(f"trip r1 {alone}").out)[-2:] == [
        "08:06 +6 min Mill Mill",
        "08:16 +6 min Quay Quay",
    ]
    assert "green 1 on time on time" in cells(dyntm(f"delays {alone}").out)
    assert "updates: 4 applied" in cells(dyntm(f"status {alone}").out)


def test_an_itinerary_tells_of_walks_platforms_and_staying_aboard(dyntm):
    city = network(
        """red   Mill   Farm   Quay
           r1    08:00  08:05  08:10

           blue  Quay   Zoo
           b1    08:10  08:30""",
        "Mill platform_code=2\nGate near=Zoo at=110",
        "Quay Quay type=4 from_trip=r1 to_trip=b1",
    )
    done = dyntm(f"plan Mill Gate --intermediate-stops --gtfs {city.path} --now {city.now}")
    assert cells(done.out) == [
        "08:00 to 08:31 31 min, direct Mon 2 Mar 2026",
        "08:00 Mill, platform 2",
        "| bus red to Quay trip r1",
        "08:05 | Farm",
        "08:10 Quay",
        "08:10 Quay",
        "| stay aboard, now bus blue to Zoo trip b1",
        "08:30 Zoo",
        ": walk 2 min",
        "08:31 Gate",
    ]


def test_a_replay_ends_at_now_and_tells_of_what_it_could_not_use(dyntm, town, record):
    record(delay("r1", at="Quay", minutes=6), at="07:40")
    recording = record(delay("x1"), at="07:41")
    (recording / "0742.pb").write_text("<html>")
    line = f"plan Mill Zoo --json --gtfs {town.path} --replay {recording}"
    done = dyntm(line)
    assert trips(json.loads(done.out)["journeys"]) == ["r1 b1"]
    assert "0742.pb" in done.err and "another version" in done.err
    assert trips(json.loads(dyntm(line, "--now", "07:40:30").out)["journeys"]) == ["r2 b2"]


def test_watching_a_replay_shows_only_the_changes(dyntm, town, record):
    record(at="07:30")
    record(delay("g1", minutes=5), at="07:31")
    recording = record(delay("r1", at="Quay", minutes=6), at="07:32")
    line = f"watch Mill Zoo --gtfs {town.path} --replay {recording}"
    results = map(json.loads, dyntm(line, "--json").out.splitlines())
    assert [trips(result["journeys"]) for result in results] == [["r1 b1"], ["r2 b2"]]
    assert dyntm(line).out.count("changed") == 1


@pytest.mark.parametrize("served", [True, False])
def test_the_feed_may_be_a_url(dyntm, town, tmp_path, served):
    archive = Path(shutil.make_archive(tmp_path / "gtfs", "zip", town.path))
    with on_thread(FeedHost(archive.read_bytes() if served else None)) as host:
        done = dyntm(f"stops bond --gtfs {host.url}?key=s3cret")
    assert done.status == (not served)
    assert "Bond Street" in done.out if served else "404" in done.err and "s3cret" not in done.err


def test_a_broker_without_the_extra_is_explained(dyntm, nobody, monkeypatch):
    monkeypatch.setitem(sys.modules, "nats", None)
    monkeypatch.delitem(sys.modules, "dyntm.query.client.broker", raising=False)
    monkeypatch.delattr("dyntm.query.client.broker", raising=False)
    done = dyntm(f"status --connect nats://{nobody}/city")
    assert done.status == 1 and "pip install '.[nats]'" in done.err
