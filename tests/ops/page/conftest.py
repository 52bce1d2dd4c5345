"""Chromium, and a daemon on a small town whose feed the tests write."""

import asyncio
from contextlib import AsyncExitStack

import pytest
import pytest_asyncio
from playwright.async_api import async_playwright, expect

from dyntm.stream.sources.clock import ManualClock
from tests.kit.brokers import program
from tests.kit.clock import moment
from tests.kit.daemon import PATIENCE, in_process, on_thread, until
from tests.kit.hosts import FeedHost
from tests.kit.messages import message
from tests.kit.network import network

TIMETABLE = """red    Mill   Lock   Quay   route_type=0 route_color=7A3FD1
               r1     08:00  08:05  08:10
               r2     08:30  08:35  08:40

               blue   Quay   Zoo
               b1     08:14  08:30
               b2     08:44  09:00

               green  Zoo    Park   Farm
               g0     07:40  07:50  08:20

               <i>    Farm   Odd    route_long_name=<u>
               odd    07:45  08:25
               odder  08:15  08:55  trip_headsign=<b>

               night  Odd    Church1  Church2
               n1     22:00  22:10    22:20"""
STOPS = """Mill at=0 name="Old Mill"
           Lock at=2000
           Quay at=4000
           Zoo at=6000
           Park at=8000
           Farm at=10000
           Odd at=12000 name=<script>alert(1)</script>
           Church1 at=14000 name=Church
           Church2 at=16000 name=Church"""

expect.set_options(timeout=PATIENCE * 1000)


@pytest.fixture(scope="package")
def gtfs():
    return network(TIMETABLE, STOPS).path


class Town:
    def __init__(self, running, host, clock):
        self.running, self.host, self.clock = running, host, clock
        self._client = running.client()

    async def send(self, *entities):
        """Publishes a message, a little newer than the last, and waits until it is in force."""
        self.clock.advance(1)
        stamp = int(self.clock.now)
        self.host.serve(message(*entities, timestamp=stamp))
        await asyncio.to_thread(until, lambda: self._client.status().feeds[0].timestamp == stamp)


@pytest.fixture(scope="package")
def _town(gtfs):
    clock = ManualClock(moment("07:55"))
    with (
        on_thread(FeedHost(message(timestamp="07:55"))) as host,
        in_process(gtfs, rt=[host.url], poll=0.1, clock=clock) as running,
    ):
        yield Town(running, host, clock)


@pytest_asyncio.fixture(loop_scope="package")
async def town(_town):
    """At about 07:55, with no delays."""
    await _town.send()
    return _town


@pytest_asyncio.fixture(scope="package", loop_scope="package")
async def browser():
    chromium = program("chromium", "chromium")
    async with async_playwright() as playwright:
        yield await playwright.chromium.launch(executable_path=chromium)


@pytest_asyncio.fixture(loop_scope="package")
async def visit(browser):
    """Opens the page. Any console error, dialog or request to another host fails the test.

    Chromium logs each failed request as an error: `failing` is text that expected ones contain.
    """
    faults = []

    async def visit(running, query="", *, failing=(), **options):
        # Far from the feed's zone, so that a time in the browser's own would show.
        options = {"timezone_id": "Pacific/Auckland"} | options
        context = await stack.enter_async_context(await browser.new_context(**options))
        context.set_default_timeout(PATIENCE * 1000)
        page = await context.new_page()

        def logged(entry):
            if entry.type == "error" and not any(text in entry.text for text in failing):
                faults.append(entry.text)

        page.on("console", logged)
        page.on("pageerror", lambda error: faults.append(error.stack))
        page.on("dialog", lambda dialog: faults.append(dialog.message))
        page.on("request", lambda r: r.url.startswith(running.http) or faults.append(r.url))
        await page.goto(f"{running.http}/?{query}")
        return page

    async with AsyncExitStack() as stack:
        yield visit
    assert faults == []
