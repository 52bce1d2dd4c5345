"""Gets a command's answer, from a daemon or from a feed, and prints it."""

import re
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from dyntm.ops.cli import output
from dyntm.ops.cli.failure import Failure, WrongUsage
from dyntm.ops.cli.options import Answerer, DaemonOptions
from dyntm.query.client.blocking import Client
from dyntm.query.client.questions import Questions, build
from dyntm.query.errors import Reason, RequestError
from dyntm.query.protocol import METHODS, WatchResult

_LONGEST_WAIT = 86_400
_ASK_AGAIN = 0.5  # seconds, while a daemon is starting
_PARAMS = {name for method in METHODS.values() for name in method.request.__struct_encode_fields__}
# Any other parameter is the flag of its name.
_WRITTEN_AS = {"time": "--at"} | {
    name: name.upper() for name in ("from", "to", "stop", "trip_id", "query", "seconds")
}


def ask(
    answerer: Answerer, method: str, params: Mapping[str, Any], view: Callable[[Any], output.Lines]
) -> None:
    with in_our_words():
        request = build(method, params)  # before a feed is loaded for nothing
        with _opened(answerer) as questions:
            result = questions.answer(method, request)
    output.show(result, view, answerer.json)


def once_ready(subscribe: Callable[[], Iterator[WatchResult]]) -> Iterator[WatchResult]:
    """A watch's results, from a daemon that may still be starting."""
    with output.progress(lasting=True) as say:
        while True:
            results = subscribe()
            try:
                first = next(results)
                break
            except RequestError as error:
                if error.reason != Reason.NOT_READY:
                    raise
                say(error.message.removesuffix(" Try again soon.") + " Waiting for it.")
            time.sleep(_ASK_AGAIN)
    yield first
    yield from results


@contextmanager
def in_our_words() -> Iterator[None]:
    """Makes a refusal name flags and arguments, where it names the protocol's parameters."""
    try:
        yield
    except RequestError as error:
        message = re.sub(r"`(\w+)(?:\[\d+\])?`", _as_written, error.message)
        raise (WrongUsage if error.reason == Reason.INVALID_PARAMS else Failure)(message) from None


def _as_written(found: re.Match[str]) -> str:
    name = found[1]
    if name in _PARAMS - {"watch"} | {"now"}:
        return _WRITTEN_AS.get(name, "--" + name.replace("_", "-"))
    return f"`dyntm {name}`" if name in METHODS else found[0]


@contextmanager
def _opened(answerer: Answerer) -> Iterator[Questions]:
    if answerer.gtfs is None:
        with daemon_of(answerer) as client:
            yield client
    else:
        from dyntm.ops.cli.alone import Feed

        feed = Feed(answerer.gtfs, answerer.feed)
        planner = feed.planner
        with output.progress() as say:
            say(f"answering{output.FIRST_RUN}")
            feed.play(feed.warn)
            yield planner


def daemon_of(answerer: Answerer) -> Client:
    for name, value in vars(answerer.feed).items():
        if value not in (None, [], ()):
            flag = "--" + name.replace("_", "-")
            raise WrongUsage(f"{flag} needs --gtfs. A daemon has its own settings.")
    return connect(answerer.daemon)


def connect(daemon: DaemonOptions) -> Client:
    if not 0 < daemon.timeout <= _LONGEST_WAIT:
        raise WrongUsage(f"--timeout is above 0 and at most {_LONGEST_WAIT} seconds.")
    if daemon.token and not daemon.token.isprintable():
        raise WrongUsage("--token has a character that is not text.")
    tls = daemon.tls_ca or daemon.tls
    try:
        return Client(daemon.connect, timeout=daemon.timeout, token=daemon.token, tls=tls)
    except OSError as error:
        raise Failure(f"--tls-ca: cannot use {daemon.tls_ca}: {error.strerror}") from None
    except ImportError as error:
        raise Failure(str(error)) from None
    except ValueError as error:
        raise WrongUsage(f"--connect: {error}") from None
