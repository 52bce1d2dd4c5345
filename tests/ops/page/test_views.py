"""The map, departures and health."""

import asyncio
import re

import pytest
from playwright.async_api import expect

from tests.kit.daemon import PATIENCE
from tests.kit.hosts import Reply
from tests.kit.messages import cancel, delay, skip, stop, update

pytestmark = pytest.mark.asyncio(loop_scope="package")

# Whether the map has a pixel of this colour, which is #rrggbb or the name of one of the theme's.
PAINTED = """(color) => {
  const canvas = document.querySelector("#map canvas");
  const hex = getComputedStyle(canvas).getPropertyValue(color) || color;
  const [r, g, b] = [1, 3, 5].map((at) => parseInt(hex.slice(at, at + 2), 16));
  const { data } = canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height);
  return data.some((v, i) => i % 4 === 0 && v === r && data[i + 1] === g && data[i + 2] === b);
}"""
PHONE = {"viewport": {"width": 320, "height": 640}, "is_mobile": True, "has_touch": True}


async def painted(page, color):
    """Not `wait_for_function`, whose use of eval the page's policy forbids."""
    async with asyncio.timeout(PATIENCE):
        while not await page.evaluate(PAINTED, color):
            await asyncio.sleep(0.1)


async def point_at(page, name):
    """Moves the mouse down the town, which lies on one meridian, until it is on this stop."""
    await expect(page.locator("#scale")).to_contain_text("m")
    box = await page.locator("canvas").bounding_box()
    x = box["x"] + box["width"] / 2
    for y in range(int(box["y"]), int(box["y"] + box["height"]), 16):
        await page.mouse.move(x, y)
        if (await page.locator("#tip").text_content()).startswith(name):
            return x, y
    raise AssertionError(f"{name} is not on the map")


async def test_a_click_on_a_stop_opens_its_live_departures(town, visit):
    page = await visit(town.running)
    await page.mouse.click(*await point_at(page, "Lock"))
    await expect(page.get_by_role("heading", name="Lock")).to_be_visible()
    rows = page.locator(".departure")
    await expect(rows.locator("time")).to_have_text(["08:05", "08:35"])
    assert page.url.endswith("?view=departures&stop=Lock")

    await town.send(delay("r1", minutes=4), skip("r2", "Lock"))
    await expect(rows.locator(".delay")).to_have_text(["4 min late", "Not stopping"])
    await rows.get_by_role("button").first.click()
    await expect(page.locator(".calls li")).to_have_text(["08:14 scheduled 08:10Quay"])
    await town.send(cancel("r1"))
    await expect(rows.first).to_contain_text("Cancelled")

    await page.get_by_role("link", name="From here").click()
    await expect(page.get_by_role("combobox", name="From")).to_have_value("Lock")


async def test_the_map_moves_by_mouse_and_by_keys(town, visit):
    page = await visit(town.running)
    x, y = await point_at(page, "Zoo")
    await page.mouse.down()
    await page.mouse.move(x + 150, y, steps=3)
    await page.mouse.up()
    assert "stop=" not in page.url  # a drag is no click
    await page.mouse.wheel(0, -300)
    await expect(page.locator("#scale")).to_have_text("1 km")
    await page.mouse.move(x + 151, y)
    await expect(page.locator("#tip")).to_contain_text("Zoo")

    await page.get_by_role("button", name="Show the whole network").click()
    await page.locator("canvas").press("ArrowUp")
    await page.keyboard.press("ArrowUp")
    await expect(page.locator("#tip")).to_contain_text("Farm")
    await page.keyboard.press("Enter")
    await expect(page.get_by_role("heading", name="Farm")).to_be_visible()


@pytest.mark.parametrize("scheme", ["light", "dark"])
async def test_lines_have_the_colour_of_their_delay_and_a_journey_its_own(town, visit, scheme):
    await town.send(delay("g0", minutes=12))
    page = await visit(town.running, color_scheme=scheme)
    surface = {"light": "rgb(255, 255, 255)", "dark": "rgb(24, 31, 41)"}[scheme]
    await expect(page.locator("body")).to_have_css("background-color", surface)
    await expect(page.locator(".line")).to_contain_text(["12 min late"])
    await painted(page, "--severe")
    assert not await page.evaluate(PAINTED, "--punctual")
    assert not await page.evaluate(PAINTED, "#7a3fd1")

    await page.get_by_role("combobox", name="From").fill("Mill")
    await page.get_by_role("combobox", name="To").fill("Quay")
    await page.keyboard.press("Enter")
    await painted(page, "#7a3fd1")


async def test_health_accounts_for_every_update(town, visit):
    mended = update("r1", stop("Quay", seq=20, arr=60))
    await town.send(mended, delay("r2", minutes=1), delay("b1", minutes=1), delay("x9", minutes=1))
    town.clock.advance(7)
    page = await visit(town.running, "view=health")
    await expect(page.locator(".figures b")).to_have_text(
        ["7 s", "75%", *[re.compile(r"\d m?s")] * 2]
    )
    await expect(page.get_by_role("table", name="Not applied")).to_have_text(
        "No such trip runs on that day unknown_trip125%"
    )
    await expect(page.get_by_role("table", name="repair")).to_contain_text("matched_by_stop")
    messages = len(town.running.client().status().feeds[0].latencies)
    await expect(page.locator(".plot circle")).to_have_count(messages)

    town.host.serve(Reply(status=500))
    await expect(page.locator(".feed .error")).to_contain_text("500")
    await expect(page.locator(".feed .state")).to_have_text("Failing")


async def test_text_from_a_feed_stays_text(town, visit):
    name = "<script>alert(1)</script>"
    await town.send(delay("odd", minutes=5))
    page = await visit(town.running)
    markup = page.locator("main :is(script, i, u), main b:not(#tip b)")
    await point_at(page, name)
    await expect(page.locator(".line bdi")).to_have_text(["<i>", "<u>"])
    await page.get_by_role("combobox", name="From").fill("Farm")
    await page.get_by_role("combobox", name="To").fill("<scr")
    await expect(page.get_by_role("option").filter(has_text=name)).to_be_visible()
    await expect(markup).to_have_count(0)
    await page.get_by_role("option", name=name).click()
    await expect(page.locator(".timeline")).to_contain_text("<i>to <b>")
    await page.get_by_role("link", name=name).click()
    await expect(page.get_by_role("heading", name=name)).to_be_visible()
    await expect(page).to_have_title(f"{name} · dyntm")
    await expect(markup).to_have_count(0)


async def test_every_view_fits_a_small_phone(town, visit):
    await town.send(delay("b1", minutes=75))
    page = await visit(town.running, "from=Mill&to=Zoo&time=07:58&stop=Quay", **PHONE)
    for view, content in [("Plan", ".visit"), ("Departures", ".departure"), ("Health", ".plot")]:
        await page.get_by_role("navigation").get_by_role("link", name=view).tap()
        await expect(page.locator(content).first).to_be_visible()
        assert await page.evaluate("document.documentElement.scrollWidth") == 320
