"""Logs on standard error: lines for people, or one JSON object a line.

A record's `fields` (from `extra=fields(...)`) become keys of the JSON. The message says the same
in words, so people do not miss them.
"""

import json
import logging
import sys
import time
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import UTC, datetime

from dyntm.ops.cli.text import printable

REMIND_AFTER = 600.0  # seconds before a lasting trouble is logged again

log = logging.getLogger("dyntm")


def fields(event: str, **values: object) -> dict[str, object]:
    return {"fields": {"event": event, **values}}


def set_up_logging(format: str = "text", level: str = "info") -> None:
    handler = _StandardError()
    handler.setFormatter(_Json() if format == "json" else _Text())
    # Below warnings, libraries log the URLs and packets that hold keys.
    logging.basicConfig(handlers=[handler], level=max(logging.WARNING, _number(level)), force=True)
    logging.captureWarnings(True)
    log.setLevel(_number(level))


def log_step(step: str) -> None:
    log.info("%s", step, extra=fields("progress"))


@contextmanager
def shown_progress(format: str) -> Iterator[tuple[Callable[[str], None], Callable[[], None]]]:
    """A function that shows a step, and one that ends the showing. A terminal gets a spinner."""
    if format == "json" or not sys.stderr.isatty():
        yield log_step, lambda: None
        return
    from rich.console import Console
    from rich.text import Text

    with Console(stderr=True).status("starting") as status:
        yield lambda step: status.update(Text(printable(step))), status.stop


def log_crash(what: str, error: BaseException) -> None:
    """With its frames but not its text, in which a library may quote a URL."""
    frames = "".join(traceback.format_tb(error.__traceback__))
    details = fields("crash", traceback=frames)
    log.error("%s failed with %s, which is a bug", what, type(error).__name__, extra=details)


class Trouble:
    """Something that can go wrong again and again, and must not fill the log."""

    def __init__(self, subject: str, event: str, **values: object) -> None:
        self._subject, self._event, self._values = subject, event, values
        self._logged: dict[str, float] = {}  # kind -> when
        self._announced = False

    def report(self, text: str, kind: str = "") -> None:
        """`kind` comes from a closed set. Each is logged once in `REMIND_AFTER` at most."""
        now = time.monotonic()
        due = now - self._logged.get(kind, -REMIND_AFTER) >= REMIND_AFTER
        if due:
            self._logged[kind], self._announced = now, True
        level = logging.WARNING if due else logging.DEBUG
        log.log(level, "%s: %s", self._subject, text, extra=fields(self._event, **self._values))

    def note(self, error: str | None, kind: str = "") -> None:
        """How one attempt ended: None if it worked."""
        if error:
            self.report(error, kind)
        else:
            self.clear()

    def clear(self) -> None:
        if self._announced:
            self._announced = False
            log.info("%s works again", self._subject, extra=fields("recovered", **self._values))


def _number(level: str) -> int:
    return logging.getLevelNamesMapping()[level.upper()]


class _StandardError(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        try:  # `sys.stderr` is looked up each time, because the spinner takes its place
            sys.stderr.write(self.format(record) + "\n")
            sys.stderr.flush()
        except Exception:
            self.handleError(record)


class _Text(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        when = time.strftime("%Y-%m-%d %H:%M:%S", time.localtime(record.created))
        level = f"{record.levelname.lower()}: " if record.levelno > logging.INFO else ""
        trace = getattr(record, "fields", {}).get("traceback", "")
        if record.exc_info:
            trace = self.formatException(record.exc_info)
        lines = [f"{when} {level}{record.getMessage()}", *trace.splitlines()]
        return "\n    ".join(map(printable, lines))


class _Json(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        entry = {
            "time": datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds"),
            "level": record.levelname.lower(),
            "message": record.getMessage(),
            **getattr(record, "fields", {}),
        }
        if record.exc_info:
            entry["traceback"] = self.formatException(record.exc_info)
        return json.dumps(entry, default=str)
