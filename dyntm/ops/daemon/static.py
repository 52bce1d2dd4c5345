"""One static feed: where it comes from, and the last good timetable made of it."""

from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager, suppress
from datetime import date
from functools import partial
from pathlib import Path

from dyntm.graph.timetable import Timetable, Walking, local_day
from dyntm.ingest.errors import FeedError
from dyntm.ingest.options import LoadOptions
from dyntm.ops.daemon.folder import StateFolder
from dyntm.ops.daemon.logs import fields, log
from dyntm.ops.daemon.shelf import Record, Shelf, digest_of
from dyntm.ops.daemon.threads import aside
from dyntm.ops.settings.model import Settings, SettingsError, TimetableSettings
from dyntm.stream.sources import FetchError, SourceError
from dyntm.stream.sources.address import local_path
from dyntm.stream.sources.base import MIB
from dyntm.stream.sources.download import download
from dyntm.stream.sources.faults import describe
from dyntm.stream.sources.web import Endpoint, Validators

Progress = Callable[[str], None]
ClockIn = Callable[[str], float]  # the time now, for a timetable of this zone
UNCONDITIONAL_EVERY = 24  # looks; a validator can stay the same while the feed changes


class StaticFeed:
    """Call `start` once, and then `refresh` from one task at a time."""

    timetable: Timetable

    def __init__(self, table: TimetableSettings, settings: Settings) -> None:
        self.name, self.interval = table.name, table.refresh or 0
        self.error: str | None = None  # why the source is not what is served
        self.checked = False  # whether `start` looked at the source
        self._table, self._max_bytes = table, settings.limits.gtfs_mib * MIB
        self._unchanged = 0
        self._kept = False
        walking = Walking(settings.min_transfer, settings.walk_radius, settings.walk_speed)
        try:
            aboard = table.stay_aboard or "transfers"
            self._options = LoadOptions(table.name, walking, aboard, table.only, table.encoding)
            self._path = local_path(table.gtfs)
            self.shown = str(self._path or Endpoint(table.gtfs, table.gtfs_header).name)
        except (FeedError, SourceError) as error:
            raise SettingsError(str(error)) from None

    async def start(self, folder: StateFolder, progress: Progress, clock_in: ClockIn) -> None:
        """A URL is not waited for if its last good feed is at hand. Raises FeedError."""
        self._folder, self._shelf = folder, Shelf(folder, self._table.gtfs, self._options)
        record = await aside(self._shelf.record)
        if self._path is None and await self._recall(record, progress):
            return
        self.checked = True
        try:
            async with self._fetched(None, progress) as (found, path):
                same = record is not None and record.digest == found.digest
                if same and await self._recall(found, progress, from_zip=False):
                    return
                timetable = await aside(partial(self._load_whole, found, path, progress))
                now = clock_in(timetable.parts[0].zone)
                if not (same or covers(timetable, now)) and await self._recall(record, progress):
                    self.error = self.objection(timetable, now)
                if not self.error:
                    self._kept = await aside(partial(self._shelf.put, found, path, timetable))
                    self.timetable, self._record = timetable, found
        except FeedError as error:
            if not await self._recall(record, progress):
                raise
            self.error = str(error)

    async def refresh(self, serve: Callable[[Timetable], None], *, thorough: bool) -> bool:
        """If the source has changed, load it and `serve` it on a thread. Raises FeedError."""
        self._unchanged += 1
        thorough |= not self._kept or self._unchanged % UNCONDITIONAL_EVERY == 0
        async with self._fetched(None if thorough else self._record, _quietly) as (found, path):
            if changed := found.digest != self._record.digest:
                timetable = await aside(partial(self._load_whole, found, path, _quietly))
                await aside(partial(serve, timetable))
                self._kept = False
            before, self._record = self._record, found
            if not self._kept:
                self._kept = await aside(partial(self._shelf.put, found, path, self.timetable))
            elif found != before:
                await aside(partial(self._shelf.put_record, found))
        return changed

    def objection(self, new: Timetable, now: float) -> str | None:
        """Why the timetable that is served is of more use today, if it is."""
        if covers(self.timetable, now) and not covers(new, now):
            return f"the new {self.shown} runs {span(new)}, and so not today"
        return None

    async def _recall(
        self, record: Record | None, progress: Progress, *, from_zip: bool = True
    ) -> bool:
        """Take the kept feed: compiled if that is sound, else from its zip."""
        if record is None:
            return False
        return await aside(partial(self._take_kept, record, progress, from_zip))

    def _take_kept(self, record: Record, progress: Progress, from_zip: bool) -> bool:
        progress(f"reading the compiled timetable of {self.shown}")
        kept = self._shelf.zip(record.digest)
        timetable = self._shelf.timetable(record.digest)
        self._kept = kept is not None
        if timetable is None:
            if kept is None or not from_zip:
                return False
            try:
                timetable = self._load(kept, progress)
            except FeedError:
                self._folder.ignore(kept.name, "it is damaged, or has nothing for these settings")
                return False
            self._shelf.put_timetable(record.digest, timetable)
        self.timetable, self._record = timetable, record
        return True

    @asynccontextmanager
    async def _fetched(
        self, known: Record | None, progress: Progress
    ) -> AsyncIterator[tuple[Record, Path]]:
        """What the source has now. If that is `known`, there may be no file at the path."""
        if self._path is not None:
            digest = await aside(partial(digest_of, self._path))
            yield Record(self._shelf.source, digest), self._path
            return
        path = None
        try:
            try:
                try:
                    path = self._folder.scratch(f"{self.name}.zip")
                    record = await self._download(path, known, progress)
                except OSError:  # the state folder is full
                    path = self._folder.scratch(f"{self.name}.zip", elsewhere=True)
                    record = await self._download(path, known, progress)
            except (FetchError, OSError) as error:
                cause = describe(error) if isinstance(error, OSError) else error
                raise FeedError(f"cannot download {self.shown}: {cause}") from None
            yield record, path
        finally:
            if path is not None:
                with suppress(OSError):
                    path.unlink()

    async def _download(self, target: Path, known: Record | None, progress: Progress) -> Record:
        shown = 0

        def advanced(done: int, total: int | None) -> None:
            nonlocal shown
            if done >= shown + 10 * MIB:
                shown, whole = done, f" of {total // MIB}" if total else ""
                progress(f"downloading {self.shown}: {done // MIB}{whole} MiB")

        progress(f"downloading {self.shown}")
        changed, validators = await download(
            self._table.gtfs,
            target,
            headers=self._table.gtfs_header,
            validators=Validators(known.etag, known.last_modified) if known else None,
            max_bytes=self._max_bytes,
            progress=advanced,
        )
        if known and not changed:
            return known
        digest = await aside(partial(digest_of, target))
        return Record(self._shelf.source, digest, validators.etag, validators.last_modified)

    def _load_whole(self, record: Record, path: Path, progress: Progress) -> Timetable:
        """Half of an old folder and half of a new one can load without any fault."""
        timetable = self._load(path, progress)
        if self._path is not None and digest_of(path) != record.digest:
            raise FeedError(f"{self.shown} changed while it was being read")
        return timetable

    def _load(self, path: Path, progress: Progress) -> Timetable:
        progress(f"loading {self.shown}")
        from dyntm.ingest.load import load  # a restart does without pandas, which is slow to import

        try:
            timetable, findings = load(path, self._options, progress)
        except FeedError as error:
            raise FeedError(str(error).replace(str(path), self.shown)) from None
        except MemoryError:
            raise FeedError(f"there is not enough memory to load {self.shown}") from None
        if findings:
            log.info(
                "%s has %s things that were repaired or dropped; `dyntm check` lists them",
                self.shown,
                f"{sum(finding.count for finding in findings):,}",
                extra=fields("findings", timetable=self.name),
            )
        return timetable


def _quietly(step: str) -> None:
    log.debug("%s", step, extra=fields("progress"))


def covers(timetable: Timetable, now: float) -> bool:
    part = timetable.parts[0]
    return part.first_day <= local_day(part.zone, now) <= part.last_day


def span(timetable: Timetable) -> str:
    part = timetable.parts[0]
    return f"from {date.fromordinal(part.first_day)} to {date.fromordinal(part.last_day)}"
