"""Where one realtime feed's messages go: into the engine, the metrics, the status and the log."""

import asyncio
from collections.abc import Awaitable, Callable
from functools import partial
from time import perf_counter

from dyntm.ops.daemon.feeds import Followed
from dyntm.ops.daemon.logs import Trouble, fields, log, log_crash
from dyntm.ops.daemon.metrics import Metrics
from dyntm.ops.engine import Engine
from dyntm.ops.status import too_old
from dyntm.query.protocol import Latency
from dyntm.stream.errors import BadMessage
from dyntm.stream.report import ANOTHER_VERSION, Outcome, Report, Verdict
from dyntm.stream.sources import PollResult, Recorder, Sink

RESTART_AFTER = 15.0  # seconds, for a source that a bug has ended


class Intake:
    """A `Sink`. `before` and `after` are called around each message."""

    def __init__(
        self,
        feed: Followed,
        engine: Engine,
        metrics: Metrics,
        before: Callable[[], Awaitable[None]] | None,
        after: Callable[[], None],
    ) -> None:
        self._feed, self._name = feed, feed.name
        self._engine, self._metrics = engine, metrics
        self._before, self._after = before, after
        subject = f"feed {feed.name} ({feed.source.name})"
        self._polls = Trouble(subject, "poll_failed", feed=feed.name)
        self._hints = Trouble(subject, "feed_hint", feed=feed.name)
        self._counted = False  # the poll under way
        self._seen_any = False

    async def follow(self, recorder: Recorder | None) -> None:
        sink: Sink = recorder.tap(self._name, self) if recorder else self
        while True:
            try:
                return await self._feed.source.run(sink)
            except Exception as error:
                log_crash(f"feed {self._name}", error)
                self.polled(PollResult.UNREACHABLE, "the source failed, and will be restarted")
                await asyncio.sleep(RESTART_AFTER)

    async def deliver(self, body: bytes, received: float) -> None:
        if self._before:
            await self._before()
            received = perf_counter()  # that was no work for this message
        record = partial(self._record, received)
        try:
            report = await asyncio.to_thread(self._engine.receive, self._name, body, record)
        except BadMessage:
            raise
        except Exception as error:
            log_crash(f"applying a message of feed {self._name}", error)
            raise BadMessage("the message could not be applied") from None
        if report.verdict is not Verdict.UNCHANGED:
            self._log(report)
            self._after()

    def polled(self, result: PollResult, error: str | None) -> None:
        if result is not PollResult.OK or not self._counted:
            self._metrics.polls.labels(self._name, result).inc()
        self._counted = False
        self._engine.health.feed_errors[self._name] = error
        self._polls.note(error, result)

    def _record(self, received: float, report: Report) -> None:
        """On the writer's thread: queries see the message, and `status` does not show it yet."""
        latency, now = perf_counter() - received, self._engine.now()
        if report.verdict not in (Verdict.ACCEPTED, Verdict.TOO_OLD):
            return
        self._metrics.message(self._name, report, latency, now - report.timestamp)
        self._metrics.polls.labels(self._name, PollResult.OK).inc()
        self._counted = True
        self._engine.health.feed_errors[self._name] = None
        self._engine.health.latencies[self._name].append(Latency(now, latency))

    def _log(self, report: Report) -> None:
        if report.verdict is Verdict.OLDER:
            self._hints.report("a message older than the one in force was ignored", report.verdict)
            return
        complaint = too_old(report.timestamp, self._engine.now())
        if complaint and report.verdict is Verdict.TOO_OLD:
            self._hints.report(complaint, report.verdict)
        if report.mostly_unknown:
            example = report.examples.get(Outcome.UNKNOWN_TRIP)
            self._hints.report(f"{ANOTHER_VERSION} (one is {example!r})", Outcome.UNKNOWN_TRIP)
        counts = ", ".join(f"{n:,} {outcome}" for outcome, n in report.outcomes.most_common())
        details = fields(
            "message", feed=self._name, outcomes=report.outcomes, arcs=report.arcs_updated
        )
        write = log.debug if self._seen_any else log.info
        write("feed %s: a message with %s", self._name, counts or "no updates", extra=details)
        self._seen_any = True
