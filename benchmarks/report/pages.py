"""Write results into the docs, between `<!-- results: NAME -->` and `<!-- end -->`."""

import re
from functools import partial
from pathlib import Path

from benchmarks.report import charts, paper, tables, targets
from benchmarks.report.sizing import sizing
from benchmarks.run import Results

PAGES = ("performance.md", "sizing.md")
UNMEASURED = "Not measured yet."

SUMMARIES = {"targets": targets.as_table, "circumstances": tables.circumstances}
TABLES = {  # the part whose data each shows
    "queries": ("daemon", tables.queries),
    "identical": ("identical", tables.identical),
    "scan": ("scan", tables.scan),
    "messages": ("messages", tables.messages),
    "decoding": ("decoding", tables.decoding),
    "delayed": ("delayed", tables.delayed),
    "latency": ("daemon", tables.latency),
    "watches": ("watches", tables.watches),
    "threads": ("threads", tables.rates),
    "connections": ("daemon", tables.socket_rates),
    "loading": ("loading", tables.loading),
    "startup": ("startup", tables.startup),
    "scale": ("scale", tables.scale),
    "sizing": ("scale", sizing),
    "soak": ("soak", tables.listed),
    "replicas": ("replicas", tables.listed),
    "paper-sizes": ("paper", paper.sizes),
    "paper-queries": ("paper", paper.queries),
    "paper-updates": ("paper", paper.updates),
    "paper-comparison": ("paper", paper.comparison),
}
CHARTS = {
    "queries-chart": ("daemon", charts.queries),
    "messages-chart": ("messages", charts.messages),
    "updates-chart": ("paper", charts.updates),
}
_SLOT = re.compile(r"(<!-- results: ([\w-]+) -->\n).*?(<!-- end -->)", re.DOTALL)


def render(results: Results, docs: Path) -> None:
    for page in (docs / name for name in PAGES):
        filled = _SLOT.sub(partial(_fill, results, docs), page.read_text("utf-8"))
        page.write_text(filled, "utf-8")


def _fill(results: Results, docs: Path, slot: re.Match[str]) -> str:
    return f"{slot[1]}\n{_content(results, docs, slot[2])}\n\n{slot[3]}"


def _content(results: Results, docs: Path, name: str) -> str:
    if name in SUMMARIES:
        return SUMMARIES[name](results) if results else UNMEASURED
    part, show = (TABLES | CHARTS)[name]
    if part not in results:
        return UNMEASURED
    shown = show(results[part]["data"])
    if isinstance(shown, charts.Chart):
        (docs / "images").mkdir(exist_ok=True)
        (docs / "images" / f"{name}.svg").write_text(shown.svg(), "utf-8")
        return f"![{shown.title}](images/{name}.svg)"
    return "From a `--quick` run, at reduced size.\n\n" * results[part]["quick"] + shown
