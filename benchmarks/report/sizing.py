"""What a daemon needs for a city, a region and a country, and by extrapolation for more."""

import math
from typing import Any

from benchmarks.report.text import duration, number, size, table

LARGER = 3  # times the country
TRAFFIC = 100  # queries a second
BUSY = 0.5  # the share of a core that queries may fill
HEADROOM = 1.25


def sizing(data: Any) -> str:
    columns = {name: _measured(row) for name, row in data.items()}
    region, country = columns["region"], columns["country"]
    further = (
        (LARGER - 1) * country["connections"] / (country["connections"] - region["connections"])
    )
    beyond = {key: value + further * max(0, value - region[key]) for key, value in country.items()}

    def row(label: str, write: Any, measured: bool = True) -> list[str]:
        cells = [write(one) if measured else f"*{write(one)}*" for one in columns.values()]
        return [label, *cells, f"*{write(beyond)}*"]

    def cores(one: dict[str, float]) -> str:
        return number(1 + math.ceil(TRAFFIC * one["pareto"] / BUSY))

    def memory(one: dict[str, float]) -> str:
        return f"{math.ceil(2 * HEADROOM * (one['held'] + one['peak']) / 2**30) / 2:g} GiB"

    rows = [
        row("Connections a day", lambda one: number(round(one["connections"]))),
        row("Stops", lambda one: number(round(one["stops"]))),
        row("Loading the zip", lambda one: duration(one["load"])),
        row("A restart, from launch to ready", lambda one: duration(one["restart"])),
        row("Memory in service", lambda one: size(one["held"])),
        row("Memory at its peak", lambda one: size(one["peak"])),
        row("An `earliest` query", lambda one: duration(one["earliest"])),
        row("A `pareto` query", lambda one: duration(one["pareto"])),
        row("Trips in a message", lambda one: number(round(one["trips"]))),
        row("Applying that message", lambda one: duration(one["message"])),
        row("**Memory to provide**", memory, measured=False),
        row(f"**Cores for {TRAFFIC} `pareto` queries a second**", cores, measured=False),
    ]
    head = (*(f"{name} (measured)" for name in columns), f"{LARGER} countries (extrapolated)")
    return table(("", *head), rows)


def _measured(row: dict[str, Any]) -> dict[str, float]:
    daemon = row["daemon"]
    return {
        **{key: row[key] for key in ("connections", "stops", "trips", "load")},
        **{key: daemon[key] for key in ("restart", "held", "message")},
        "peak": max(daemon["peak"], row["empty"] + row["peak"]),
        **daemon["query"],
    }
