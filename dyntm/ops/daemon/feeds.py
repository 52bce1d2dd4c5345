"""Which realtime feeds a daemon follows: those of its settings, or those of a recording."""

from pathlib import Path
from typing import NamedTuple

from dyntm.ops.daemon.errors import StartError
from dyntm.ops.daemon.following import source_limits
from dyntm.ops.daemon.shelf import fingerprint
from dyntm.ops.settings import Settings, SettingsError
from dyntm.stream.sources import Replay, Source, SourceError, open_source


class Followed(NamedTuple):
    name: str  # its label in metrics
    timetable: str
    source: Source
    fingerprint: str | None  # None if its data is not to outlive the daemon


def live_feeds(settings: Settings) -> list[Followed]:
    followed = []
    for table in settings.timetables():
        for feed in table.feeds():
            try:
                source = open_source(
                    feed.source,
                    poll=feed.poll or settings.poll,
                    headers=feed.header or (),
                    limits=source_limits(settings),
                )
            except SourceError as error:
                raise SettingsError(f"realtime feed {feed.name}: {error}") from None
            followed.append(Followed(str(feed.name), table.name, source, fingerprint(feed.source)))
    return followed


def recorded_feeds(settings: Settings, path: str) -> tuple[Replay, list[Followed]]:
    """A recording takes the place of the sources. Its folders are named as their feeds were."""
    try:
        replay = Replay(Path(path).expanduser(), settings.speed, limits=source_limits(settings))
    except SourceError as error:
        raise StartError(str(error)) from None
    tables = settings.timetables()
    homes = {table.name: table.name for table in tables}
    homes |= {str(feed.name): table.name for table in tables for feed in table.feeds()}
    followed = []
    for source in replay.sources:
        name = source.name
        if name not in homes and len(tables) > 1:
            raise StartError(
                f"cannot tell which timetable the recorded folder {name!r} is about: "
                f"name it one of {', '.join(homes)}"
            )
        if name not in homes and len(replay.sources) == 1:
            name = "rt"
        followed.append(Followed(name, homes.get(name, tables[0].name), source, None))
    return replay, followed
