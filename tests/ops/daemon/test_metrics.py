import re
from collections import defaultdict
from pathlib import Path

import pytest
from prometheus_client.parser import text_string_to_metric_families

from dyntm import RequestError
from dyntm.ops.daemon.metrics import Metrics
from tests.kit.clock import NOW, moment
from tests.kit.daemon import in_process
from tests.kit.hosts import Reply
from tests.kit.messages import delay, message, stop, update
from tests.ops.daemon.town import plan, wait_for_timestamp

PAGE = Path(__file__).parents[3] / "docs" / "metrics.md"


def ours():
    families = Metrics(["rt"], ["default"], lambda: None).registry.collect()
    return [family for family in families if family.name.startswith("dyntm_")]


def full_name(family):
    return family.name + "_total" * (family.type == "counter")


def test_the_docs_list_exactly_the_metrics_with_their_types_and_labels():
    rows = re.findall(r"^\| `(dyntm_\w+)(?:\{(.*?)\})?` \| (\w+) \|", PAGE.read_text(), re.M)
    documented = {name: (kind, set(re.findall(r"\w+", labels))) for name, labels, kind in rows}
    assert documented == {
        full_name(family): (family.type, set(family.samples[0].labels) - {"le"})
        for family in ours()
    }


def test_the_docs_list_exactly_the_values_of_each_label():
    exported = defaultdict(set)
    for family in ours():
        for sample in family.samples:
            for label in set(sample.labels) - {"le", "feed", "timetable", "method"}:
                exported[full_name(family), label].add(sample.labels[label])
    rows = re.findall(r"^\| `(\w+)` of `(dyntm_\w+)` \| (.*) \|$", PAGE.read_text(), re.M)
    assert {(name, label): set(re.findall(r"`(\w+)`", text)) for label, name, text in rows} == (
        exported
    )


def test_the_queries_in_the_docs_name_series_that_exist():
    series = {sample.name for family in ours() for sample in family.samples}
    queries = "".join(re.findall(r"```promql\n(.*?)```", PAGE.read_text(), re.S))
    named = set(re.findall(r"dyntm_\w+", queries))
    assert named and named <= series


def test_a_message_is_counted_by_the_time_status_shows_it_and_makes_no_series(gtfs, host, clock):
    def series():
        return {(sample.name, str(sample.labels)) for sample in running.samples()}

    host.serve(Reply(status=304))
    with in_process(gtfs, rt=host.url, poll=0.01, clock=clock) as running:
        client, at_first = running.client(), series()
        registry = running.daemon.metrics.registry
        assert running.metric("dyntm_feed_timestamp_seconds") == 0
        clock.advance(30)
        for n in range(1, 11):
            mended = update("r1", stop("Nowhere", arr=1), stop("Quay", arr=n))
            host.script(message(mended, delay(f"x{n}", minutes=1), timestamp=moment(NOW) + n))
            wait_for_timestamp(client, moment(NOW) + n)
            polls = registry.get_sample_value(
                "dyntm_feed_polls_total", {"feed": "rt", "result": "ok"}
            )
            count = registry.get_sample_value("dyntm_update_latency_seconds_count", {"feed": "rt"})
            assert polls == count == n
        plan(client)
        with pytest.raises(RequestError):
            plan(client, "Atlantis")

        status, metric = client.status(), running.metric
        assert series() == at_first
        assert metric("dyntm_trip_updates_total", outcome="applied") == 10
        assert metric("dyntm_trip_updates_total", outcome="unknown_trip") == 10
        assert metric("dyntm_update_repairs_total", kind="stop_update_dropped") == 10
        assert metric("dyntm_arcs_updated_total") == 10
        assert metric("dyntm_feed_lag_seconds_sum") == sum(range(20, 30))
        assert metric("dyntm_feed_timestamp_seconds") == moment(NOW) + 10
        latency = metric("dyntm_update_latency_seconds_sum")
        assert 0 < metric("dyntm_update_stage_seconds_sum") < latency
        assert sum(each.seconds for each in status.feeds[0].latencies) == pytest.approx(latency)
        assert metric("dyntm_graph_version") == status.version == 11
        assert metric("dyntm_graph_nodes") == status.graph.nodes > 0
        assert metric("dyntm_graph_arcs") == status.graph.arcs > 0
        assert metric("dyntm_queries_total", method="plan", result="ok") == 1
        assert metric("dyntm_queries_total", method="plan", result="unknown_stop") == 1
        assert metric("dyntm_query_duration_seconds_count", method="plan") == 2
        assert metric("dyntm_clients") == 1


def test_a_scraper_gets_the_format_that_it_asks_for(gtfs):
    with in_process(gtfs) as running:
        accept = {"Accept": "application/openmetrics-text; version=1.0.0"}
        assert running.get("/metrics", accept)[1].endswith("# EOF\n")
        names = {f.name for f in text_string_to_metric_families(running.get("/metrics")[1])}
        assert {family.name for family in ours()} <= names
