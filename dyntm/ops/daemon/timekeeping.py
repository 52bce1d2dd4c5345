"""What happens because time passes: data ages, the window rolls, and watches follow the clock."""

import asyncio
from collections import deque
from collections.abc import Callable

from prometheus_client import Gauge

from dyntm.ops.daemon.logs import Trouble, fields, log
from dyntm.ops.daemon.threads import aside, release_memory
from dyntm.ops.engine import Engine

TICK = 0.25  # seconds
RETRY_AFTER = 60
LAG_KEPT = 15  # seconds, so that a scrape sees a stall that came between two of them


async def measure_lag(gauge: Gauge) -> None:
    loop = asyncio.get_running_loop()
    lags: deque[float] = deque(maxlen=round(LAG_KEPT / TICK))
    while True:
        due = loop.time() + TICK
        await asyncio.sleep(TICK)
        lags.append(max(0.0, loop.time() - due))
        gauge.set(max(lags))


class Timekeeper:
    """Ageing and rolling have a task each, so that a slow build holds up no expiry."""

    def __init__(self, engine: Engine, tick: Callable[[], None], new_day: Callable[[], None]):
        self._engine, self._tick, self._new_day = engine, tick, new_day
        self._trouble = Trouble("keeping time", "clock_failed")
        self._aged = 0  # the second of the clock at which it was last done

    async def keep_ageing(self) -> None:
        while True:
            await asyncio.sleep(TICK)
            if self._aged != int(self._engine.now()):
                await self._age()
                self._tick()

    async def keep_rolling(self) -> None:
        while True:
            worked = await self._roll()
            await asyncio.sleep(TICK if worked else RETRY_AFTER)

    async def catch_up(self) -> None:
        """For a clock that jumps, as a recording's does."""
        await self._age()
        await self._roll()

    async def _age(self) -> None:
        self._aged = int(self._engine.now())
        try:
            await asyncio.to_thread(self._engine.age)
        except Exception as error:
            self._trouble.report(f"old realtime data could not be dropped: {error!r}", "age")

    async def _roll(self) -> bool:
        """If it fails, queries outside the old window still get graphs of their own."""
        engine = self._engine
        try:
            if engine.snapshot.windows.is_due(engine.now()) and await aside(engine.roll):
                log.info("the window has moved on to a new day", extra=fields("rolled"))
                self._new_day()
                await aside(release_memory)
        except Exception as error:
            self._trouble.report(f"the next day's graph could not be built: {error!r}", "roll")
            return False
        return True
