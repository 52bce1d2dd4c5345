"""`dyntm serve` and `dyntm demo` as a user runs them."""

import json
import logging
import os
import pty
import select
import shlex
import signal
import subprocess
import sys
import zlib
from urllib.parse import urlsplit

import pytest

from dyntm.ops.cli import main
from dyntm.ops.daemon import logs
from tests.kit.clock import NOW, moment
from tests.kit.daemon import ANY_PORT, START_PATIENCE, as_process, environment, until
from tests.kit.hosts import Reply, redirect
from tests.ops.daemon.town import LATE, late, wait_for_metric, wait_for_plan


@pytest.fixture(autouse=True)
def logging_put_back():
    root, before = logging.getLogger(), logs.log.level
    handlers, level = root.handlers[:], root.level
    yield
    root.handlers[:] = handlers
    root.setLevel(level)
    logs.log.setLevel(before)
    logging.captureWarnings(False)


def run(capsys, *arguments):
    with pytest.raises(SystemExit) as ended:
        main(list(map(str, arguments)))
    return ended.value.code, capsys.readouterr()


def test_the_demo_prints_a_query_that_works_and_stops_cleanly(capsys):
    with as_process("demo", "--size", 15_000, env={"TZ": "Pacific/Auckland"}) as running:
        shown = until(lambda: "Metrics" in running.output() and running.output())
        told = dict(line.strip().split(":", 1) for line in shown.splitlines() if line[:2] == "  ")
        command = shlex.split(told["Try"])
        status, printed = run(capsys, *command[command.index("plan") :], "--json")
        assert status == 0 and json.loads(printed.out)["journeys"]
        for place in ("Page", "Metrics"):
            assert running.get(told[place].strip().removeprefix(running.http))[0] == 200
        assert "from=" in urlsplit(told["Page"].strip()).query
        assert running.client().status().timetable.timezone == "Pacific/Auckland"
        assert running.metric("dyntm_trip_updates_total", outcome="applied") > 0
        running.process.send_signal(signal.SIGINT)
        assert running.process.wait(60) == 0
        levels = {json.loads(line)["level"] for line in running.log().splitlines()}
        assert levels == {"info"}


def test_no_key_is_in_any_log_status_metric_or_stored_file(agency, host, tmp_path):
    def keyed(server, kind):
        login = f"http://user:SECRET-{kind}-password@127.0.0.1:{server.port}"
        return f"{login}/${{IN_PATH}}/feed?key=SECRET-{kind}-query"

    kept = tmp_path / "kept"
    env = {"IN_PATH": "SECRET-path", "KEY": "SECRET-header", "DYNTM_ADMIN_TOKEN": "SECRET-admin"}
    echo = b"<html>bad key SECRET-header"
    faults = [Reply(echo, 401), Reply(echo), Reply(raw=echo), redirect("ftp:SECRET-rt-query")]
    faults.append(Reply(late(), cut=5))
    with as_process(
        *("serve", keyed(agency, "static"), "--gtfs-header", "X-Key: SECRET-static-header"),
        *("--rt", keyed(host, "rt"), "--rt-header", "X-Key: ${KEY}", "--poll", 0.02),
        *("--state-dir", kept / "state", "--record", kept / "record", "--log-level", "debug"),
        *("--now", moment(NOW), "--client-token", "SECRET-client"),
        env=env,
    ) as running:
        client, shown = running.client(token="SECRET-admin"), []
        wait_for_plan(client, LATE)
        client.delay("b2", stop="Zoo", seconds=60)
        assert host.requests[0].headers["x-key"] == "SECRET-header"
        assert agency.requests[0].headers["x-key"] == "SECRET-static-header"
        assert host.requests[0].target == "/SECRET-path/feed?key=SECRET-rt-query"
        for failures, fault in enumerate(faults, 1):
            asked = len(host.requests)
            host.serve(fault)
            agency.serve(fault)
            running.process.send_signal(signal.SIGHUP)
            wait_for_metric(running, "dyntm_timetable_refreshes_total", failures, result="failed")
            until(lambda asked=asked: len(host.requests) > asked + 1)
            shown.append(running.get("/v1/status?token=SECRET-client")[1])
            assert json.loads(shown[-1])["feeds"][0]["last_error"]
        shown.append(running.get("/metrics")[1])
        running.process.terminate()
        assert running.process.wait(60) == 0
        shown += [running.log(), running.output()]
    files = [file for file in kept.rglob("*") if file.is_file()]
    assert len(files) >= 5
    shown += [f"{file} {file.read_bytes()}" for file in files]
    shown.append(str(zlib.decompress((kept / "state" / "realtime.state").read_bytes()[16:])))
    assert [text for text in shown if "SECRET" in text] == []


def test_a_terminal_sees_progress_and_a_stop_during_the_start_is_prompt(agency, tmp_path):
    agency.serve(Reply(hang=True))
    ours, theirs = pty.openpty()
    command = [sys.executable, "-m", "dyntm", "serve", agency.url, "--unix", tmp_path / "s"]
    env = environment(tmp_path, TERM="xterm", DYNTM_HTTP=ANY_PORT)
    screen = bytearray()

    def shows(text):
        if select.select([ours], [], [], 0)[0]:
            screen.extend(os.read(ours, 1 << 16))
        return text in screen

    with subprocess.Popen(command, env=env, stderr=theirs) as process:
        try:
            until(lambda: shows(b"downloading http://127.0.0.1"), patience=START_PATIENCE)
            process.terminate()
            until(lambda: shows(b"stopping") and process.poll() is not None)
        finally:
            process.kill()
            os.close(ours)
            os.close(theirs)
    assert process.returncode == 0
    assert b"Traceback" not in screen and b'{"' not in screen
    assert not (tmp_path / "s").exists()


@pytest.mark.parametrize(
    ("arguments", "status", "cause"),
    [
        ("serve", 2, "name a GTFS zip"),
        ("serve {gtfs} --poll 0", 2, "--poll: expected a number > 0"),
        ("serve {gtfs} --listen here", 2, "HOST:PORT"),
        ("serve {gtfs} --now soon", 2, "is not a time"),
        ("serve {gtfs} --now 1772433000000", 2, "milliseconds"),
        ("serve {gtfs} --only agency", 2, "agency_id=A,B"),
        ("serve {gtfs} --rt ftp://127.0.0.1/?key=SECRET", 2, "no kind of source"),
        ("serve {gtfs} --rt http://127.0.0.1:1 --rt-header SECRET", 2, "NAME: VALUE"),
        ("serve {gtfs} --client-token SECRET --admin-token SECRET", 2, "must differ"),
        ("serve {gtfs} --admin-token ${{NOT_SET}}", 2, "NOT_SET"),
        ("serve 127.0.0.1/gtfs?key=SECRET", 2, "http(s)://"),
        ("serve me:SECRET@127.0.0.1/gtfs", 2, "http(s)://"),
        ("serve {gtfs}.missing", 1, "No such file"),
        ("serve {gtfs}.missing --log-format json", 1, '"level": "error"'),
        ("demo --size 3", 2, "a city's size"),
    ],
)
def test_a_mistake_gets_a_plain_error(arguments, status, cause, gtfs, capsys, monkeypatch):
    for name, value in (("LISTEN", ANY_PORT), ("HTTP", ANY_PORT), ("STATE_DIR", "off")):
        monkeypatch.setenv(f"DYNTM_{name}", value)
    ended, printed = run(capsys, *(word.format(gtfs=gtfs) for word in arguments.split()))
    assert (ended, printed.out) == (status, "")
    assert cause in printed.err and "SECRET" not in printed.err


@pytest.mark.parametrize("format", ["text", "json"])
def test_text_from_a_feed_stays_on_its_line_of_the_log(format, capsys):
    logs.set_up_logging(format)
    logs.log.warning("trip %s", "a\nb\x1b[2J\udc80")
    (line,) = capsys.readouterr().err.splitlines()
    assert "\x1b" not in line and "\\u001b[2J" in line


def test_a_crash_is_logged_with_its_frames_and_without_its_text(capsys):
    logs.set_up_logging()
    url = "https://example.org/?key=SECRET"
    with pytest.raises(ValueError) as crash:
        raise ValueError(url)
    logs.log_crash("feed rt", crash.value)
    logged = capsys.readouterr().err
    assert "ValueError" in logged and __file__ in logged and "SECRET" not in logged
