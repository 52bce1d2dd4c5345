"""What clients may ask of a server. docs/protocol.md states each of these."""

from dataclasses import dataclass


@dataclass(frozen=True, slots=True)
class Limits:
    request_bytes: int = 1 << 20  # a line, or an HTTP body both packed and unpacked
    url_bytes: int = 1 << 16
    nesting: int = 32
    batch: int = 1_000
    connections: int = 2_000  # on the socket, and again on HTTP
    long_requests: int = 64  # connections in the middle of a line longer than 64 KiB
    in_flight: int = 256  # running or waiting for a thread; a connection has one at a time
    watches_per_connection: int = 1_000
    watches: int = 10_000
    idle_seconds: float = 300  # with no request and no watch
    stall_seconds: float = 30  # to finish a handshake or a request, or to read anything at all
