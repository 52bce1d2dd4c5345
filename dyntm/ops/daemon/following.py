"""What a daemon and a relay make of the settings about following realtime feeds."""

from collections.abc import Iterable
from pathlib import Path

from dyntm.ops.daemon.errors import StartError
from dyntm.ops.daemon.logs import Trouble
from dyntm.ops.settings import Settings
from dyntm.stream.sources import Limits, Recorder, SourceError
from dyntm.stream.sources.base import MIB
from dyntm.stream.sources.clock import Clock


def source_limits(settings: Settings) -> Limits:
    limits = settings.limits
    return Limits(limits.message_mib * MIB, limits.unpacked_message_mib * MIB, limits.poll_seconds)


def open_recorder(settings: Settings, feeds: Iterable[str], clock: Clock) -> Recorder | None:
    """None unless the settings ask for one. Raises StartError."""
    if not settings.record:
        return None
    try:
        return Recorder(
            Path(settings.record).expanduser(),
            feeds,
            max_bytes=settings.limits.record_mib * MIB,
            clock=clock,
            report=Trouble("recording", "record_failed").note,
        )
    except SourceError as error:
        raise StartError(str(error)) from None
