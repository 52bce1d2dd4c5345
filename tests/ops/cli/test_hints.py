"""A first try that goes wrong is told what to do: keys, slips, and waits."""

import subprocess
import sys
import threading

import pytest

from dyntm.ops import warmup
from dyntm.ops.cli import alone
from dyntm.ops.cli.app import _COMMANDS
from dyntm.ops.cli.options import items
from dyntm.stream.sources import SourceError, open_source
from dyntm.stream.sources.clock import ManualClock
from tests.kit.daemon import ANY_PORT, PATIENCE, in_process, on_thread, until
from tests.kit.hosts import FeedHost, Reply
from tests.ops.daemon.town import late, zipped


@pytest.fixture
def agency():
    with on_thread(FeedHost(zipped())) as host:
        yield host


def words(text):
    """Without the frames and line breaks of typer's panels."""
    return " ".join(text.replace("│", " ").split())


@pytest.mark.parametrize("command", ["check", "stops Mill --gtfs"])
def test_a_timetable_gets_its_key_from_the_flag_or_the_variable(
    dyntm, agency, monkeypatch, command
):
    monkeypatch.setenv("FEED_KEY", "k1")
    monkeypatch.setenv("DYNTM_GTFS_HEADER", "X-Key: from the variable")
    assert dyntm(command, agency.url).status == 0
    assert dyntm(command, agency.url, "--gtfs-header", "X-Key: ${FEED_KEY}").status == 0
    assert [request.headers["x-key"] for request in agency.requests] == ["from the variable", "k1"]
    monkeypatch.setenv("DYNTM_GTFS_HEADER", "[s3cret")
    done = dyntm(command, agency.url)
    assert done.status == 2 and "DYNTM_GTFS_HEADER" in done.err and "s3cret" not in done.err


def test_each_key_goes_only_to_its_own_feed(dyntm, agency, monkeypatch):
    monkeypatch.setenv("DYNTM_GTFS_HEADER", "X-Static: a")
    monkeypatch.setenv("DYNTM_RT_HEADER", "X-Live: b")
    with on_thread(FeedHost(late())) as live:
        assert dyntm("check", agency.url, "--rt", live.url).status == 0
    sent = [{"x-static", "x-live"} & set(host.requests[0].headers) for host in (agency, live)]
    assert sent == [{"x-static"}, {"x-live"}]


@pytest.mark.parametrize("status", [401, 403])
def test_a_refused_key_names_the_flag_or_the_braces(dyntm, town, agency, monkeypatch, status):
    agency.serve(Reply(status=status))
    monkeypatch.setenv("FEED_KEY", "s3cret")
    assert "--gtfs-header" in dyntm("check", agency.url).err
    assert "--rt-header" in dyntm("check", town.path, "--rt", agency.url).err
    assert "${FEED_KEY}" in dyntm("check", agency.url, "--gtfs-header", "K: $FEED_KEY").err
    assert "${FEED_KEY}" in dyntm("check", f"{agency.url}?key=$FEED_KEY").err
    error = dyntm("check", agency.url, "--gtfs-header", "K: ab$s3cret").err
    assert "${VAR}" in error and "s3cret" not in error


def test_a_wrong_token_is_told_from_a_missing_one(dyntm, town):
    tokens = {"client_token": "rider", "admin_token": "s3cret"}
    with in_process(str(town.path), clock=ManualClock(town.now), **tokens) as running:
        for line in "delay r1 Quay 60", "status":
            line += f" --connect {running.address}"
            assert "needs" in dyntm(line).err
            assert "--token is wrong" in dyntm(line, "--token", "bad").err


def test_a_starting_daemon_names_its_step_and_a_watch_waits(dyntm, town, monkeypatch):
    compiled = threading.Event()
    monkeypatch.setattr(warmup, "compile_kernels", lambda _: compiled.wait(PATIENCE))
    with in_process(str(town.path), clock=ManualClock(town.now), ready=False) as running:
        monkeypatch.setenv("DYNTM_CONNECT", running.address)
        until(lambda: "compiling" in running.get("/readyz")[1])
        assert "still compiling the kernels" in dyntm("status").err
        command = [sys.executable, "-m", "dyntm", "watch", "Mill", "Zoo"]
        pipe = subprocess.PIPE
        with subprocess.Popen(command, stdout=pipe, stderr=pipe, text=True) as watch:
            try:
                assert "compiling the kernels. Waiting" in watch.stderr.readline()
                compiled.set()
                assert "08:00 to 08:30" in watch.stdout.readline()
            finally:
                watch.kill()


def test_a_first_run_says_that_it_compiles(dyntm, town, monkeypatch):
    line = f"plan Mill Zoo --gtfs {town.path} --now {town.now}"
    monkeypatch.setattr(warmup.os, "cpu_count", lambda: 1)
    for cold in True, False:
        for module in alone, warmup:
            monkeypatch.setattr(module, "is_worth_compiling_aside", lambda _, cold=cold: cold)
        done = dyntm(line)
        assert (done.status, done.err.count("compiling the kernels")) == (0, cold)


@pytest.mark.parametrize(
    ("line", "hint"),
    [
        ("plan Mill Zoo --modes train", "Did you mean `rail`?"),
        ("plan Mill Zoo --arrive-by 18:00", "write --arrive-by --at TIME"),
        ("watch --arrive-by 18:00 Mill Zoo", "write --arrive-by --at TIME"),
        ("departures Mill 18:00", "given as --at TIME"),
        ("status now", "Too many arguments: now."),
        (f"serve t.toml --listen {ANY_PORT} --http off --state-dir off", "--config"),
        ("check gtfs.zip --rt 127.0.0.1:18731/trips", "http(s)://"),
    ],
)
def test_a_slip_gets_a_hint(dyntm, line, hint):
    done = dyntm(line)
    assert done.status == 2 and hint in words(done.err)


def test_a_host_without_a_scheme_is_told_from_a_file(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for address in "localhost:80", "feeds:8080/trips", "rt.feeds.test/trips", "[::1]:80/a":
        for written in address, str(tmp_path / address):  # the latter as from a file of settings
            with pytest.raises(SourceError, match="a URL must start with http"):
                open_source(written)
    (tmp_path / "rt.feeds.test").mkdir()
    for name in "rt.feeds.test/trips", "trips.v2.pb", "rt-08:15", "later.d/trips.pb":
        assert open_source(name).name.endswith(name)


def test_routes_to_avoid_take_commas(dyntm, daemon):
    assert "blue" in dyntm("plan Mill Zoo --avoid-routes green").out
    assert dyntm("plan Mill Zoo --avoid-routes green,blue").out == "No journey found.\n"
    assert items(["3, 1", r"Mill\, North"]) == ["3", "1", "Mill, North"]


def test_status_and_check_agree_on_the_stops(dyntm, daemon, town):
    assert "6 stops and stations" in dyntm("status").out
    assert "6 stops, 0 stations" in dyntm("check", town.path).out


def test_status_says_when_delays_have_expired(dyntm, town, record):
    (recording := record()).joinpath("0730.pb").write_bytes(late())
    line = f"status --gtfs {town.path} --replay {recording} --now"
    assert "updates: 1 applied" in dyntm(line, "07:39").out
    assert "updates (their delays are not used): 1 applied" in dyntm(line, "07:40").out


def test_help_shows_no_types_of_switches_and_plain_defaults(dyntm):
    for name in "", *_COMMANDS:
        shown = words(dyntm(f"{name} --help").out)
        assert "--help" in shown and "<bool>" not in shown and "[default: (" not in shown
    assert words(dyntm("demo --help").out).count("[default: text]") == 1


@pytest.mark.parametrize("module", ["typer", "dyntm.ops.cli.serving"])
def test_ctrl_c_among_the_imports_is_quiet(module):
    script = f"""
import signal, sys
signal.signal(signal.SIGINT, signal.default_int_handler)
def interrupt(event, details):
    if event == "exec" and getattr(details[0], "co_filename", "").endswith(ENDS):
        signal.raise_signal(signal.SIGINT)
ENDS = tuple({module.replace(".", "/")!r} + end for end in (".py", "/__init__.py"))
sys.addaudithook(interrupt)
from dyntm.ops.cli import main
main(["demo", "--help"])
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, timeout=PATIENCE)
    assert (done.returncode, done.stderr) == (130, b"")
