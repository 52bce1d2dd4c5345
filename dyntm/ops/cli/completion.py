"""Completes the names of stops in a shell, by asking the daemon."""

import os
import re

import typer

from dyntm.query.client.blocking import Client
from dyntm.query.errors import DyntmError

_PATIENCE = 1.0  # seconds
_CANDIDATES = 100
# Shells evaluate what they are offered, so a name with any other character is not offered.
_PLAIN = re.compile(r"\w[\w .,/-]*")


def stop_names(ctx: typer.Context, incomplete: str) -> list[str]:
    options = ctx.params
    if not incomplete or options.get("gtfs"):
        return []
    try:
        tls = options.get("tls_ca") or options.get("tls")
        with Client(options["connect"], timeout=_PATIENCE, token=options["token"], tls=tls) as it:
            stops = it.stops(incomplete, limit=_CANDIDATES).stops
    except (DyntmError, ImportError, OSError, ValueError):
        return []
    names = sorted({stop.name for stop in stops if _PLAIN.fullmatch(stop.name)})
    if os.environ.get("_DYNTM_COMPLETE") == "complete_bash":  # the other shells quote for us
        return [name.replace(" ", "\\ ") for name in names]
    return names
