"""Figures and tables in Markdown."""

import math
from collections.abc import Iterable, Sequence


def number(value: float) -> str:
    """Three significant digits, or all of a whole part that has more."""
    if isinstance(value, int) or value == 0:
        return f"{value:,.0f}"
    return f"{value:,.{max(0, 2 - math.floor(math.log10(abs(value))))}f}"


def duration(seconds: float) -> str:
    for unit, size in (("s", 1), ("ms", 1e-3)):
        if abs(seconds) >= size:
            return f"{number(seconds / size)} {unit}"
    return f"{number(seconds * 1e6)} µs"


def size(count: float) -> str:
    for unit, power in (("GiB", 30), ("MiB", 20), ("KiB", 10)):
        if abs(count) >= 1 << power:
            return f"{number(count / (1 << power))} {unit}"
    return f"{number(count)} B"


def times(ratio: float) -> str:
    return f"{number(float(ratio))}\N{MULTIPLICATION SIGN}"


def share(part: float) -> str:
    return f"{part:.0%}"


def table(head: Sequence[str], rows: Iterable[Sequence[str | float]], words: int = 1) -> str:
    """The first `words` columns are aligned left, and the rest right."""
    rule = ["---" if column < words else "--:" for column in range(len(head))]
    lines = []
    for row in (head, rule, *rows):
        cells = [c if isinstance(c, str) else number(c) for c, _ in zip(row, head, strict=True)]
        lines.append(f"| {' | '.join(cells)} |")
    return "\n".join(lines)
