"""The real program under kill -9, disks that refuse, and bombs."""

import gzip
import io
import os
import random
import resource
import signal
import sys
import zipfile
import zlib
from contextlib import suppress
from pathlib import Path

import pytest

from tests.kit.brokers import program
from tests.kit.clock import DAY, NOW, moment
from tests.kit.daemon import as_process, in_process, until
from tests.kit.hosts import Reply
from tests.kit.messages import cancel, delay, extra, message
from tests.ops.daemon.town import (
    FASTER,
    FASTER_LATE,
    LATE,
    late,
    plan,
    wait_for_metric,
    wait_for_plan,
    wait_for_timestamp,
    zipped,
)

WRITES = "dyntm_state_writes_total"
REFRESHES = "dyntm_timetable_refreshes_total"
MIB = 1 << 20

linux = pytest.mark.skipif(sys.platform != "linux", reason="needs Linux, to limit a process")


@pytest.fixture
def serve(agency, host, state):
    flags = "--rt", host.url, "--poll", 0.05, "--now", moment(NOW), "--admin-token", "admin"
    return "serve", agency.url, *flags, "--state-dir", state


def bulky(minutes, **header):
    """r1 is late, in a message whose state is too large for a pipe and cannot be compressed."""
    name = random.Random(minutes).randbytes(200_000).hex()
    return message(delay("r1", at="Quay", minutes=minutes, id=name), **header)


def everything(client):
    trips = [client.trip(trip, service_date="2026-03-02") for trip in ("r1", "r2", "b2", "x1")]
    return plan(client), [(trip.status, trip.calls) for trip in trips]


def test_after_kill_9_in_a_write_with_every_source_down_the_answers_are_the_same(
    serve, agency, host, state
):
    for entity in (delay("r1", at="Quay", minutes=6), cancel("r2", date=DAY)):
        host.script(message(entity, differential=True))
    more = extra("x1", "Mill 12:00, Zoo 12:30")
    host.serve(message(more, timestamp="07:30:01", differential=True))
    with as_process(*serve) as running:
        client = running.client(token="admin")
        wait_for_timestamp(client, "07:30:01")
        version = client.delay("b2", stop="Zoo", seconds=180).version
        before = everything(client)
        assert before[0][0] == "Mill 08:00 r1 Quay 08:16 | Quay 08:44 b2 Zoo 09:03"
        assert [status for status, _ in before[1]] == ["updated", "cancelled", "updated", "extra"]

        # A pipe in place of the next unfinished file holds the daemon in the middle of writing it.
        unfinished = state / ".dyntm-realtime.state.part"

        def made_pipe():
            with suppress(FileExistsError):
                os.mkfifo(unfinished)
                return True

        until(made_pipe)
        with open(os.open(unfinished, os.O_RDONLY | os.O_NONBLOCK), "rb", buffering=0) as pipe:
            host.serve(bulky(20, timestamp="07:30:02"))
            assert until(lambda: pipe.read(5), "the write to begin") == b"dyntm"
            running.kill()

    agency.serve(Reply(hang=True))
    host.serve(Reply(status=503))
    with as_process(*serve, env={"PYTHONPROFILEIMPORTTIME": "1"}) as running:
        client = running.client()
        assert everything(client) == before
        assert client.status().version > version
        assert not unfinished.is_fifo()
        imported = {line.rpartition("|")[2].strip() for line in running.log().splitlines()}
        assert "numpy" in imported and not {"pandas", "partridge"} & imported


@linux
def test_a_full_disk_costs_only_the_newest_state(serve, agency, host, state, clock):
    with as_process(*serve) as running:
        client = running.client()
        wait_for_plan(client, LATE)
        until((state / "realtime.state").exists)
        resource.prlimit(running.process.pid, resource.RLIMIT_FSIZE, (100_000, 100_000))
        host.serve(bulky(7, timestamp="07:30:01"))
        wait_for_metric(running, WRITES, result="failed")
        assert plan(client) == ["Mill 08:00 r1 Quay 08:17 | Quay 08:44 b2 Zoo 09:00"]
        running.process.terminate()
        assert running.process.wait(60) == 0
        assert len(running.events("state_failed")) == 1
    assert not list(state.glob(".*"))
    host.serve(Reply(status=503))
    with in_process(agency.url, rt=host.url, clock=clock, state_dir=state) as running:
        assert plan(running.client()) == LATE


@linux
def test_a_read_only_folder_is_read_and_a_refresh_still_works(serve, agency, host, state, clock):
    with in_process(agency.url, rt=host.url, clock=clock, state_dir=state) as running:
        wait_for_plan(running.client(), LATE)
    before = {file.name: file.read_bytes() for file in state.iterdir()}
    for source in (agency, host):
        source.serve(Reply(status=503))
    command = [sys.executable, "-m", "dyntm"]
    if os.geteuid() == 0:  # whom no mode would stop
        without = "--bounding-set=-dac_override", "--inh-caps=-dac_override"
        command = [program("setpriv", "util-linux"), *without, *command]
    state.chmod(0o500)
    try:
        with as_process(*serve, program=command) as running:
            client = running.client()
            assert plan(client) == LATE
            agency.serve(zipped(FASTER))
            running.process.send_signal(signal.SIGHUP)
            wait_for_plan(client, FASTER_LATE)
            wait_for_metric(running, WRITES, result="failed")
    finally:
        state.chmod(0o700)
    assert {file.name: file.read_bytes() for file in state.iterdir()} == before


def deflated_zeros(size):
    packer = zlib.compressobj(wbits=-15)
    block = packer.compress(b"0" * MIB) + packer.flush(zlib.Z_FULL_FLUSH)
    return block * (size // MIB) + packer.flush()


def zip_bomb(size):
    packed = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(zipped())) as sound, zipfile.ZipFile(packed, "w") as bomb:
        for name in set(sound.namelist()) - {"stop_times.txt"}:
            bomb.writestr(name, sound.read(name))
        bomb.writestr("stop_times.txt", deflated_zeros(size))
        entry = bomb.getinfo("stop_times.txt")
        entry.compress_type, entry.file_size = zipfile.ZIP_DEFLATED, size
    return packed.getvalue()


@linux
def test_bombs_are_refused_under_a_memory_cap(serve, agency, host):
    def used(kind):
        status = Path(f"/proc/{running.process.pid}/status").read_text()
        return int(status.partition(f"{kind}:")[2].split()[0]) * 1024

    gzip_bomb = gzip.compress(b"")[:10] + deflated_zeros(3_000 * MIB)
    with as_process(*serve, env={"DYNTM_LIMITS_GTFS_MIB": "16"}) as running:
        client = running.client()
        wait_for_plan(client, LATE)
        peak, cap = used("VmHWM"), used("VmData") + 1_000 * MIB
        resource.prlimit(running.process.pid, resource.RLIMIT_DATA, (cap, cap))
        host.script(Reply(gzip_bomb), Reply(gzip_bomb, headers={"Content-Encoding": "gzip"}))
        wait_for_metric(running, "dyntm_feed_polls_total", 2, result="too_large")
        for failures, bomb in enumerate((zip_bomb(3_000 * MIB), gzip_bomb), 1):
            agency.serve(bomb)
            running.process.send_signal(signal.SIGHUP)
            wait_for_metric(running, REFRESHES, failures, result="failed")
            assert "memory" not in client.status().timetable.parts[0].last_error
            assert plan(client) == LATE
        assert used("VmHWM") - peak < 400 * MIB
        host.serve(late(1, timestamp="07:30:01"))
        wait_for_timestamp(client, "07:30:01")
        assert not running.events("crash")
