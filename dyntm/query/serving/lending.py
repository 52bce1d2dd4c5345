"""A turn in which the query thread uses the connection's socket itself.

Waking a thread costs as much as a small search. Writing the reply here saves waking the loop
before it, and staying a moment for the next request saves waking anything at all. Meanwhile the
loop neither reads nor writes. Whatever is out of the ordinary is handed back to it.
"""

import asyncio
import os
import select
from collections.abc import Callable
from typing import NamedTuple

from dyntm.query.serving.rpc import Session
from dyntm.query.serving.threads import Threads

STAY_MILLISECONDS = 2
MORE_STAYS = 25  # while other threads are free


class Leftovers(NamedTuple):
    unsent: bytes
    unread: bytes = b""


def borrow(transport: asyncio.Transport) -> int | None:
    """A descriptor of its own, so that the loop may close the transport at any time."""
    if os.name != "posix" or transport.get_extra_info("sslcontext"):
        return None
    if transport.get_write_buffer_size():
        return None
    try:
        return os.dup(transport.get_extra_info("socket").fileno())
    except OSError:
        return None


def serve(
    fd: int, session: Session, threads: Threads, may_stay: Callable[[], bool], longest: int
) -> Leftovers:
    """Closes `fd`. `longest` is the limit on a line."""
    unsent, room = b"", min(longest, 1 << 16)
    incoming = select.poll()

    def linger() -> bool:
        threads.lingering.add(fd)
        try:
            for _ in range(MORE_STAYS):
                if not (threads.spare and may_stay()):
                    break
                if incoming.poll(STAY_MILLISECONDS):
                    return True
            return False
        finally:
            threads.lingering.remove(fd)

    try:
        incoming.register(fd, select.POLLIN)
        while True:
            unsent = session.turn()
            unsent = unsent[os.write(fd, unsent) :]
            if unsent or not may_stay():
                break
            if session.has_work:
                continue
            if not (incoming.poll(STAY_MILLISECONDS) or linger()):
                break
            data = os.read(fd, room)
            if not data.endswith(b"\n"):
                return Leftovers(b"", data)
            session.lines.extend([line for line in data.split(b"\n") if line.strip()])
            if not session.lines:
                break
    except OSError:
        pass  # the socket is full, or broken: the loop will find the same
    finally:
        os.close(fd)
    return Leftovers(unsent)
