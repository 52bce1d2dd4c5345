"""When to try again."""

import asyncio
import math
import random
import time
from collections.abc import Awaitable, Callable
from typing import NoReturn

from dyntm.stream.sources.base import FetchError, PollResult, Sink, SourceError

Sleep = Callable[[float], Awaitable[object]]

MAX_DOUBLINGS = 3
MAX_RETRY_AFTER = 3600.0  # seconds; one wrong header must not silence a feed for days
UNCONDITIONAL_EVERY = 10  # polls; a validator can stay the same while the feed changes


def checked_interval(seconds: float) -> float:
    if not 0 < seconds < math.inf:
        raise SourceError(f"the poll interval must be a positive number of seconds, not {seconds}")
    return seconds


def back_off(interval: float, failures: int) -> float:
    """1, 2, 4, then 8 intervals, and up to half as much again so that clients spread out."""
    return interval * (1 << min(failures - 1, MAX_DOUBLINGS)) * random.uniform(1.0, 1.5)


async def poll_forever(
    attempt: Callable[[], Awaitable[PollResult]],
    sink: Sink,
    interval: float,
    *,
    backs_off: bool,
    sleep: Sleep = asyncio.sleep,
) -> NoReturn:
    """Start an attempt every `interval` seconds, but never before the last has ended."""
    failures = 0
    while True:
        started = time.monotonic()
        try:
            result = await attempt()
        except FetchError as error:
            failures += 1
            sink.polled(error.result, str(error))
            if error.retry_after is not None:
                pause = max(interval, min(error.retry_after, MAX_RETRY_AFTER))
            else:
                pause = back_off(interval, failures) if backs_off else interval
        else:
            failures = 0
            sink.polled(result, None)
            pause = max(0.0, started + interval - time.monotonic())
        await sleep(pause)
