"""Running as a program: signals, and an exit that waits for no abandoned work."""

import asyncio
import os
import signal
import sys
from collections.abc import Callable, Coroutine
from contextlib import suppress
from typing import Any

from dyntm.ops.daemon.logs import fields, log
from dyntm.ops.daemon.threads import any_left_behind

_STOPS = (signal.SIGINT, signal.SIGTERM)
# A query needs the GIL several times, and by default waits 5 ms for it while a message is resolved.
_SWITCH_INTERVAL = 0.0002


def run_until_signalled(
    main: Callable[[], Coroutine[Any, Any, None]], on_hangup: Callable[[], None] = lambda: None
) -> None:
    """SIGINT and SIGTERM cancel `main`. A second one ends the process at once."""

    async def supervise() -> None:
        loop, task = asyncio.get_running_loop(), asyncio.create_task(main())

        def stop() -> None:
            log.info("stopping", extra=fields("stopping"))
            for number in _STOPS:
                loop.remove_signal_handler(number)
                signal.signal(number, signal.SIG_DFL)
            task.cancel()

        for number in _STOPS:
            loop.add_signal_handler(number, stop)
        loop.add_signal_handler(signal.SIGHUP, on_hangup)
        with suppress(asyncio.CancelledError):
            await task

    sys.setswitchinterval(_SWITCH_INTERVAL)
    asyncio.run(supervise())


def leave() -> None:
    """The interpreter's own shutdown could crash under a thread that is inside the compiler."""
    if any_left_behind():
        sys.stdout.flush()
        sys.stderr.flush()
        os._exit(0)
