"""A table for each part, from its data."""

from typing import Any

from benchmarks.plan import CRITERIA
from benchmarks.report.text import duration, number, share, size, table, times
from benchmarks.run import Results

_CASES = {"new": "every trip new", "tenth": "a tenth changed", "recorded": "as recorded"}
_UNITS = {"s": duration, "B": size, "x": times, "/s": lambda v: f"{number(v)} a second", "": number}
_STEPS = {
    "client_imports": "Importing the client",
    "daemon_imports": "Importing the daemon",
    "loader_imports": "Importing the loader, which a restart does without",
    "compilation": "Compiling the kernels, at the first start only",
    "cached_kernels": "Loading the compiled kernels, at later starts",
    "first_start": "`dyntm serve` on {feed}, from launch to ready, with compiled kernels",
    "restart": "The same from the state folder",
}


def _beside(ours: float, peer: float) -> str:
    return f"{duration(ours)} ({times(peer / ours)})"


def _longer(seconds: float, base: float) -> str:
    return f"{duration(seconds)} ({times(seconds / base)})"


def queries(data: Any) -> str:
    ways = [f"{way}_{criterion}" for way in ("socket", "own") for criterion in CRITERIA]
    rows = [
        (
            name,
            duration(peer := row["query"]["pynigiri"]),
            *(_beside(row["query"][way], peer) for way in ways),
            " / ".join(share(row["answered"][who]) for who in ("dyntm", "pynigiri")),
        )
        for name, row in data.items()
    ]
    head = (f"`{c}`, {way}" for way in ("socket", "in process") for c in CRITERIA)
    return table(("feed", "pynigiri", *head, "found a journey, dyntm / pynigiri"), rows)


def identical(data: Any) -> str:
    rows = [
        (
            name,
            duration(row["pynigiri"]),
            _beside(row["dyntm"], row["pynigiri"]),
            share(row["answered"]),
            row["differing"],
        )
        for name, row in data.items()
    ]
    return table(("feed", "pynigiri", "`pareto`", "found a journey", "answers that differ"), rows)


def scan(data: Any) -> str:
    rows = [
        (
            name,
            duration(row["scan"]),
            *(_beside(row[step], row["scan"]) for step in ("alone", "with_legs", "whole")),
            row["differing"],
        )
        for name, row in data.items()
    ]
    ours = ("search alone", "search and legs", "whole answer")
    return table(("feed", "scan and legs", *ours, "answers that differ"), rows)


def messages(data: Any) -> str:
    rows = [
        (
            name,
            _CASES[kind],
            row["trips"],
            size(row["bytes"]),
            share(case["changed"]),
            duration(case["pynigiri"]),
            *(_beside(case[until], case["pynigiri"]) for until in ("dyntm", "idle")),
            " / ".join(number(case["applied"][who]) for who in ("dyntm", "pynigiri")),
        )
        for name, row in data.items()
        for kind, case in row["cases"].items()
    ]
    ours = ("dyntm, until visible", "dyntm, until idle")
    head = ("trips", "size", "changed", "pynigiri", *ours, "applied, dyntm / pynigiri")
    return table(("feed", "messages", *head), rows, words=2)


def decoding(data: Any) -> str:
    rows = [
        (
            name,
            row["stop_updates"],
            duration(row["dyntm"]),
            *(
                _longer(row[reader], row["dyntm"]) if reader in row else "not installed"
                for reader in ("parse", "bindings", "ptars")
            ),
        )
        for name, row in data.items()
    ]
    readers = ("our reader", "protobuf, parsing only", "protobuf, reading the fields", "ptars")
    return table(("message", "stop updates", *readers), rows)


def delayed(data: Any) -> str:
    def both(laps: dict[str, float]) -> str:
        return f"{duration(laps['on_time'])} → {_longer(laps['delayed'], laps['on_time'])}"

    rows = [
        (
            name,
            row["applied"],
            share(row["changed"]),
            *(both(row[k]) for k in (*CRITERIA, "pynigiri")),
        )
        for name, row in data.items()
    ]
    head = ("feed", "trips delayed", "answers changed", "`earliest`", "`pareto`", "pynigiri")
    return table(head, rows)


def latency(data: Any) -> str:
    rows = []
    for name, row in data.items():
        found = row["latency"]
        p99, quiet = found["p99"], found["p99"]["quiet"]
        busy = (_longer(p99[kind], quiet) for kind in ("tenth", "all"))
        rows.append((name, found["rate"], found["samples"], duration(quiet), *busy))
    kinds = ("p99, quiet", "p99, a tenth changed", "p99, all changed")
    return table(("feed", "queries a second", "samples of each", *kinds), rows)


def rates(data: Any) -> str:
    rows = [
        (name, *(x for r in map(row.get, CRITERIA) for x in _one_and_two(r["one"], r["two"])))
        for name, row in data.items()
    ]
    return table(("feed", *(f"`{c}`, {n}" for c in CRITERIA for n in ("one", "two"))), rows)


def _one_and_two(one: float, two: float) -> tuple[str, str]:
    return number(one), f"{number(two)} ({times(two / one)})"


def socket_rates(data: Any) -> str:
    return rates({name: row["rates"] for name, row in data.items()})


def watches(data: Any) -> str:
    figures = (data["watches"], data["pushes"], duration(data["median"]), duration(data["slowest"]))
    head = ("feed", "watches", "pushes a message", "to the last push, median", "slowest")
    return table(head, [(data["feed"], *figures)])


def loading(data: Any) -> str:
    rows = [
        (
            name,
            duration(row["pynigiri"]),
            _beside(row["cold"], row["pynigiri"]),
            _beside(row["restart"], row["cold"]),
            row["connections"],
            *(row[graphs] / row["connections"] for graphs in ("forward", "both")),
        )
        for name, row in data.items()
    ]
    loads = ("pynigiri", "cold load (against pynigiri)", "restart (against a cold load)")
    sizes = ("connections in the live window", "bytes each", "after an `arrive_by`")
    return table(("feed", *loads, *sizes), rows)


def startup(data: Any) -> str:
    rows = [(text.format(**data), duration(data[s])) for s, text in _STEPS.items() if s in data]
    return table(("step", "time"), rows)


def scale(data: Any) -> str:
    rows = [
        (
            name,
            row["connections"],
            duration(row["load"]),
            size(row["peak"]),
            size(row["held"]),
            duration(row["delay"]),
        )
        for name, row in data.items()
    ]
    return table(("network", "connections a day", "load", "peak", "held", "one delay"), rows)


def listed(data: Any) -> str:
    """For a part that words its own figures."""
    rows = [(label, _UNITS[unit](value)) for label, value, unit in data["figures"]]
    return f"{data['method']}\n\n{table(('figure', 'value'), rows)}"


def circumstances(results: Results) -> str:
    runs: dict[tuple[str, ...], list[str]] = {}
    for part, result in results.items():
        facts = (f"`{result['command']}`", result["date"], result["hardware"], result["software"])
        runs.setdefault(facts, []).append(part)
    rows = [
        (
            "all" if len(runs) == 1 else ", ".join(parts),
            *facts,
            duration(sum(results[part]["seconds"] for part in parts)),
            size(max(results[part]["peak_memory"] for part in parts)),
        )
        for facts, parts in runs.items()
    ]
    head = ("parts", "command", "date", "hardware", "software", "took", "most memory")
    return table(head, rows, words=5)
