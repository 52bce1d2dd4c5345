"""Long work that a shutdown does not wait for, such as loading a feed or compiling."""

import asyncio
import ctypes
import gc
import threading
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import suppress
from functools import cache
from typing import TypeVar

T = TypeVar("T")

_NAME = "dyntm-aside"


async def aside(work: Callable[[], T]) -> T:
    """Run on a thread of its own. If cancelled, the thread is left behind."""
    future: Future[T] = Future()

    def run() -> None:
        if future.set_running_or_notify_cancel():
            try:
                future.set_result(work())
            except BaseException as error:
                future.set_exception(error)

    threading.Thread(target=run, name=_NAME, daemon=True).start()
    return await asyncio.wrap_future(future)


def any_left_behind() -> bool:
    return any(thread.name == _NAME for thread in threading.enumerate())


@cache
def settle() -> None:
    """Spare the collector numba's many objects. Each walk over them would stall every thread."""
    gc.collect()
    gc.freeze()


def release_memory() -> None:
    """Hand back what a build has freed. glibc would keep it, in one arena for each thread."""
    gc.collect()
    with suppress(AttributeError, OSError):  # another C library
        ctypes.CDLL(None).malloc_trim(0)
