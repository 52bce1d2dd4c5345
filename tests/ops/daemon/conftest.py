import logging

import pytest

from dyntm.stream.sources.clock import ManualClock
from tests.kit.clock import NOW, moment
from tests.kit.daemon import on_thread
from tests.kit.hosts import FeedHost
from tests.ops.daemon.town import late, replace, zipped


@pytest.fixture
def clock():
    return ManualClock(moment(NOW))


@pytest.fixture
def gtfs(tmp_path):
    return replace(tmp_path / "gtfs.zip", zipped())


@pytest.fixture
def state(tmp_path):
    return tmp_path / "state"


@pytest.fixture
def host():
    """Of realtime messages; at first r1 is late."""
    with on_thread(FeedHost(late())) as started:
        yield started


@pytest.fixture
def agency():
    """The host of the static feed."""
    with on_thread(FeedHost(zipped())) as started:
        yield started


@pytest.fixture
def logged(caplog):
    """Gives the messages so far that contain a text, from the level of `info` up."""
    caplog.set_level(logging.INFO, "dyntm")
    return lambda text: [message for message in caplog.messages if text in message]
