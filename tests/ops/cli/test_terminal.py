"""The command as a program: colours, foreign text, pipes, Ctrl-C, imports and completion."""

import json
import os
import pty
import re
import signal
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import pytest

from dyntm.stream.sources.clock import ManualClock
from tests.kit.daemon import PATIENCE, in_process
from tests.kit.messages import delay
from tests.kit.network import network
from tests.query.serving.rig import trips

DYNTM = [sys.executable, "-m", "dyntm"]
STYLE = re.compile(r"\x1b\[[\d;]*m")
ODD = "[bold]A[/x] :bus: \x1b]0;title\x07\x1b[2J\x9b\u202e$(touch\tmade)"
SPELLED = r"[bold]A[/x] :bus: \u001b]0;title\u0007\u001b[2J\u009b\u202e$(touch"


def on_a_terminal(*arguments, **variables):
    ours, theirs = pty.openpty()
    env = os.environ | {"TERM": "xterm"} | variables
    with subprocess.Popen([*DYNTM, *arguments], stdout=theirs, env=env) as process:
        os.close(theirs)
        shown = b""
        with suppress(OSError):  # how Linux says that the other end has closed
            while chunk := os.read(ours, 4096):
                shown += chunk
    os.close(ours)
    assert process.returncode == 0
    return shown.decode()


def test_delays_are_in_colour_on_a_terminal_only(dyntm, daemon):
    client = daemon.client(token="s3cret")
    client.delay("r1", stop="Quay", seconds=60)
    client.delay("b1", stop="Zoo", seconds=600)
    shown = on_a_terminal("plan", "Mill", "Zoo")
    assert "\x1b[33m+1 min" in shown and "\x1b[31m+10 min" in shown
    assert STYLE.sub("", shown).replace("\r", "") == dyntm("plan Mill Zoo").out
    assert "\x1b[31m" not in on_a_terminal("plan", "Mill", "Zoo", NO_COLOR="1")


@pytest.fixture(scope="module")
def odd_town():
    return network(
        f"""red  Mill   Quay
            r1   08:00  08:10  trip_headsign="{ODD}" """,
        f'Mill name="Mill {ODD}"\nQuay platform_code="{ODD}"\nEnd name="Mill End"',
    )


def test_text_from_a_feed_is_never_obeyed(dyntm, odd_town, record, monkeypatch):
    monkeypatch.setenv("FORCE_COLOR", "1")
    recording = record(delay(ODD), delay("r1"))
    alone = f"--gtfs {odd_town.path} --replay {recording}"
    for line in "plan Mill Quay", "departures Mill", "trip r1", "stops Mill", "reach Mill":
        shown = STYLE.sub("", dyntm(f"{line} {alone}").out)
        assert SPELLED in shown and shown.replace("\n", "").isprintable(), line
    as_json = dyntm(f"trip r1 --json {alone}").out
    assert as_json.rstrip().isprintable() and "\x1b[2J\x9b" in json.loads(as_json)["headsign"]
    for done in (
        dyntm(f"plan Quay {alone}", "Mill [bold]A[/x] :bus: title"),
        dyntm(f"check {odd_town.path} --replay {recording}"),
        dyntm("status --gtfs", ODD),
    ):
        shown = STYLE.sub("", done.out + done.err)
        assert "[bold]A[/x] :bus:" in shown and shown.replace("\n", "").isprintable()


def test_a_watch_prints_changes_at_once_and_ends_quietly_on_ctrl_c(daemon):
    command = [*DYNTM, "watch", "Mill", "Zoo", "--json"]
    with subprocess.Popen(
        command,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),  # a runner may ignore it
    ) as process:
        try:
            assert trips(json.loads(process.stdout.readline())["journeys"]) == ["r1 b1"]
            daemon.client().delay("r1", stop="Quay", seconds=360, token="s3cret")
            assert trips(json.loads(process.stdout.readline())["journeys"]) == ["r2 b2"]
            process.send_signal(signal.SIGINT)
            assert process.communicate(timeout=PATIENCE) == (b"", b"")
        finally:
            process.kill()
    assert process.returncode == 0


def test_a_watch_ends_by_itself_once_its_journeys_have_passed(dyntm, daemon):
    daemon.clock.advance(2 * 3600)
    done = dyntm("watch Mill Zoo --at 07:55")
    assert (done.status, done.out.count("08:00 to 08:30")) == (0, 1)


@pytest.mark.parametrize("flags", [[], ["--json"]])
def test_a_closed_pipe_or_a_full_disk_gives_no_traceback(daemon, flags):
    def errors(stdout):
        command = [*DYNTM, "network", *flags]
        done = subprocess.run(command, stdout=stdout, stderr=subprocess.PIPE, timeout=PATIENCE)
        assert done.returncode == 1
        return done.stderr

    reading, writing = os.pipe()
    os.close(reading)
    with open(writing, "wb") as closed:
        assert errors(closed) == b""
    if os.path.exists("/dev/full"):
        with open("/dev/full", "wb") as full:
            assert errors(full) == b"dyntm: cannot print the result: No space left on device\n"


def test_a_client_command_imports_nothing_heavy(daemon):
    script = """
import sys
from dyntm.ops.cli import main
for line in sys.argv[1:]:
    try:
        main(line.split())
    except SystemExit as ended:
        assert ended.code == 0, line
print(*sys.modules, file=sys.stderr)
"""
    lines = ["plan Mill Zoo", "departures Quay", "trip r1", "stops Mill", "reach Mill", "status"]
    lines += ["network", "delays", "delay r1 Quay 0 --token s3cret", "--help", "plan --help"]
    lines += ["watch Mill Zoo --arrive-by --at 07:00"]
    done = subprocess.run(
        [sys.executable, "-c", script, *lines], capture_output=True, text=True, check=True
    )
    assert {"msgspec", "typer"} <= set(done.stderr.split())
    assert not {"numpy", "numba", "pandas", "aiohttp"} & set(done.stderr.split())


def completions(*words):
    """What bash offers, through the script that `--show-completion` prints."""
    script = """
        eval "$(_DYNTM_COMPLETE=source_bash dyntm)"
        COMP_WORDS=(dyntm "$@") COMP_CWORD=$#
        _dyntm_completion dyntm
        printf '%s\\n' "${COMPREPLY[@]}"
    """
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    done = subprocess.run(
        ["bash", "-c", script, "bash", *words],
        capture_output=True,
        text=True,
        env=os.environ | {"PATH": path},
    )
    assert done.stderr == ""
    return done.stdout.strip().splitlines()


def test_bash_completes_commands_flags_choices_and_stops(dyntm, odd_town):
    assert completions("dep") == ["departures"]
    assert completions("plan", "--arr") == ["--arrive-by"]
    assert completions("plan", "--criterion", "e") == ["earliest"]
    assert completions("plan", "Mi") == []  # there is no daemon
    with in_process(str(odd_town.path), clock=ManualClock(odd_town.now)) as running:
        assert completions("plan", "--connect", running.address, "Quay", "Mi") == [r"Mill\ End"]
