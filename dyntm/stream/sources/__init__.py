"""Where realtime bytes come from: HTTP, a file, a recording, MQTT and NATS."""

from collections.abc import Iterable

from dyntm.stream.sources.address import local_path, scheme_of
from dyntm.stream.sources.base import (
    DEFAULT_LIMITS,
    FetchError,
    Limits,
    PollResult,
    Sink,
    Source,
    SourceError,
)
from dyntm.stream.sources.file import FileSource
from dyntm.stream.sources.http import HttpSource
from dyntm.stream.sources.mqtt import MqttSource
from dyntm.stream.sources.nats_publisher import NatsPublisher
from dyntm.stream.sources.nats_source import NatsSource
from dyntm.stream.sources.recorder import Recorder
from dyntm.stream.sources.replay import Replay

__all__ = [
    "FetchError",
    "Limits",
    "NatsPublisher",
    "PollResult",
    "Recorder",
    "Replay",
    "Sink",
    "Source",
    "SourceError",
    "open_source",
]


def open_source(
    address: str,
    *,
    poll: float = 15.0,
    headers: Iterable[str] = (),
    limits: Limits = DEFAULT_LIMITS,
) -> Source:
    """The source for an address, or a `SourceError`. Nothing is fetched until it runs.

    `headers` are lines of `NAME: VALUE`, and matter only to HTTP.
    """
    if path := local_path(address):
        if path.is_dir():
            raise SourceError(f"{path} is a folder: name a file, or play a recording with --replay")
        return FileSource(path, poll=poll, limits=limits)
    match scheme_of(address):
        case "http" | "https":
            return HttpSource(address, poll=poll, headers=headers, limits=limits)
        case "mqtt" | "mqtts":
            return MqttSource(address, poll=poll, limits=limits)
        case "nats" | "tls":
            return NatsSource(address, limits=limits)
        case scheme:
            raise SourceError(
                f"{scheme}:// is no kind of source: give http(s)://, mqtt(s)://, nats:// or a file"
            )
