"""The settings and their defaults. docs/settings.md describes each.

Addresses, headers and tokens may hold keys, so no error here quotes one, and no repr shows one.
"""

import re
from typing import Annotated, Literal

from msgspec import Meta, Struct, field, structs

from dyntm.query.serving.limits import Limits

OFF = "off"  # in place of an address to listen on
DEFAULT_LISTEN = "127.0.0.1:7411"
ONLY_TIMETABLE = "default"  # the name of a timetable that was given none

_YEAR = 366 * 86_400
_CLIENTS = Limits()
_ADDRESS = re.compile(r"(?:(?:\[([^\]]+)\]|([^\s:/\[\]]*)):)?([0-9]{1,5})")
_NAME = re.compile(r"[A-Za-z0-9][A-Za-z0-9_-]{0,63}")

Count = Annotated[int, Meta(ge=1, le=2**40)]
Seconds = Annotated[float, Meta(gt=0, le=_YEAR)]
Interval = Annotated[float, Meta(ge=0, le=_YEAR)]  # 0 is never
StayAboard = Literal["transfers", "blocks"]


class SettingsError(ValueError):
    """A setting is wrong in itself. The message names it, and where it was given."""


class Section(Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    def __repr__(self) -> str:
        return f"{type(self).__name__}(...)"


class FeedSettings(Section, frozen=True, kw_only=True):
    """One realtime feed. What it leaves out is taken from its timetable."""

    source: str
    name: str | None = None
    header: tuple[str, ...] | None = None
    poll: Seconds | None = None


class TimetableSettings(Section, frozen=True, kw_only=True):
    """One static feed. What it leaves out is taken from the top level, but for keys and filters."""

    name: str
    gtfs: str
    gtfs_header: tuple[str, ...] = ()
    refresh: Interval | None = None
    only: tuple[str, ...] = ()
    encoding: str | None = None
    stay_aboard: StayAboard | None = None
    rt: tuple[str | FeedSettings, ...] = ()
    rt_header: tuple[str, ...] = ()
    poll: Seconds | None = None

    def feeds(self) -> list[FeedSettings]:
        """Each with its name, headers and interval filled in."""
        stem = "rt" if self.name == ONLY_TIMETABLE else self.name
        feeds = [FeedSettings(source=rt) if isinstance(rt, str) else rt for rt in self.rt]
        return [
            FeedSettings(
                source=feed.source,
                name=feed.name or (stem if number == 1 else f"{stem}-{number}"),
                header=self.rt_header if feed.header is None else feed.header,
                poll=feed.poll or self.poll,
            )
            for number, feed in enumerate(feeds, 1)
        ]


class LimitSettings(Section, frozen=True, kw_only=True):
    request_bytes: Count = _CLIENTS.request_bytes
    url_bytes: Count = _CLIENTS.url_bytes
    nesting: Annotated[int, Meta(ge=4, le=200)] = _CLIENTS.nesting
    batch: Count = _CLIENTS.batch
    connections: Count = _CLIENTS.connections
    long_requests: Count = _CLIENTS.long_requests
    in_flight: Count = _CLIENTS.in_flight
    watches_per_connection: Count = _CLIENTS.watches_per_connection
    watches: Count = _CLIENTS.watches
    idle_seconds: Seconds = _CLIENTS.idle_seconds
    stall_seconds: Seconds = _CLIENTS.stall_seconds
    message_mib: Count = 64
    unpacked_message_mib: Count = 128
    poll_seconds: Seconds = 15
    gtfs_mib: Count = 2048
    record_mib: Count = 1024

    def for_clients(self) -> Limits:
        shared = set(Limits.__slots__) & set(self.__struct_fields__)
        return Limits(**{name: getattr(self, name) for name in shared})


class Settings(Section, frozen=True, kw_only=True):
    gtfs: str | None = None
    gtfs_header: tuple[str, ...] = ()
    refresh: Interval = 3600
    only: tuple[str, ...] = ()
    encoding: str | None = None
    stay_aboard: StayAboard = "transfers"
    min_transfer: Annotated[int, Meta(ge=0, le=86_400)] = 120
    walk_radius: Annotated[float, Meta(ge=0, le=100_000)] = 250.0
    walk_speed: Annotated[float, Meta(gt=0, le=100)] = 1.1
    rt: tuple[str | FeedSettings, ...] = ()
    rt_header: tuple[str, ...] = ()
    poll: Seconds = 15.0
    record: str | None = None
    replay: str | None = None
    speed: Annotated[float, Meta(ge=0, le=1e9)] = 1.0
    now: str | None = None
    listen: str | None = None  # DEFAULT_LISTEN, unless `unix` is given
    unix: str | None = None
    http: str = "127.0.0.1:7412"
    tls_cert: str | None = None
    tls_key: str | None = None
    client_token: str | None = None
    admin_token: str | None = None
    cors: tuple[str, ...] = ()
    threads: Annotated[int, Meta(ge=1, le=1024)] | None = None
    workers: Annotated[int, Meta(ge=1, le=64)] = 1
    answer_on: str | None = None
    state_dir: str | None = None
    log_format: Literal["text", "json"] = "text"
    log_level: Literal["debug", "info", "warning", "error"] = "info"
    limits: LimitSettings = field(default_factory=LimitSettings)
    timetable: tuple[TimetableSettings, ...] = ()

    @property
    def socket_address(self) -> str:
        return self.listen or (OFF if self.unix else DEFAULT_LISTEN)

    def timetables(self) -> list[TimetableSettings]:
        """However they were given, each with the top level's values filled in."""
        tables = self.timetable
        own = {name: value for name in _OF_ONE_TIMETABLE if (value := getattr(self, name))}
        if own and len(tables) > 1:
            raise SettingsError(
                f"`{next(iter(own))}` is about one timetable, and the file names {len(tables)}: "
                "put it in the [[timetable]] that it belongs to"
            )
        if not tables and not self.gtfs:
            raise SettingsError(
                "name a GTFS zip, folder or URL, or a --config file; or try `dyntm demo`"
            )
        return [
            structs.replace(
                table,
                **{name: getattr(self, name) for name in INHERITED if getattr(table, name) is None},
                **own,
            )
            for table in tables or [TimetableSettings(name=ONLY_TIMETABLE, gtfs="")]
        ]

    def check(self) -> None:
        """What no single value's type can say."""
        tables = self.timetables()
        if self.gtfs and self.gtfs.lower().endswith(".toml"):
            raise SettingsError("a .toml file is no timetable: give settings as --config FILE")
        _check_names("timetable", [table.name for table in tables])
        _check_names("realtime feed", [str(f.name) for table in tables for f in table.feeds()])
        for name, address in (("listen", self.socket_address), ("http", self.http)):
            if address != OFF:
                host_and_port(address, name)
        if self.tls_key and not self.tls_cert:
            raise SettingsError("`tls_key` needs `tls_cert`")
        if self.replay and (self.now or self.record):
            other = "now" if self.now else "record"
            raise SettingsError(f"`replay` sets the clock and the messages: leave out `{other}`")
        for origin in self.cors:
            if not re.fullmatch(r"\*|[a-zA-Z][\w+.-]*://[^/\s]+/?", origin):
                raise SettingsError("each of `cors` is `*` or an origin like https://example.org")


_OF_ONE_TIMETABLE = ("gtfs", "gtfs_header", "only", "rt", "rt_header")
INHERITED = ("refresh", "encoding", "stay_aboard", "poll")


def host_and_port(address: str, setting: str) -> tuple[str, int]:
    """Without a host it is loopback: other addresses are opened only by name."""
    match = _ADDRESS.fullmatch(address.strip())
    if not match or int(match[3]) > 65_535:
        raise SettingsError(f"`{setting}` must be HOST:PORT, such as {DEFAULT_LISTEN}, or {OFF}")
    return match[1] or match[2] or "127.0.0.1", int(match[3])


def as_address(host: str, port: int) -> str:
    return f"[{host}]:{port}" if ":" in host else f"{host}:{port}"


def _check_names(kind: str, names: list[str]) -> None:
    folded = [name.lower() for name in names]  # they name files, and some disks ignore case
    for name in names:
        if not _NAME.fullmatch(name):
            raise SettingsError(
                f"the {kind} name {name[:80]!r} must be up to 64 letters, digits, - and _"
            )
        if folded.count(name.lower()) > 1:
            raise SettingsError(f"two {kind}s are named {name!r}: give each its own `name`")
