"""Every metric of a daemon. Labels come from closed sets, and each series exists from the start.

docs/metrics.md describes them, and a test holds it to this registry.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import product
from typing import TypeVar

import prometheus_client as prometheus
from prometheus_client import CollectorRegistry, Counter, Gauge, Histogram
from prometheus_client.core import CounterMetricFamily
from prometheus_client.registry import Collector

from dyntm.graph.timetable import day_start
from dyntm.graph.window import BuildReason
from dyntm.ops.daemon.monitoring import LAG_BUCKETS, WORK_BUCKETS
from dyntm.ops.engine import Engine
from dyntm.ops.status import graph_size
from dyntm.query.serving.dispatcher import METHOD_LABELS, RESULT_LABELS
from dyntm.stream.report import Outcome, Repair, Report
from dyntm.stream.sources import PollResult

M = TypeVar("M", Counter, Gauge, Histogram)

STAGES = ("decode", "resolve", "apply")
REFRESH_RESULTS = ("changed", "unchanged", "failed")
WRITE_RESULTS = ("ok", "failed")
_LAST_DAY = 3_000_000  # in the year 8214; calendars that never end say 9999


class Metrics:
    """`engine` gives None until the timetable is loaded, and its gauges are 0 until then."""

    def __init__(
        self, feeds: Sequence[str], timetables: Sequence[str], engine: Callable[[], Engine | None]
    ) -> None:
        prometheus.disable_created_metrics()  # type: ignore[no-untyped-call]
        self.registry = CollectorRegistry()
        prometheus.ProcessCollector(registry=self.registry)
        self.registry.register(_Builds(engine))
        self._engine = engine
        self._of_updates(feeds)
        self._of_graph(feeds)
        durations = self._histogram(
            "query_duration_seconds", "Time to answer a request.", method=METHOD_LABELS
        )
        queries = self._counter(
            "queries", "Requests by result.", method=METHOD_LABELS, result=RESULT_LABELS
        )
        self._of_query = {  # bound once, because every reply waits for them
            (method, result): (queries.labels(method, result), durations.labels(method))
            for method, result in product(METHOD_LABELS, RESULT_LABELS)
        }
        self.refreshes = self._counter(
            "timetable_refreshes",
            "Looks at a static feed's source, by result.",
            timetable=timetables,
            result=REFRESH_RESULTS,
        )
        self.writes = self._counter(
            "state_writes", "Files written to the state folder.", result=WRITE_RESULTS
        )
        self.loop_lag = self._gauge(
            "event_loop_lag_seconds", "The event loop's longest recent delay."
        )
        self.clients = self._gauge("clients", "Open connections.")
        self.watches = self._gauge("watches", "Standing queries.")

    def query(self, method: str, result: str, seconds: float, /) -> None:
        count, duration = self._of_query[method, result]
        count.inc()
        duration.observe(seconds)

    def message(self, feed: str, report: Report, latency: float, lag: float) -> None:
        self._latency.labels(feed).observe(latency)
        self._lag.labels(feed).observe(max(0.0, lag))
        spent = report.decode_seconds, report.resolve_seconds, report.apply_seconds
        for stage, seconds in zip(STAGES, spent, strict=True):
            self._stages.labels(feed, stage).observe(seconds)
        for outcome, count in report.outcomes.items():
            self._outcomes.labels(feed, outcome).inc(count)
        for repair, count in report.repairs.items():
            self._repairs.labels(feed, repair).inc(count)
        self._arcs.labels(feed).inc(report.arcs_updated)

    def _of_updates(self, feeds: Sequence[str]) -> None:
        self._latency = self._histogram(
            "update_latency_seconds",
            "From a message's last byte to its being visible to queries.",
            feed=feeds,
        )
        self._stages = self._histogram(
            "update_stage_seconds", "Time for one stage of an update.", feed=feeds, stage=STAGES
        )
        self._lag = self._histogram(
            "feed_lag_seconds",
            "From the producer's timestamp to being visible to queries.",
            LAG_BUCKETS,
            feed=feeds,
        )
        self.polls = self._counter(
            "feed_polls", "Attempts to get a message, by result.", feed=feeds, result=PollResult
        )
        self._outcomes = self._counter(
            "trip_updates", "TripUpdates, applied or why not.", feed=feeds, outcome=Outcome
        )
        self._repairs = self._counter(
            "update_repairs", "TripUpdates that needed a repair.", feed=feeds, kind=Repair
        )
        self._arcs = self._counter("arcs_updated", "Arcs that messages changed.", feed=feeds)

    def _of_graph(self, feeds: Sequence[str]) -> None:
        def read(gauge: Gauge, value: Callable[[Engine], float]) -> None:
            gauge.set_function(lambda: value(engine) if (engine := self._engine()) else 0)

        def timestamp_of(feed: str) -> Callable[[Engine], float]:
            return lambda engine: engine.health.in_force[feed].timestamp or 0

        timestamps = self._gauge(
            "feed_timestamp_seconds", "Unix time of the message in force, or 0.", feed=feeds
        )
        for feed in feeds:
            read(timestamps.labels(feed), timestamp_of(feed))
        nodes = self._gauge("graph_nodes", "Nodes in the live window.")
        read(nodes, lambda engine: graph_size(engine.snapshot)[0])
        arcs = self._gauge("graph_arcs", "Arcs in the live window.")
        read(arcs, lambda engine: graph_size(engine.snapshot)[1])
        version = self._gauge("graph_version", "Rises whenever what queries can see changes.")
        read(version, lambda engine: engine.version)
        end = "Unix time at which the first static feed to run out does."
        read(self._gauge("timetable_end_timestamp_seconds", end), _end)

    def _counter(self, name: str, text: str, **labels: Iterable[str]) -> Counter:
        return _started(Counter(name, text, labels, "dyntm", registry=self.registry), labels)

    def _gauge(self, name: str, text: str, **labels: Iterable[str]) -> Gauge:
        return _started(Gauge(name, text, labels, "dyntm", registry=self.registry), labels)

    def _histogram(
        self, name: str, text: str, buckets: Sequence[float] = WORK_BUCKETS, **labels: Iterable[str]
    ) -> Histogram:
        histogram = Histogram(name, text, labels, "dyntm", registry=self.registry, buckets=buckets)
        return _started(histogram, labels)


def _started(metric: M, labels: dict[str, Iterable[str]]) -> M:
    for values in product(*labels.values()) if labels else ():
        metric.labels(*values)
    return metric


def _end(engine: Engine) -> float:
    parts = engine.timetable.parts
    return min(day_start(part.zone, min(part.last_day, _LAST_DAY) + 1) for part in parts)


class _Builds(Collector):
    def __init__(self, engine: Callable[[], Engine | None]) -> None:
        self._engine = engine

    def collect(self) -> Iterator[CounterMetricFamily]:
        engine = self._engine()
        family = CounterMetricFamily(
            "dyntm_graph_builds", "Graphs built. Delays build none.", labels=["reason"]
        )
        for reason in BuildReason:
            family.add_metric([reason.value], engine.builds[reason] if engine else 0)
        yield family
