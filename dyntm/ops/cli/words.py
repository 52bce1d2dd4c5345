"""Times, delays, routes and places as people read them."""

import re
from datetime import date, datetime

from dyntm.ops.cli.output import Styled
from dyntm.query.protocol import Route, Source

VERY_LATE = 300  # seconds
CANCELLED = Styled("cancelled", "bold red")
SKIPPED = Styled("skipped", "bold red")


def counted(number: int, thing: str) -> str:
    return f"{number:,} {thing}{'' if number == 1 else 's'}"


def day(when: date) -> str:
    return f"{when:%a} {when.day} {when:%b %Y}"


def clock(when: datetime, today: date, approximate: bool = False) -> str:
    """The time of day, with the weekday if that is not `today`."""
    weekday = "" if when.date() == today else f"{when:%a} "
    return f"{weekday}{'~' * approximate}{when:%H:%M}"


def span(seconds: float) -> str:
    if seconds < 60:
        return f"{seconds:.0f} s"
    hours, minutes = divmod(round(seconds / 60), 60)
    if hours >= 48:
        return f"{round(hours / 24):,} days"
    return f"{hours} h {minutes:02} min" if hours else f"{minutes} min"


def delay(time: datetime, scheduled: datetime | None, source: Source | None) -> Styled:
    """Nothing if nothing is known, which is not the same as on time."""
    if scheduled is None or source == "scheduled":
        return Styled("")
    return lateness(time.timestamp() - scheduled.timestamp())


def lateness(late: float) -> Styled:
    if abs(late) < 60:
        return Styled("on time", "green")
    colour = "cyan" if late < 0 else "yellow" if late < VERY_LATE else "red"
    return Styled(f"{int(late / 60):+} min", colour)


def route(route: Route) -> list[Styled]:
    """Its mode, and its name on its own colour."""
    mode = "" if route.mode == "other" else route.mode.replace("_", " ") + " "
    style = "bold"
    if found := re.fullmatch("#?([0-9a-fA-F]{6})", route.color or ""):
        red, green, blue = bytes.fromhex(found[1])
        is_light = 299 * red + 587 * green + 114 * blue > 140_000
        style = f"{'#000000' if is_light else '#ffffff'} on #{found[1]}"
    return [Styled(mode), Styled(route.name, style)]


def stop(name: str, platform: str | None) -> str:
    return f"{name}, platform {platform}" if platform else name


def run(trip_id: str, start_time: str | None) -> str:
    return f"{trip_id} at {start_time}" if start_time else trip_id
