"""The project's targets, and whether some results meet them."""

import operator
from collections.abc import Callable, Iterator
from itertools import groupby
from typing import Any, NamedTuple

from benchmarks.plan import CITY, CRITERIA, FEEDS, SEQUENCE
from benchmarks.report.text import number, table
from benchmarks.run import Results

Figures = dict[str, float]  # by feed
_HOLDS = {"≥": operator.ge, ">": operator.gt, "≤": operator.le, "<": operator.lt, "=": operator.eq}
SLOW_PEER = 1e-3  # seconds; the first target is for feeds on which pynigiri takes longer

MISSED, UNMEASURED, PARTLY, MET = _WORST_FIRST = ("missed", "not measured", "met in part", "met")


class Claim(NamedTuple):
    target: str
    text: str
    part: str
    figures: Callable[[Any], Figures]  # from the part's data
    relation: str
    bound: float
    needs: tuple[str, ...] = tuple(FEEDS)  # without these, in a full run, it is met only in part


class Verdict(NamedTuple):
    claim: Claim
    word: str
    figures: Figures
    missed: list[str]


def _at(data: Any, path: str) -> Any:
    for key in path.split("."):
        data = data[key]
    return data


def _each(
    top: str, bottom: str = "", where: Callable[[str, Any], bool] = lambda *_: True
) -> Callable[[Any], Figures]:
    return lambda data: {
        name: _at(row, top) / _at(row, bottom) if bottom else _at(row, top)
        for name, row in data.items()
        if where(name, row)
    }


def _on_feeds(top: str, bottom: str = "") -> Callable[[Any], Figures]:
    return lambda data: _each(top, bottom)(data["feeds"])


def _growth(key: str) -> Callable[[Any], Figures]:
    return lambda data: {"country": data["country"][key] / data["region"][key]}


def _is_rail(name: str) -> bool:
    return name in FEEDS and FEEDS[name].rail


def _claims() -> Iterator[Claim]:
    for criterion, bound in zip(CRITERIA, (5, 2), strict=True):
        text = f"pynigiri ÷ `{criterion}` through the socket, where pynigiri takes over 1 ms"
        figures = _each(
            "query.pynigiri",
            f"query.socket_{criterion}",
            lambda _, row: row["query"]["pynigiri"] > SLOW_PEER,
        )
        yield Claim("1", text, "daemon", figures, "≥", bound)
    yield Claim("1", "socket answers that differ", "daemon", _each("differing"), "=", 0)

    text = "pynigiri ÷ `pareto` in process, on identical work"
    yield Claim("2", text, "identical", _each("pynigiri", "dyntm"), "≥", 1.5)
    yield Claim("2", "answers that differ", "identical", _each("differing"), "=", 0)

    text = "`earliest` search ÷ connection scan"
    rail = _each("with_legs", "scan", lambda name, _: _is_rail(name))
    others = _each("with_legs", "scan", lambda name, _: not _is_rail(name))
    yield Claim("3", f"{text}, on rail", "scan", rail, "<", 1)
    yield Claim("3", f"{text}, elsewhere", "scan", others, "≤", 1.5)
    yield Claim("3", "answers that differ", "scan", _each("differing"), "=", 0)

    for case, words, bound in (("new", "every trip new", 1), ("tenth", "a tenth changed", 3)):
        figures = _each(f"cases.{case}.pynigiri", f"cases.{case}.dyntm")
        text = f"pynigiri ÷ a whole message, {words}"
        yield Claim("4", text, "messages", figures, "≥", bound, (CITY, SEQUENCE))

    for criterion in CRITERIA:
        figures = _each(f"{criterion}.delayed", f"{criterion}.on_time")
        yield Claim("5", f"`{criterion}`, 2,000 trips delayed ÷ none", "delayed", figures, "≤", 1.1)
    figures = _each("latency.p99.tenth", "latency.p99.quiet")
    yield Claim("5", "p99 latency, a message a second ÷ quiet", "daemon", figures, "≤", 2)

    text = "the reduced model's update ÷ dynTM's"
    yield Claim("6", text, "paper", _on_feeds("update.reduced", "update.dyntm"), "≥", 3)
    yield Claim(
        "6", "a rebuild ÷ an update", "paper", _on_feeds("rebuild", "update.dyntm"), ">", 1000
    )
    yield Claim("6", "answers that differ", "paper", _on_feeds("differing"), "=", 0)

    yield Claim("7", "loading ÷ pynigiri's", "loading", _each("cold", "pynigiri"), "≤", 4)
    yield Claim("7", "a cold load ÷ a restart", "loading", _each("cold", "restart"), "≥", 3)
    yield Claim("7", "graph bytes a connection", "loading", _each("both", "connections"), "≤", 64)

    for key, words, bound in (
        ("load", "load time", 12),
        ("peak", "peak memory", 12),
        ("held", "memory held", 12),
        ("delay", "the cost of a delay", 2),
    ):
        yield Claim("8", f"{words} at ten times the size", "scale", _growth(key), "≤", bound, ())

    for criterion in CRITERIA:
        figures = _each(f"{criterion}.two", f"{criterion}.one")
        yield Claim("9", f"`{criterion}`, two threads ÷ one", "threads", figures, "≥", 1.6)

    for criterion, bound in zip(CRITERIA, (3, 1), strict=True):
        figures = _each("query.pynigiri", f"query.own_{criterion}", lambda name, _: name == CITY)
        text = f"pynigiri ÷ `{criterion}` in process on {CITY}, however fast pynigiri is"
        yield Claim("floor", text, "daemon", figures, "≥", bound, (CITY,))


def judge(results: Results) -> list[Verdict]:
    return [_judge(claim, results.get(claim.part)) for claim in _claims()]


def _judge(claim: Claim, result: dict[str, Any] | None) -> Verdict:
    if result is None:
        return Verdict(claim, UNMEASURED, {}, [])
    data = result["data"]
    figures, holds = claim.figures(data), _HOLDS[claim.relation]
    missed = [name for name, figure in figures.items() if not holds(figure, claim.bound)]
    if missed or not figures:
        return Verdict(claim, MISSED if missed else UNMEASURED, figures, missed)
    whole = not result["quick"] and set(claim.needs) <= set(data.get("feeds", data))
    return Verdict(claim, MET if whole else PARTLY, figures, [])


def by_target(results: Results) -> Iterator[tuple[str, str, list[Verdict]]]:
    """Each target, the worst verdict on its claims, and those verdicts."""
    for target, group in groupby(judge(results), lambda verdict: verdict.claim.target):
        verdicts = list(group)
        yield target, min((one.word for one in verdicts), key=_WORST_FIRST.index), verdicts


def _cells(verdict: Verdict) -> tuple[str, str, str, str]:
    claim, values = verdict.claim, sorted(verdict.figures.values())
    ends = dict.fromkeys(map(number, values[:1] + values[-1:]))
    missed = ", ".join(f"{name} ({number(verdict.figures[name])})" for name in verdict.missed)
    return claim.text, f"{claim.relation} {claim.bound:,}", " to ".join(ends), missed


def as_table(results: Results) -> str:
    rows = [
        ("" if nth else target, "" if nth else f"**{word}**", *_cells(verdict))
        for target, word, verdicts in by_target(results)
        for nth, verdict in enumerate(verdicts)
    ]
    return table(("target", "verdict", "figure", "must be", "is", "missed on"), rows, words=6)


def as_text(results: Results) -> str:
    lines = []
    for target, word, verdicts in by_target(results):
        lines.append(f"Target {target}: {word}")
        for text, bound, found, missed in (_cells(one) for one in verdicts if one.figures):
            lines.append(f"  {text} ({bound}): {found}" + f"; missed on {missed}" * bool(missed))
    return "\n".join(lines)
