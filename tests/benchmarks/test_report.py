"""Verdicts and extrapolations, from made-up figures."""

import pytest

from benchmarks.plan import FEEDS
from benchmarks.report import targets
from benchmarks.report.sizing import sizing

GIB = 2**30


def verdict(target, quick=False, **data):
    results = {part: {"data": figures, "quick": quick} for part, figures in data.items()}
    return {name: word for name, word, _ in targets.by_target(results)}[target]


def scans(**ratios):
    return {
        name: {"scan": 1.0, "with_legs": ratios.get(name[:4], 0.9), "differing": 0}
        for name in FEEDS
    }


@pytest.mark.parametrize(
    ("ratios", "word"),
    [({}, "met"), ({"cdmx": 1.5}, "met"), ({"cdmx": 1.51}, "missed"), ({"sncb": 1.0}, "missed")],
)
def test_one_feed_past_its_bound_misses_a_target(ratios, word):
    assert verdict("3", scan=scans(**ratios)) == word


def test_speed_with_a_wrong_answer_is_a_miss():
    data = scans()
    data["cdmx"]["differing"] = 1
    assert verdict("3", scan=data) == "missed"


def test_only_a_full_run_on_every_feed_meets_a_target():
    data = scans()
    assert verdict("3") == "not measured"
    assert verdict("3", scan=data, quick=True) == "met in part"
    data["generated-1300k"] = data.pop("cdmx")
    assert verdict("3", scan=data) == "met in part"


@pytest.mark.parametrize(("peer", "word"), [(0.9e-3, "met"), (1.1e-3, "missed")])
def test_the_socket_is_judged_only_where_the_peer_takes_over_a_millisecond(peer, word):
    def row(peer):
        ours = dict.fromkeys(
            ("socket_earliest", "socket_pareto", "own_earliest", "own_pareto"), 1e-3
        )
        p99 = {"tenth": 1, "quiet": 1}
        return {"query": {"pynigiri": peer, **ours}, "differing": 0, "latency": {"p99": p99}}

    assert verdict("1", daemon={**dict.fromkeys(FEEDS, row(6e-3)), "cdmx": row(peer)}) == word


def network(size, delay=1.0):
    daemon = {"restart": size, "held": size * GIB, "peak": size * GIB, "message": 0.1}
    return {
        **dict.fromkeys(("connections", "stops", "trips", "load", "empty", "peak", "held"), size),
        "delay": delay,
        "daemon": {**daemon, "query": {"earliest": size / 1_000, "pareto": size / 500}},
    }


def test_growth_is_from_the_region_to_the_country():
    assert verdict("8", scale={"region": network(1), "country": network(12, 2.0)}) == "met"
    assert verdict("8", scale={"region": network(1), "country": network(13)}) == "missed"
    assert verdict("8", scale={"region": network(1), "country": network(10, 2.1)}) == "missed"


def test_sizing_marks_what_is_not_measured():
    lines = sizing({"city": network(1), "region": network(2), "country": network(10)}).splitlines()
    assert "| Memory in service | 1.00 GiB | 2.00 GiB | 10.0 GiB | *30.0 GiB* |" in lines
    assert "| **Memory to provide** | *2.5 GiB* | *5 GiB* | *25 GiB* | *75 GiB* |" in lines
    assert lines[-1].endswith("| *2* | *2* | *5* | *13* |")
