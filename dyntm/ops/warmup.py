"""Do before the first query what it would otherwise wait for."""

import os
import sys
from collections.abc import Callable
from contextlib import ExitStack, suppress
from subprocess import DEVNULL, PIPE, Popen

from dyntm.graph.jit import is_worth_compiling_aside
from dyntm.ops import rehearsal
from dyntm.ops.engine import Engine
from dyntm.query.search.explore import explore
from dyntm.query.snapshot import Directory

# It ends when its input does, and so never outlives us.
_SEARCHES = """
import os, threading
threading.Thread(target=lambda: (os.read(0, 1), os._exit(1)), daemon=True).start()
from dyntm.ops import rehearsal
rehearsal.search()
"""


def compile_kernels(progress: Callable[[str], None] = lambda _: None) -> None:
    """Load every kernel from numba's cache, or compile it.

    numba compiles on one thread, so a second process takes the search and leaves it in the cache.
    If that fails, the search is compiled here.
    """
    with ExitStack() as stack:
        if is_worth_compiling_aside(explore):
            progress("compiling the kernels: under a minute, and only at the first start")
            if (os.cpu_count() or 1) > 1:
                with suppress(OSError):
                    command = [sys.executable, "-P", "-c", _SEARCHES]
                    aside = stack.enter_context(Popen(command, stdin=PIPE, stderr=DEVNULL))
                    stack.callback(aside.wait)
        rehearsal.update()
    rehearsal.search()
    rehearsal.list_stops()


def prime(engine: Engine) -> None:
    prime_directory(engine.snapshot.directory)


def prime_directory(directory: Directory) -> None:
    """Build the indexes that queries use."""
    directory.catalog.stops.find("")
    directory.catalog.trips.find("")
    directory.places.names.places("")
    directory.places.boardable.any()
    directory.return_searcher(directory.take_searcher())
