"""Asking for a journey, and seeing it change."""

from urllib.parse import parse_qsl, urlsplit

import pytest
from playwright.async_api import expect

from tests.kit.messages import cancel, delay

pytestmark = pytest.mark.asyncio(loop_scope="package")


def asked(page):
    return dict(parse_qsl(urlsplit(page.url).query))


def journeys(page):
    return page.locator(".journey strong")


def field(page, name):
    return page.get_by_role("combobox", name=name, exact=True)


async def test_a_journey_is_planned_and_changes_when_a_delay_arrives(town, visit):
    page = await visit(town.running)
    await field(page, "From").press_sequentially("mil")
    await page.get_by_role("option", name="Old Mill").click()
    await page.keyboard.type("zo")
    await page.get_by_role("option", name="Zoo").click()
    await expect(journeys(page)).to_have_text(["08:00 – 08:30", "08:30 – 09:00"])
    assert asked(page) == {"from": "Old Mill", "to": "Zoo"}
    visits = page.locator(".visit")
    await expect(visits.locator("time")).to_have_text(["08:00", "08:10", "08:14", "08:30"])
    await expect(visits.locator(".delay")).to_have_text(["Scheduled"] * 4)

    await town.send(delay("r1", at="Lock", seconds=-5), delay("b1", minutes=7))
    await expect(visits.locator("time")).to_have_text(["08:00", "08:09", "08:21", "08:37"])
    await expect(visits.locator("s")).to_contain_text(["08:14", "08:30"])
    await expect(visits.locator(".delay")).to_have_text(
        ["Scheduled", "On time", "7 min late", "7 min late"]
    )
    await expect(page.locator("#news")).to_have_text("Now arriving at 08:37 instead of 08:30.")

    await town.send(delay("r1", at="Quay", minutes=6))
    await expect(journeys(page)).to_have_text(["08:30 – 09:00"])
    await expect(page.locator("#news")).to_contain_text("08:37 is no longer offered")


async def test_keys_alone_will_do_and_an_update_disturbs_nothing(town, visit):
    page = await visit(town.running)
    await field(page, "From").press_sequentially("old")
    await expect(page.get_by_role("option", name="Old Mill")).to_be_visible()
    await page.keyboard.press("ArrowDown")
    await page.keyboard.press("Enter")
    await expect(field(page, "To")).to_be_focused()
    await page.keyboard.type("qua\n")  # without waiting for suggestions
    await expect(journeys(page)).to_have_text(["08:00 – 08:10", "08:30 – 08:40"])
    await expect(field(page, "To")).to_have_value("Quay")

    second = page.locator(".journey > button", has_text="08:30 –")
    await second.press("Enter")
    await page.keyboard.press("Tab")
    await page.keyboard.press("Tab")
    await page.keyboard.press("Enter")
    await expect(page.locator(".calls li")).to_have_text(["08:35Lock"])
    await town.send(cancel("r1"), delay("r2", at="Lock", minutes=3))
    await expect(journeys(page)).to_have_text(["08:30 – 08:43"])
    await expect(page.locator("summary")).to_be_focused()
    await expect(page.locator(".calls time")).to_be_visible()


async def test_the_form_and_the_address_follow_each_other(town, visit):
    await town.send(delay("r2", minutes=2))
    page = await visit(town.running, "from=Mill&to=Quay&time=08:20")
    await expect(journeys(page)).to_have_text(["08:32 – 08:42"])
    await expect(field(page, "From")).to_have_value("Old Mill")
    await expect(page.get_by_label("Date and time")).to_have_value("2026-03-02T08:20")

    await page.get_by_role("button", name="Options").click()
    await page.get_by_label("Timetable only").check()
    await expect(journeys(page)).to_have_text(["08:30 – 08:40"])
    await field(page, "When").select_option("Arrive by")
    await expect(journeys(page)).to_have_text(["08:00 – 08:10"])
    await page.get_by_role("checkbox", name="Tram").uncheck()
    await expect(page.get_by_role("heading", name="No journey")).to_be_visible()
    await page.get_by_role("button", name="Swap").click()
    await expect(field(page, "To")).to_have_value("Old Mill")
    assert asked(page) == {
        "from": "Quay",
        "to": "Mill",
        "time": "2026-03-02T08:20",
        "arrive_by": "true",
        "realtime": "false",
        "modes": "bus",
    }

    await page.go_back()
    await page.go_back()
    await expect(journeys(page)).to_have_text(["08:00 – 08:10"])
    await expect(page.get_by_role("checkbox", name="Tram")).to_be_checked()


async def test_a_journey_is_found_however_long_the_wait(town, visit):
    page = await visit(town.running, "from=Odd")
    await field(page, "To").fill("church")
    await page.get_by_role("option", name="Church2").click()  # its name alone would be ambiguous
    await expect(journeys(page)).to_have_text(["22:00 – 22:20"])


async def test_a_refusal_offers_what_the_daemon_suggests(town, visit):
    page = await visit(town.running, "from=Old+Mil&to=Church", failing=["404", "409"])
    await expect(page.get_by_role("heading", name="No stop found for “Old Mil”")).to_be_visible()
    await page.get_by_role("link", name="Old Mill").click()
    await page.get_by_role("link", name="Church (Church1)").click()
    await expect(page.get_by_role("heading", name="No journey")).to_be_visible()


async def test_a_watch_ends_with_its_question(town, visit):
    page = await visit(town.running, "from=Mill&to=Quay")
    await expect(journeys(page)).to_have_count(2)
    async with page.expect_event("requestfailed", lambda request: "/watch?" in request.url):
        await page.get_by_role("link", name="Health").click()
