"""The harness on tiny generated feeds. Nothing here asserts a speed."""

import json
import shutil
from xml.etree import ElementTree

import pytest

from benchmarks import run
from benchmarks.__main__ import main
from benchmarks.plan import QUICK, Setup
from benchmarks.report import pages

RAIL = "sncb-2019-06"  # the smallest
TINY = QUICK._replace(queries=20, seconds=0.05, message_trips=250, networks=("b0i",))


@pytest.fixture
def docs(tmp_path):
    (tmp_path / "docs").mkdir()
    for page in pages.PAGES:
        shutil.copy(run.ROOT / "docs" / page, tmp_path / "docs")
    return tmp_path / "docs"


def test_from_the_command_to_the_page(tmp_path, docs, monkeypatch, capsys):
    pytest.importorskip("pynigiri", reason="needs the bench extra")
    monkeypatch.delenv("DYNTM_FEEDS", raising=False)
    out = tmp_path / "results"
    assert main(["--quick", "--only", "scan", "--feeds", RAIL, "--out", str(out)]) == 0
    assert "answers that differ (= 0): 0\n" in capsys.readouterr().out
    results = run.saved(out)
    assert list(results["scan"]["data"]) == ["generated-15k"]

    # The other parts share this process, which spares each its imports.
    setup, data = Setup(tmp_path, None, (RAIL,), TINY), {}
    for part in (
        "loading", "paper", "identical", "messages", "decoding", "delayed", "threads", "daemon",
        "watches",
    ):  # fmt: skip
        data[part] = json.loads(json.dumps(run.measure(part, setup)))
        results[part] = {**results["scan"], "data": data[part]}
    paper = data["paper"]
    for rows in (paper["networks"], paper["feeds"], data["identical"], data["daemon"]):
        assert [row["differing"] for row in rows.values()] == [0]
    assert paper["networks"]["b0i"]["sizes"]["dyntm"] == [3_376, 8_548]  # as the paper prints
    assert min(paper["networks"]["b0i"]["touched"].values()) > 1
    assert data["delayed"]["generated-15k"]["applied"] == TINY.delayed_trips
    cases = data["messages"]["generated-15k"]["cases"]
    assert [case["changed"] for case in cases.values()] == [1, pytest.approx(0.1)]
    assert cases["new"]["applied"] == {"dyntm": 250, "pynigiri": 250}
    sizes = data["loading"]["generated-15k"]
    assert 8 * sizes["connections"] < sizes["forward"] < sizes["both"]

    pages.render(results, docs)
    page = (docs / "performance.md").read_text()
    assert page.count(pages.UNMEASURED) == 4  # startup, scale, soak and replicas
    assert f"`python -m benchmarks --only scan --feeds {RAIL} --quick`" in page
    assert "**met**" not in page
    for chart in pages.CHARTS:
        assert f"(images/{chart}.svg)" in page
        ElementTree.parse(docs / "images" / f"{chart}.svg")
    pages.render(results, docs)
    assert (docs / "performance.md").read_text() == page


def test_a_part_that_fails_keeps_its_last_result_and_stops_no_other(tmp_path):
    (tmp_path / "first.json").write_text("earlier")
    assert run.run(["first", "second"], Setup(tmp_path / "work"), tmp_path, "") == [
        "first",
        "second",
    ]
    assert (tmp_path / "first.json").read_text() == "earlier"


def test_an_unknown_name_is_refused_with_the_known_ones(capsys):
    with pytest.raises(SystemExit, match="2"):
        main(["--only", "scan,papre"])
    assert "'papre' is not one of startup, loading, paper" in capsys.readouterr().err


def test_the_pages_have_a_place_for_every_table_and_chart(docs):
    text = "".join((docs / page).read_text() for page in pages.PAGES)
    for name in pages.SUMMARIES | pages.TABLES | pages.CHARTS:
        assert text.count(f"<!-- results: {name} -->") == 1
