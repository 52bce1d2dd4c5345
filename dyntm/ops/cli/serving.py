"""`dyntm serve` and `dyntm demo`. The daemon is imported only once the settings are right."""

import signal
from collections.abc import Callable, Coroutine, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from dyntm.ingest.errors import FeedError
from dyntm.ops.cli.failure import Failure, WrongUsage
from dyntm.ops.daemon.errors import StartError
from dyntm.ops.settings import Settings, SettingsError, read_settings

if TYPE_CHECKING:
    from dyntm.ops.daemon.service import Companion, Daemon

_STATIC, _LIVE, _SERVING, _RUNNING = "Timetable", "Realtime", "Serving", "Running"


def _option(panel: str, metavar: str, text: str) -> Any:
    """Defaults stay out of the parser, so that a flag left out does not beat the file."""
    default = text.partition(" Default: ")
    return typer.Option(
        metavar=metavar, help=default[0], show_default=default[2] or False, rich_help_panel=panel
    )


Text = str | None
Texts = list[str] | None
Number = float | None
Listen = Annotated[
    Text, _option(_SERVING, "HOST:PORT", "The query socket, or `off`. Default: 127.0.0.1:7411")
]
Unix = Annotated[Text, _option(_SERVING, "PATH", "A Unix socket for queries.")]
Http = Annotated[
    Text,
    _option(_SERVING, "HOST:PORT", "Metrics, HTTP queries and the page. Default: 127.0.0.1:7412"),
]
AdminToken = Annotated[Text, _option(_SERVING, "TOKEN", "Allow `delay` to those who have it.")]
LogFormat = Annotated[Text, _option(_RUNNING, "FORMAT", "`text` or `json`. Default: text")]
LogLevel = Annotated[
    Text, _option(_RUNNING, "LEVEL", "`debug`, `info`, `warning` or `error`. Default: info")
]


def serve(
    gtfs: Annotated[Text, typer.Argument(help="A zip, a folder or a URL.")] = None,
    gtfs_header: Annotated[
        Texts, _option(_STATIC, "'NAME: VALUE'", "A header for the download.")
    ] = None,
    refresh: Annotated[
        Number, _option(_STATIC, "SECONDS", "Look for a new one; 0 is never. Default: 3600")
    ] = None,
    only: Annotated[
        Texts, _option(_STATIC, "COLUMN=A,B", "Keep these routes, as in `agency_id=A,B`.")
    ] = None,
    encoding: Annotated[Text, _option(_STATIC, "NAME", "Of files that are not Unicode.")] = None,
    stay_aboard: Annotated[
        Text, _option(_STATIC, "RULE", "As `transfers` or `blocks` allow. Default: transfers")
    ] = None,
    min_transfer: Annotated[
        int | None, _option(_STATIC, "SECONDS", "The time to change vehicles. Default: 120")
    ] = None,
    walk_radius: Annotated[
        Number, _option(_STATIC, "METRES", "The longest walk between stops. Default: 250")
    ] = None,
    walk_speed: Annotated[Number, _option(_STATIC, "M/S", "On foot. Default: 1.1")] = None,
    rt: Annotated[
        Texts, _option(_LIVE, "SOURCE", "A URL (http, mqtt, nats) or a file. Repeatable.")
    ] = None,
    rt_header: Annotated[
        Texts, _option(_LIVE, "'NAME: VALUE'", "An API key. `${VAR}` is read from the environment.")
    ] = None,
    poll: Annotated[Number, _option(_LIVE, "SECONDS", "Between polls. Default: 15")] = None,
    record: Annotated[Text, _option(_LIVE, "DIR", "Save the messages for `--replay`.")] = None,
    replay: Annotated[
        Text, _option(_LIVE, "PATH", "Play a recorded message, or a folder of them.")
    ] = None,
    speed: Annotated[
        Number, _option(_LIVE, "N", "Of the replay; 0 is as fast as possible. Default: 1")
    ] = None,
    now: Annotated[
        Text, _option(_LIVE, "TIME", "Start the clock here: RFC 3339 or Unix seconds.")
    ] = None,
    listen: Listen = None,
    unix: Unix = None,
    http: Http = None,
    tls_cert: Annotated[Text, _option(_SERVING, "FILE", "Use TLS, with this PEM chain.")] = None,
    tls_key: Annotated[Text, _option(_SERVING, "FILE", "Its key, if in another file.")] = None,
    client_token: Annotated[Text, _option(_SERVING, "TOKEN", "Require it of every query.")] = None,
    admin_token: AdminToken = None,
    cors: Annotated[
        Texts, _option(_SERVING, "ORIGIN", "Let this site's pages ask, or `*`. Repeatable.")
    ] = None,
    threads: Annotated[
        int | None, _option(_SERVING, "N", "For queries. Default: the cores, from 4 to 16")
    ] = None,
    workers: Annotated[
        int | None, _option(_SERVING, "N", "Processes behind the query socket. Default: 1")
    ] = None,
    answer_on: Annotated[
        Text, _option(_SERVING, "ADDRESS", "Also answer on `nats://HOST:PORT/NAME`.")
    ] = None,
    config: Annotated[Path | None, _option(_RUNNING, "FILE", "Settings in TOML.")] = None,
    state_dir: Annotated[
        Text, _option(_RUNNING, "DIR", "What a restart needs, or `off`. Default: the platform's")
    ] = None,
    log_format: LogFormat = None,
    log_level: LogLevel = None,
) -> None:
    """Run the daemon: load a timetable, follow its delays, and answer queries.

    A flag beats a `DYNTM_*` variable, such as `DYNTM_POLL`, which beats the file.
    """
    flags = {name: value for name, value in locals().items() if name != "config"}
    daemons: list[Daemon] = []

    async def main(settings: Settings, progress: Callable[[str], None], ready: "Companion") -> None:
        from dyntm.ops.daemon.service import Daemon

        daemons.append(Daemon(settings, progress=progress, companions=[ready]))
        await daemons[0].run()

    def hung_up() -> None:
        for daemon in daemons:
            daemon.refresh()

    _run(flags, config, main, hung_up)


def demo(
    size: Annotated[int, typer.Option(metavar="N", help="Connections a day.")] = 50_000,
    seed: Annotated[int, typer.Option(metavar="N", help="Another gives another city.")] = 1,
    listen: Listen = None,
    unix: Unix = None,
    http: Http = None,
    admin_token: AdminToken = None,
    log_format: LogFormat = None,
    log_level: LogLevel = None,
) -> None:
    """Run the daemon on a generated city, with a live feed of delays."""
    flags = {name: value for name, value in locals().items() if name not in ("size", "seed")}

    async def main(settings: Settings, progress: Callable[[str], None], ready: "Companion") -> None:
        from dyntm.ops.daemon.showcase import run_demo

        await run_demo(settings, size, seed, progress, [ready])

    # With nothing to refresh, a hang-up means that the terminal has gone.
    _run(flags | {"gtfs": "demo"}, None, main, lambda: signal.raise_signal(signal.SIGTERM))


def _run(
    flags: dict[str, Any],
    config: Path | None,
    main: Callable[[Settings, Callable[[str], None], "Companion"], Coroutine[Any, Any, None]],
    on_hangup: Callable[[], None],
) -> None:
    from dyntm.ops.daemon import logs, process

    warnings: list[str] = []
    with explained(json=False):
        settings = read_settings(flags, config, warn=warnings.append)
    logs.set_up_logging(settings.log_format, settings.log_level)
    for warning in warnings:
        logs.log.warning("%s", warning, extra=logs.fields("unknown_variable"))
    with (
        explained(json=settings.log_format == "json"),
        logs.shown_progress(settings.log_format) as (progress, end_progress),
    ):

        async def ready(_: "Daemon") -> None:
            end_progress()

        process.run_until_signalled(lambda: main(settings, progress, ready), on_hangup)
    process.leave()


@contextmanager
def explained(*, json: bool) -> Iterator[None]:
    """Ends a program that cannot start. With `json`, the reason is a line of the log."""
    try:
        yield
    except (SettingsError, StartError, FeedError) as error:
        failure = (WrongUsage if isinstance(error, SettingsError) else Failure)(str(error))
        if not json:
            raise failure from None
        from dyntm.ops.daemon.logs import fields, log

        log.error("%s", error, extra=fields("failed"))
        raise typer.Exit(failure.status) from None
