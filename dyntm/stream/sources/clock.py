"""Clocks: callables that return Unix seconds, safe to read from any thread."""

import time
from collections.abc import Callable

Clock = Callable[[], float]


class StartedClock:
    """Starts at a given time and runs on at the wall clock's pace."""

    def __init__(self, start: float, monotonic: Clock = time.monotonic) -> None:
        self._monotonic = monotonic
        self._offset = start - monotonic()

    def __call__(self) -> float:
        return self._offset + self._monotonic()


class ManualClock:
    """Moves only when told to."""

    def __init__(self, now: float = 0.0) -> None:
        self.now = now

    def __call__(self) -> float:
        return self.now

    def advance(self, seconds: float) -> None:
        self.now += seconds


class ReplayClock:
    """Follows a recording. It never passes a message that is yet to be delivered."""

    def __init__(self, start: float, speed: float, monotonic: Clock = time.monotonic) -> None:
        self._speed = speed
        self._monotonic = monotonic
        # One tuple, so that a reader in another thread never sees half of a change.
        self._leg = (start, start, monotonic())  # from, until, when it left

    def __call__(self) -> float:
        start, until, left = self._leg
        return min(until, start + (self._monotonic() - left) * self._speed)

    def stop_at(self, now: float) -> None:
        self._leg = (now, now, self._monotonic())

    def run_to(self, until: float) -> float:
        """Run on from the last stop. Returns the real seconds until the clock gets there."""
        start, _, left = self._leg
        self._leg = (start, until, left)
        if not self._speed:
            return 0.0
        return max(0.0, left + (until - start) / self._speed - self._monotonic())
