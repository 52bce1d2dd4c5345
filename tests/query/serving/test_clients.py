"""Both clients pass the same tests, through the fixture `connect`."""

import asyncio
import inspect
import socket
import subprocess
import sys
import typing
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, date, datetime, timedelta

import numpy as np
import pytest

from dyntm.query.client import questions
from dyntm.query.client.asynchronous import AsyncClient
from dyntm.query.client.blocking import Client
from dyntm.query.client.wire import parse_address
from dyntm.query.errors import RequestError, TimedOut, Unreachable
from dyntm.query.protocol import METHODS, Coordinates
from tests.kit.messages import delay
from tests.query.serving.rig import PATIENCE, trips, until


def test_every_method_gives_what_the_planner_gives(serve, connect):
    daemon = serve(client_token="rider", admin_token="admin")
    client, planner = connect(daemon.address, token="rider"), daemon.city.planner
    assert client.delay("r1", stop="Quay", seconds=60, token="admin").arcs_updated > 0
    for method, args, options in [
        ("plan", ("Mill", "Zoo"), {"time": "07:55", "intermediate_stops": True}),
        ("trip", ("r1",), {"service_date": date(2026, 3, 2)}),
        ("departures", ("Quay",), {"limit": 1}),
        ("stops", ("bond",), {}),
        ("reach", ("Mill",), {"horizon": 7200}),
        ("network", (), {}),
        ("delays", (), {}),
    ]:
        assert getattr(client, method)(*args, **options) == getattr(planner, method)(
            *args, **options
        )
    assert client.status().timetable.trips == 5


def test_python_values_stand_for_times_and_places(daemon, connect):
    client = connect(daemon.address)
    mill = client.stops("Mill").stops[0]
    aware = datetime(2026, 3, 2, 7, 15, tzinfo=UTC)
    for time in aware, aware.replace(hour=8, tzinfo=None), aware.timestamp() + 0.5:
        assert trips(client.plan("Mill", "Zoo", time=time).journeys) == ["r2 b2"]
    assert len(client.plan("Mill", "Zoo", window=timedelta(hours=1)).journeys) == 2
    assert client.plan(*np.array(["Mill", "Zoo"]), horizon=np.int64(3600)).journeys
    for place in (mill.lat, mill.lon), Coordinates(lat=mill.lat, lon=mill.lon):
        assert client.stops(near=place, limit=1).stops[0].stop_id == "Mill"


def test_refusals_are_exceptions(daemon, connect):
    client = connect(daemon.address)
    with pytest.raises(RequestError) as caught:
        client.plan("Mill", "Bond Stret")
    assert (caught.value.reason, caught.value.param) == ("unknown_stop", "to")
    assert "Bond Street" in caught.value.suggestions[0]
    with pytest.raises(RequestError, match="Did you mean `horizon`"):
        client.plan("Mill", "Zoo", horizn=5)
    with pytest.raises(RequestError, match="Atlantis"):
        next(client.watch("Mill", "Atlantis"))


def test_no_daemon_is_said_plainly(daemon, connect, tmp_path):
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        for address in f"127.0.0.1:{unused.getsockname()[1]}", tmp_path / "s":
            with pytest.raises(Unreachable, match=f"No daemon at {address}"):
                connect(address).status()
            with pytest.raises(Unreachable):
                next(connect(address).watch("Mill", "Zoo"))
    with pytest.raises(Unreachable, match="speaks HTTP"):
        connect(f"127.0.0.1:{daemon.http_port}").status()


def test_a_reply_that_comes_too_late_answers_no_later_request(serve, connect):
    daemon = serve(spy=True)
    daemon.city.planner.reach("Mill")  # so that nothing is compiled against the time-out
    client = connect(daemon.address, timeout=1)
    with pytest.raises(TimedOut, match="within 1 s"):
        client.reach("Mill")
    daemon.backend.gate.set()
    assert [stop.stop_id for stop in client.reach("007").stops] == ["007", "Park"]


def test_a_restart_goes_unnoticed(daemon, connect):
    client = connect(daemon.address)
    before = client.plan("Mill", "Zoo")
    daemon.stop()
    daemon.start()
    assert client.plan("Mill", "Zoo") == before


def test_a_watch_subscribes_again_and_yields_only_news(daemon, connect):
    watch = connect(daemon.address).watch("Mill", "Zoo", time="07:55")
    assert trips(next(watch).journeys) == ["r1 b1"]
    with ThreadPoolExecutor(1) as pool:
        news = pool.submit(next, watch)
        planner, daemon.backend = daemon.backend, None
        daemon.stop()
        daemon.start()
        until(lambda: ("watch", "not_ready") in daemon.seen)
        daemon.backend = planner
        until(lambda: daemon.dispatcher.watches == 1)
        daemon.apply(delay("r1", at="Quay", minutes=6))
        assert trips(news.result(PATIENCE).journeys) == ["r2 b2"]
    daemon.stop()
    daemon.apply()
    daemon.start()
    assert trips(next(watch).journeys) == ["r1 b1"]
    daemon.set_now("08:31")
    assert [result.ended for result in watch] == [True]


def test_leaving_a_watch_ends_it(daemon, connect):
    watch = connect(daemon.address).watch("Mill", "Zoo")
    next(watch)
    assert daemon.dispatcher.watches == 1
    watch.close()
    until(lambda: daemon.dispatcher.watches == 0)


async def test_threads_and_tasks_may_share_a_client(daemon):
    names = ["Mill", "Quay", "Zoo", "Park"] * 25
    with Client(daemon.address) as client, ThreadPoolExecutor(4) as pool:
        assert [result.stops[0].name for result in pool.map(client.stops, names)] == names
    async with AsyncClient(daemon.address) as client:
        results = await asyncio.gather(*map(client.stops, names))
        assert [result.stops[0].name for result in results] == names


def test_the_clients_have_every_method_and_parameter_of_the_protocol():
    for name in METHODS.keys() - {"unwatch"}:
        signature = inspect.signature(getattr(Client, name))
        assert signature.parameters == inspect.signature(getattr(AsyncClient, name)).parameters
        names = set(signature.parameters) - {"self", "options"}
        if options := signature.parameters.get("options"):
            names |= typing.get_args(options.annotation)[0].__annotations__.keys()
        assert names | {"token"} == set(METHODS[name].request.__struct_fields__)
    assert issubclass(Client, questions.Questions)


def test_addresses():
    assert parse_address("[::1]:7411")[1:3] == ("::1", 7411)
    assert parse_address("run/dyntm:1").path == "run/dyntm:1"
    nats = parse_address("nats://me:secret@broker:4222/city")
    assert (nats.text, nats.subject) == ("nats://broker:4222/city", "dyntm.city.rpc")
    assert nats.login == {"user": "me", "password": "secret"}
    assert parse_address("nats://a%2Fb@broker/city").login == {"token": "a/b"}
    nats = parse_address("nats://broker/city?creds=/keys/app")
    assert (nats.subject, nats.login) == ("dyntm.city.rpc", {"user_credentials": "/keys/app"})
    with pytest.raises(ValueError, match="`tls`"):
        parse_address("nats://broker/city?ca=/keys/ca")
    for bad in "", "host:port", "host:70000", "http://host:7412", "nats://host", "nats://h/a.*":
        with pytest.raises(ValueError, match="HOST:PORT"):
            parse_address(bad)


def test_the_blocking_client_imports_nothing_heavy(daemon):
    script = (
        "import sys; from dyntm import Client\n"
        "assert Client(sys.argv[1]).plan('Mill', 'Zoo').journeys\n"
        "print(*sys.modules)"
    )
    modules = subprocess.check_output([sys.executable, "-c", script, daemon.address], text=True)
    assert "msgspec" in modules.split()
    assert not {"numpy", "numba", "pandas", "aiohttp", "asyncio", "ssl"} & set(modules.split())
