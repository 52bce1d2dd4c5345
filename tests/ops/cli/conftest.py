import os
import shlex
import socket
from typing import NamedTuple

import pytest

from dyntm.ops.cli import main
from dyntm.stream.sources.clock import ManualClock
from tests.kit.daemon import in_process
from tests.kit.messages import message
from tests.query.serving import rig

_KEYS = ("DYNTM_TOKEN", "DYNTM_GTFS_HEADER", "DYNTM_RT_HEADER")


class Done(NamedTuple):
    status: int
    out: str
    err: str


@pytest.fixture(scope="session")
def town():
    return rig.city()


@pytest.fixture
def nobody():
    """An address that is ours, and at which nothing listens."""
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        yield f"127.0.0.1:{unused.getsockname()[1]}"


@pytest.fixture
def dyntm(capsys, monkeypatch, nobody):
    """Runs a command line in this process. It never reaches a daemon that is not the test's."""
    for name in list(os.environ):
        if "COLOR" in name or name.startswith("TTY_") or name in _KEYS:
            monkeypatch.delenv(name)
    monkeypatch.setenv("COLUMNS", "100")
    monkeypatch.setenv("DYNTM_CONNECT", nobody)

    def run(line, *more):
        capsys.readouterr()
        with pytest.raises(SystemExit) as ended:
            main([*shlex.split(line), *map(str, more)])
        return Done(ended.value.code, *capsys.readouterr())

    return run


@pytest.fixture
def daemon(town, dyntm, monkeypatch):
    """The commands' default daemon. Its admin token is `s3cret`."""
    clock = ManualClock(town.now)
    with in_process(str(town.path), clock=clock, admin_token="s3cret") as running:
        monkeypatch.setenv("DYNTM_CONNECT", running.address)
        running.clock = clock
        yield running


@pytest.fixture
def record(tmp_path):
    """Adds a message to a recording, and gives the recording's folder."""
    folder = tmp_path / "rt"
    folder.mkdir()

    def add(*entities, at="07:30"):
        (folder / f"{at.replace(':', '')}.pb").write_bytes(message(*entities, timestamp=at))
        return folder

    return add
