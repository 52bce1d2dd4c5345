"""A sink that keeps what it gets, and the little else that the tests of sources share."""

import asyncio
from contextlib import asynccontextmanager, suppress

from google.transit.gtfs_realtime_pb2 import FeedHeader, FeedMessage

from dyntm.stream.envelope import open_envelope
from tests.kit.messages import delay, forget, message

T = 1_700_000_000
KEY = "s3cr3t"


def full(at=0, **delays):
    """A message `at` seconds after T, in which each named trip is so many seconds late."""
    return message(*_entities(delays), timestamp=T + at)


def diff(at=0, **delays):
    """The same, DIFFERENTIAL. A delay of None deletes the entity."""
    return message(*_entities(delays), timestamp=T + at, differential=True)


def _entities(delays):
    return [forget(k) if late is None else delay(k, seconds=late) for k, late in delays.items()]


class Keeper:
    """`state` is what a consumer would hold, in order; `states` has it after each delivery."""

    def __init__(self):
        self.bodies, self.received, self.polls, self.states = [], [], [], []
        self.state = {}
        self.open = asyncio.Event()  # clear it to stall deliveries
        self.open.set()
        self.entered = 0

    async def deliver(self, body, received):
        open_envelope(body)
        self.entered += 1
        await self.open.wait()
        self.bodies.append(body)
        self.received.append(received)
        self.state = applied(self.state, body)
        self.states.append(self.state)

    def polled(self, result, error):
        assert result.failed == (error is not None)
        self.polls.append((result, error))

    @property
    def results(self):
        return [str(result) for result, _ in self.polls]

    @property
    def errors(self):
        return "\n".join(error for _, error in self.polls if error)


def applied(state, body):
    parsed = FeedMessage.FromString(body)
    state = dict(state) if parsed.header.incrementality == FeedHeader.DIFFERENTIAL else {}
    for entity in parsed.entity:
        state.pop(entity.id, None)
        if not entity.is_deleted:
            state[entity.id] = entity.trip_update.delay
    return state


class Steps:
    """Stands in for a poller's sleep: it notes each pause, and lets one poll pass at a time."""

    def __init__(self):
        self.pauses = []
        self._go = asyncio.Semaphore(0)
        self._asked = 0

    async def __call__(self, seconds):
        self.pauses.append(seconds)
        await self._go.acquire()

    async def poll(self, times=1):
        for _ in range(times):
            if self._asked:
                self._go.release()
            self._asked += 1
            await until(lambda: len(self.pauses) == self._asked)


async def until(condition, patience=30):
    async with asyncio.timeout(patience):
        while not condition():
            await asyncio.sleep(0.003)


@asynccontextmanager
async def running(work):
    """Run a coroutine beside the block. If it crashes, that is the test's failure."""
    task = asyncio.create_task(work)
    try:
        yield task
    finally:
        task.cancel()
        done, _ = await asyncio.wait([task], timeout=10)
        assert done, "it did not stop when cancelled"
        with suppress(asyncio.CancelledError):
            task.result()
