"""The commands. Only the module of the command that is run gets imported."""

import os
import re
import sys
from collections.abc import Iterable, Sequence
from importlib import import_module
from typing import Annotated

import typer

from dyntm.ingest.errors import FeedError
from dyntm.ops.cli.failure import Failure
from dyntm.ops.cli.parsing import Command, Group
from dyntm.ops.cli.text import complain
from dyntm.query.errors import DyntmError
from dyntm.stream.errors import BadMessage

_RUN, _ASK = "Run", "Ask"
_QUESTIONS = "plan", "watch", "departures", "trip", "stops", "reach"
_ABOUT = "network", "delays", "status", "delay"

# Each command is the function of its name in the module, and is listed under the heading.
_COMMANDS = {
    "demo": ("serving", _RUN),
    "serve": ("serving", _RUN),
    "relay": ("relay", _RUN),
    "check": ("checking", _RUN),
} | dict.fromkeys(_QUESTIONS + _ABOUT, ("asking", _ASK))

# Coordinates in the south, or an early run. After a space, the parser takes neither for a flag.
_NEGATIVE = re.compile(r"-\d[\d.]* *, *[-+]?[\d.]+|-\d[\dhmins]*")


def run(arguments: Sequence[str] | None) -> None:
    """Always ends in SystemExit."""
    arguments = list(sys.argv[1:] if arguments is None else arguments)
    named = [name for name in (arguments or _being_completed())[:1] if name in _COMMANDS]
    end = arguments.index("--") if "--" in arguments else len(arguments)
    arguments[:end] = [
        f" {word}" if _NEGATIVE.fullmatch(word) else word for word in arguments[:end]
    ]
    try:
        _app(named or _COMMANDS)(arguments, prog_name="dyntm")
    except (Failure, DyntmError, FeedError, BadMessage) as error:
        complain(str(error))
        sys.exit(error.status if isinstance(error, Failure) else 1)


def _being_completed() -> list[str]:
    """The finished words of the line that bash asks about, after `dyntm`."""
    return os.environ.get("COMP_WORDS", "").split()[1:-1]


def _app(names: Iterable[str]) -> typer.Typer:
    app = typer.Typer(
        cls=Group,
        no_args_is_help=True,
        pretty_exceptions_enable=False,
        rich_markup_mode="markdown",
        context_settings={"help_option_names": ["-h", "--help"]},
    )
    app.callback()(_dyntm)
    for name in names:
        module, heading = _COMMANDS[name]
        command = getattr(import_module(f"{__package__}.{module}"), name)
        app.command(name, cls=Command, rich_help_panel=heading)(command)
    return app


def _show_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print("dyntm", version("dyntm"))
        raise typer.Exit


def _dyntm(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Plan journeys on a GTFS timetable with its realtime delays. Start with `dyntm demo`."""
