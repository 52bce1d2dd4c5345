"""A message's header, for code that passes messages on without a timetable."""

from typing import NamedTuple

from google.protobuf.message import DecodeError
from google.transit.gtfs_realtime_pb2 import FeedHeader, FeedMessage

from dyntm.stream.errors import BadMessage

MILLISECONDS = 10**11  # a time this large is not in seconds
# Seconds between a header's time and the clock.
STALE_AFTER = 90
EXPIRES_AFTER = 600
MAX_AHEAD = 60  # that the header may be ahead, and still be believed


class Envelope(NamedTuple):
    timestamp: int | None  # Unix seconds
    differential: bool


def open_envelope(body: bytes) -> Envelope:
    try:
        message = FeedMessage.FromString(body)
    except DecodeError:
        raise refusal(body, parsed=False) from None
    if not message.HasField("header"):
        raise refusal(body, parsed=True)
    header = message.header
    return Envelope(
        in_seconds(header.timestamp) or None, header.incrementality == FeedHeader.DIFFERENTIAL
    )


def in_seconds(time: int) -> int:
    return time // 1000 if time >= MILLISECONDS else time


def refusal(body: bytes, *, parsed: bool) -> BadMessage:
    """Say what a body is, given that it is not protobuf or has no header."""
    start = body[:256].removeprefix(b"\xef\xbb\xbf").lstrip()
    if not body:
        return BadMessage("the body is empty")
    if start.startswith(b"<"):
        return BadMessage("the body looks like HTML or XML, not protobuf: check the URL and key")
    if start.startswith((b"{", b"[")):
        return BadMessage("the body looks like JSON, not protobuf: ask for the binary format")
    if start.startswith(b"PK\x03\x04"):
        return BadMessage("the body is a zip, not protobuf: is it the static feed?")
    if parsed:
        return BadMessage("the message has no header, so it is not GTFS-Realtime")
    return BadMessage("the body is not valid protobuf; it may have been cut off")
