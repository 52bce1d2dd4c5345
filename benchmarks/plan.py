"""What a run measures, and how much of it. Nothing here imports the product."""

from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

SELF_CONTAINED = ("soak", "replicas")  # modules of `benchmarks` itself, with `measure(quick)`
PARTS = (
    "startup", "loading", "paper", "identical", "scan", "messages", "decoding", "delayed",
    "threads", "daemon", "watches", "scale", *SELF_CONTAINED,
)  # fmt: skip
CRITERIA = ("earliest", "pareto")
SIZES = ("city", "region", "country")


class Real(NamedTuple):
    now: int  # a weekday's rush hour in its timetable, or when its message was recorded
    connections: int  # on that day, roughly: the size of the network that stands in for it
    rail: bool = False


FEEDS = {
    "halifax-2025": Real(1_762_463_054, 144_000),
    "porto-alegre": Real(1_557_918_000, 446_000),
    "ahmedabad-2026": Real(1_786_505_400, 562_000),
    "cdmx": Real(1_520_344_800, 1_300_000),
    "nyc-subway-2018": Real(1_529_928_000, 184_000, rail=True),
    "sncb-2019-06": Real(1_559_661_248, 60_000, rail=True),
}
CITY = "halifax-2025"  # the one whose recorded message is used
# These give recorded messages, and are not searched.
SEQUENCE, LARGE_MESSAGE = "kingston-2026", "rtonly-mta-bus-2026"


class Effort(NamedTuple):
    queries: int  # and as many of the paper's delays
    rounds: int  # of whatever is repeated
    seconds: float  # of one timed stretch under load
    delayed_trips: int
    message_trips: int
    watches: int
    sizes: tuple[int, int, int]  # connections a day, for each of SIZES
    networks: tuple[str, ...] | None  # rows of the paper's Table 1; None for all


FULL = Effort(1_000, 5, 1.0, 2_000, 5_000, 1_000, (130_000, 1_300_000, 13_000_000), None)
QUICK = Effort(40, 1, 0.5, 200, 500, 50, (15_000, 50_000, 500_000), ("b0i", "bts", "ks"))


@dataclass(frozen=True)
class Setup:
    work: Path  # a folder that the parts of one run share, for what they generate
    real: Path | None = None  # the folder of the real feeds
    feeds: tuple[str, ...] = tuple(FEEDS)
    effort: Effort = FULL

    @property
    def quick(self) -> bool:
        return self.effort != FULL
