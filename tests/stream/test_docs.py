"""docs/feeds.md against the code."""

import re
from pathlib import Path

import pytest

from dyntm.ingest import limits
from dyntm.ingest.findings import Kind
from dyntm.stream import resolve, wire
from dyntm.stream.report import ADVICE, Outcome, Repair
from tests.kit.messages import stop, update
from tests.kit.network import network

PAGE = (Path(__file__).parents[2] / "docs" / "feeds.md").read_text()


def test_every_reason_is_on_the_page_and_has_advice():
    assert [word for word in (*Kind, *Outcome, *Repair) if f"`{word}`" not in PAGE] == []
    assert set(ADVICE) == {*Outcome, *Repair} - {Outcome.APPLIED}


def test_the_limits_are_those_of_the_code():
    stated = re.findall(r"\| ([\d,]+)[^|]*\|$", PAGE.partition("## Limits")[2], re.MULTILINE)
    assert [int(number.replace(",", "")) for number in stated] == [
        *(limits.MAX_FILES, limits.MAX_NESTING, limits.MAX_UNPACKED_BYTES / 2**30),
        *(limits.MAX_PACKING_RATIO, limits.MAX_LINES, limits.MAX_LINE_CHARACTERS),
        *(limits.MAX_COLUMNS, limits.MAX_RUNS, limits.MAX_DAILY_CONNECTIONS),
        *(limits.MAX_LINKS_PER_STOP, limits.MAX_LINKS),
        *(wire.MAX_ENTITIES, wire.MAX_STOP_UPDATES, resolve.MAX_CALLS),
    ]


@pytest.mark.parametrize(
    ("said", "stops"),
    [
        ("B arrives 4 minutes late", [stop("B", arr=240)]),
        ("B arrives at 08:20, C at 08:31", [stop("B", arr="08:20"), stop("C", arr="08:31")]),
        ("C arrives at 08:14", [stop("C", arr="08:14")]),
        ("A leaves 2 minutes late, NO_DATA at B", [stop("A", dep=120), stop("B", kind="NO_DATA")]),
    ],
)
def test_the_examples_hold(said, stops):
    city = network("red A B C D \n T 08:00 08:12-08:15 08:25 08:40")
    assert f"scheduled as {city.trip('T')}:" in PAGE
    city.apply(update("T", *stops))
    assert f"| {said} | {city.trip('T')} |" in PAGE
