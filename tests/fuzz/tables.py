"""Whatever one table of a feed holds, it loads as a sound timetable or is refused with a cause.

The first byte chooses the table, and the rest is its content.
"""

import tempfile
from functools import cache
from pathlib import Path

from dyntm.ingest.errors import FeedError
from tests.ingest.town import TABLES, Town


@cache
def _folder():
    return tempfile.TemporaryDirectory(prefix="dyntm-fuzz-")


def check(data):
    if not data:
        return
    town = Town(Path(_folder().name))
    town[list(TABLES)[data[0] % len(TABLES)]] = data[1:]
    try:
        town.load()
    except FeedError as error:
        assert str(error).replace("\n", "").isprintable()


def seeds():
    return [bytes([n]) + text for n, text in enumerate(Town(None).files().values())]
