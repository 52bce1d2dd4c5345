"""Ratios as bars that grow from 1 on a logarithmic axis, in SVG."""

import math
from collections.abc import Mapping, Sequence
from html import escape
from typing import Any, NamedTuple

from benchmarks.plan import CRITERIA
from benchmarks.report.paper import REPORTED, ratios
from benchmarks.report.text import times

_WIDTH, _LEFT, _RIGHT, _TOP, _BAR, _GAP = 720, 150, 60, 62, 14, 10
_COLOURS = ("#0b6fb8", "#e08a1e")


class Chart(NamedTuple):
    title: str
    series: Sequence[str]
    rows: Mapping[str, Sequence[float]]  # a ratio for each series

    def svg(self) -> str:
        powers = [math.log2(ratio) for row in self.rows.values() for ratio in row]
        low, high = math.floor(min(0, *powers)), math.ceil(max(1, *powers))
        step = len(self.series) * _BAR + _GAP
        bottom = _TOP + step * len(self.rows)

        def x(power: float) -> float:
            return round(_LEFT + (power - low) / (high - low) * (_WIDTH - _LEFT - _RIGHT), 1)

        shapes = [_rect(0, 0, _WIDTH, bottom + 26, "#fff"), _text(12, 22, self.title, size=15)]
        for nth, name in enumerate(self.series):
            left = _LEFT + 180 * nth
            shapes += [_rect(left, 34, 12, 12, _COLOURS[nth]), _text(left + 17, 44, name)]
        for power in range(low, high + 1):
            colour, label = "#ddd" if power else "#555", f"{2**power:g}"
            shapes.append(_rect(x(power), _TOP - 6, 1, bottom - _TOP + 4, colour))
            shapes.append(_text(x(power), bottom + 14, label, "middle"))
        for place, (name, row) in enumerate(self.rows.items()):
            top = _TOP + step * place
            shapes.append(_text(_LEFT - 8, top + len(row) * _BAR // 2 + 4, name, "end"))
            for nth, ratio in enumerate(row):
                left, right = sorted((x(0), x(math.log2(ratio))))
                y = top + nth * _BAR
                shapes.append(_rect(left, y, round(right - left, 1), _BAR - 2, _COLOURS[nth]))
                shapes.append(_text(right + 5, y + 10, times(ratio), size=11))
        return (
            f'<svg xmlns="http://www.w3.org/2000/svg" width="{_WIDTH}" height="{bottom + 26}" '
            f'font-family="sans-serif" role="img">\n<title>{escape(self.title)}</title>\n'
            + "\n".join(shapes)
            + "\n</svg>\n"
        )


def _rect(x: float, y: float, width: float, height: float, colour: str) -> str:
    return f'<rect x="{x}" y="{y}" width="{width}" height="{height}" fill="{colour}"/>'


def _text(x: float, y: float, words: str, anchor: str = "start", size: int = 12) -> str:
    style = f'text-anchor="{anchor}" font-size="{size}" fill="#222"'
    return f'<text x="{x}" y="{y}" {style}>{escape(words)}</text>'


def queries(data: Any) -> Chart:
    rows = {
        name: [row["query"]["pynigiri"] / row["query"][f"socket_{c}"] for c in CRITERIA]
        for name, row in data.items()
    }
    return Chart("Queries through the socket: times as fast as pynigiri", CRITERIA, rows)


def messages(data: Any) -> Chart:
    rows = {
        name: [row["cases"][c]["pynigiri"] / row["cases"][c]["dyntm"] for c in ("new", "tenth")]
        for name, row in data.items()
    }
    series = ("every trip new", "a tenth changed")
    return Chart("A whole message: times as fast as pynigiri", series, rows)


def updates(data: Any) -> Chart:
    rows = {n: (ratios(row).update, REPORTED[n].update) for n, row in data["networks"].items()}
    return Chart("One delay: times as fast as the reduced model", ("here", "the paper"), rows)
