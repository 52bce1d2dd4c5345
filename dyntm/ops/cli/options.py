"""The options that several commands share, and the forms in which their values are written."""

import dataclasses
import inspect
import re
from collections.abc import Callable
from functools import wraps
from pathlib import Path
from typing import Annotated, Any, TypeAlias

import typer

from dyntm.ops.cli.failure import WrongUsage
from dyntm.query.client.wire import DEFAULT_ADDRESS, DEFAULT_TIMEOUT

_DURATION = re.compile(r"([-+]?)(?=\d)(?:(\d{1,9})h)?(?:(\d{1,9})m(?:in)?)?(?:(\d{1,9})s?)?")


def option(text: str, metavar: str | None = None, *names: str, **more: Any) -> Any:
    """Without a `metavar` it is a switch."""
    more = {"show_default": False, **more}
    return typer.Option(*names, help=text, metavar=metavar or "", **more)


def _of_daemon(text: str, metavar: str | None, *names: str, **more: Any) -> Any:
    return option(text, metavar, *names, rich_help_panel="Asking a daemon", **more)


def _of_feed(text: str, metavar: str) -> Any:
    return option(text, metavar, rich_help_panel="Reading a feed")


Json: TypeAlias = Annotated[bool, option("Print the result as one line of JSON.", None, "--json")]


@dataclasses.dataclass(frozen=True)
class DaemonOptions:
    connect: Annotated[
        str,
        _of_daemon(
            "HOST:PORT, a Unix socket's path, or nats://HOST:PORT/NAME.",
            "ADDRESS",
            envvar="DYNTM_CONNECT",
            show_default=True,
        ),
    ] = DEFAULT_ADDRESS
    token: Annotated[
        str | None,
        _of_daemon("The daemon's client or admin token.", "TEXT", envvar="DYNTM_TOKEN"),
    ] = None
    tls: Annotated[bool, _of_daemon("Connect with TLS.", None, "--tls")] = False
    tls_ca: Annotated[
        Path | None, _of_daemon("Connect with TLS, and trust these certificates.", "FILE")
    ] = None
    timeout: Annotated[
        float, _of_daemon("How long to wait for a reply.", "SECONDS", show_default=True)
    ] = DEFAULT_TIMEOUT


@dataclasses.dataclass(frozen=True)
class FeedOptions:
    """None stands for the loader's default."""

    gtfs_header: Annotated[
        list[str] | None,
        _of_feed("An API key for the download. `${VAR}` is expanded.", "'NAME: VALUE'"),
    ] = None
    replay: Annotated[
        Path | None,
        _of_feed("A recorded message or a folder of them. The clock follows it.", "PATH"),
    ] = None
    now: Annotated[str | None, _of_feed("Set the clock, and end a replay there.", "TIME")] = None
    min_transfer: Annotated[int | None, _of_feed("The time that a change takes.", "SECONDS")] = None
    walk_radius: Annotated[float | None, _of_feed("The longest walk.", "METRES")] = None
    walk_speed: Annotated[float | None, _of_feed("The pace of a walk.", "M/S")] = None
    stay_aboard: Annotated[
        str | None, _of_feed("What says that riders may stay aboard.", "transfers|blocks")
    ] = None
    only: Annotated[
        list[str] | None, _of_feed("Keep some routes, as in `agency_id=A,B`.", "FILTER")
    ] = None
    encoding: Annotated[str | None, _of_feed("Of files that are not Unicode.", "NAME")] = None


@dataclasses.dataclass(frozen=True, kw_only=True)
class Answerer:
    """Who answers a question, and how the answer is printed."""

    json: Json = False
    daemon: DaemonOptions
    gtfs: Annotated[
        str | None, _of_feed("Answer without a daemon, from this zip, folder or URL.", "FEED")
    ] = None
    feed: FeedOptions


def grouped(command: Callable[..., None]) -> Callable[..., None]:
    """Shows typer the fields of a dataclass in place of a parameter of that type."""

    @wraps(command)
    def flat(**values: Any) -> None:
        _call(command, values)

    signature = inspect.Signature(_leaves(command))
    flat.__annotations__ = {name: p.annotation for name, p in signature.parameters.items()}
    flat.__dict__["__signature__"] = signature
    return flat


def _leaves(target: Callable[..., Any]) -> list[inspect.Parameter]:
    leaves = []
    for parameter in inspect.signature(target).parameters.values():
        if _is_group(parameter):
            leaves += _leaves(parameter.annotation)
        else:
            leaves.append(parameter.replace(kind=parameter.KEYWORD_ONLY))
    return leaves


def _call(target: Callable[..., Any], values: dict[str, Any]) -> Any:
    parameters = inspect.signature(target).parameters.items()
    return target(
        **{n: _call(p.annotation, values) if _is_group(p) else values[n] for n, p in parameters}
    )


def _is_group(parameter: inspect.Parameter) -> bool:
    return isinstance(parameter.annotation, type) and dataclasses.is_dataclass(parameter.annotation)


def items(texts: list[str] | None) -> list[str] | None:
    """Of a flag that is repeated or has commas. A backslash keeps a comma in its item."""
    parts = [part for text in texts or () for part in re.split(r"\s*(?<!\\),\s*", text)]
    return [part.replace("\\,", ",") for part in parts] or None


def seconds(text: str | None, name: str) -> int | None:
    """`90`, `15m` or `1h30m`."""
    if text is None:
        return None
    found = _DURATION.fullmatch(text.strip())
    if found is None:
        raise WrongUsage(f"{name}: {text!r} is not a duration such as 90 (seconds), 15m or 1h30m.")
    hours, minutes, rest = (int(part or 0) for part in found.groups()[1:])
    return (-1 if found[1] == "-" else 1) * (3600 * hours + 60 * minutes + rest)
