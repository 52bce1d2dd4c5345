"""What the servers need from whatever answers the questions."""

from typing import Protocol

from dyntm.query.protocol import Reply, Request


class Backend(Protocol):
    @property
    def version(self) -> int:
        """Rises whenever what queries can see changes."""

    def now(self) -> float:
        """The clock, in Unix seconds."""

    def answer(self, method: str, request: Request) -> Reply:
        """Answer any method but `watch` and `unwatch`, or raise `RequestError`.

        It blocks, and may be called from any number of threads. Tokens are the caller's to check.
        """
