"""A daemon that goes away, or wants a token."""

import asyncio
from contextlib import asynccontextmanager

import pytest
from playwright.async_api import expect

from tests.kit.clock import moment
from tests.kit.daemon import in_process

pytestmark = pytest.mark.asyncio(loop_scope="package")


@asynccontextmanager
async def daemon(gtfs, now, **settings):
    manager = in_process(gtfs, clock=lambda: moment(now), **settings)
    running = await asyncio.to_thread(manager.__enter__)
    try:
        yield running
    finally:
        await asyncio.to_thread(manager.__exit__, None, None, None)


async def test_the_page_says_when_the_daemon_is_away_and_carries_on_after(gtfs, visit):
    async with daemon(gtfs, "07:55") as running:
        page = await visit(running, "from=Mill&to=Quay", failing=["net::ERR_", "503"])
        journeys, banner = page.locator(".journey strong"), page.locator("#trouble")
        await expect(journeys).to_have_count(2)
        await expect(page.locator("#pulse")).to_contain_text("Timetable only")
        await expect(banner).to_be_hidden()
    await expect(banner).to_contain_text("The daemon is unreachable. What you see is from 07:55.")
    await expect(journeys).to_have_count(2)
    async with daemon(gtfs, "08:20", http=running.http.removeprefix("http://")):
        await expect(journeys).to_have_text(["08:30 – 08:40"])
        await expect(banner).to_be_hidden()


async def test_a_client_token_is_asked_for_once_and_stays_out_of_addresses(gtfs, visit):
    token = "sésame-0123456789"
    async with daemon(gtfs, "07:55", client_token=token) as running:
        page = await visit(running, "from=Mill&to=Quay", failing=["403"])
        addresses = []
        page.on("request", lambda request: addresses.append(request.url))
        await expect(page.get_by_label("Client token")).to_be_focused()
        await page.keyboard.type("wrong\n")
        await expect(page.locator("#trouble")).to_contain_text("refused that token")
        await page.get_by_label("Client token").fill(token)
        await page.keyboard.press("Enter")
        await expect(page.locator(".journey")).to_have_count(2)
        await page.reload()
        await expect(page.locator(".journey")).to_have_count(2)
        await page.close()
    assert any("/v1/watch" in address for address in addresses)
    assert not any("0123456789" in address for address in addresses)
