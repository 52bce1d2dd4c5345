"""`dyntm demo`: a daemon on a generated city, which polls the city's own producer over HTTP."""

import asyncio
import os
import shlex
import sys
import time
from collections.abc import Callable, Sequence
from datetime import datetime
from functools import partial
from pathlib import Path
from shutil import which
from tempfile import TemporaryDirectory
from urllib.parse import urlencode
from zoneinfo import ZoneInfo

from msgspec import structs

from dyntm.ops.daemon.service import Companion, Daemon
from dyntm.ops.daemon.threads import aside
from dyntm.ops.demo import City, Producer, serve_feed, write_city
from dyntm.ops.settings.model import DEFAULT_LISTEN, OFF, Settings, SettingsError

POLL = 2.0  # seconds, as often as the producer has news


async def run_demo(
    settings: Settings,
    size: int,
    seed: int,
    progress: Callable[[str], None],
    companions: Sequence[Companion],
) -> None:
    """Only the settings about serving are used: the feeds and the clock are the demo's own."""
    zone = _local_zone()
    today = datetime.now(ZoneInfo(zone)).date()
    with TemporaryDirectory(prefix="dyntm-demo-", ignore_cleanup_errors=True) as folder:
        progress("generating a city")
        path = Path(folder, "gtfs.zip")
        try:
            city = await aside(
                partial(write_city, path, around=today, size=size, seed=seed, zone=zone)
            )
        except ValueError as error:
            raise SettingsError(str(error)) from None
        async with serve_feed(Producer(city), time.time) as url:
            own = Settings(gtfs=str(path), rt=(url,), poll=POLL, refresh=0, state_dir=OFF)
            settings = structs.replace(settings, **{name: getattr(own, name) for name in _OWN})
            invite = partial(_invite, city)
            await Daemon(settings, progress=progress, companions=[*companions, invite]).run()


_OWN = (
    *("gtfs", "gtfs_header", "only", "encoding", "refresh", "timetable", "state_dir"),
    *("rt", "rt_header", "poll", "replay", "now"),
)


async def _invite(city: City, daemon: Daemon) -> None:
    assert daemon.engine is not None
    health = daemon.engine.health
    while not (health.latencies["rt"] or health.feed_errors.get("rt")):  # noqa: ASYNC110
        await asyncio.sleep(0.05)
    socket, unix, http = daemon.addresses
    lines = [f"\n{city.name} is running, with live delays. Ctrl-C stops it.\n"]
    if address := socket or unix:
        connect = [] if address == DEFAULT_LISTEN else ["--connect", address]
        command = shlex.join([*_program(), "plan", *city.suggestion, *connect])
        lines.append(f"  Try:      {command}")
    if http:
        query = urlencode(dict(zip(("from", "to"), city.suggestion, strict=True)))
        lines += [f"  Page:     {http}/?{query}", f"  Metrics:  {http}/metrics"]
    print("\n".join(lines), end="\n\n", flush=True)


def _program() -> list[str]:
    """How to run dyntm in another terminal, where no virtual environment may be active."""
    script = Path(sys.executable).with_name("dyntm")
    if which("dyntm"):
        return ["dyntm"]
    return [str(script)] if script.exists() else [sys.executable, "-m", "dyntm"]


def _local_zone() -> str:
    """So that the city's clocks agree with the user's."""
    name = os.environ.get("TZ", "").lstrip(":") or os.path.realpath("/etc/localtime")
    try:
        return ZoneInfo(name.rpartition("zoneinfo/")[2]).key
    except (KeyError, ValueError, OSError):
        return "UTC"
