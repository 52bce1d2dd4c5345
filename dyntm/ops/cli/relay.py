"""`dyntm relay`. The relay is imported only once the settings are right."""

import os
from typing import Annotated

from dyntm.ops.cli.options import option
from dyntm.ops.cli.serving import Number, Text, Texts, explained
from dyntm.ops.daemon import logs
from dyntm.ops.settings import read_settings

_OWN = {"rt", "rt_header", "poll", "record", "replay", "speed", "http", "log_format", "log_level"}


def relay(
    to: Annotated[
        str,
        option("The stream, which daemons give as `--rt`.", "nats://HOST/NAME", envvar="DYNTM_TO"),
    ],
    rt: Annotated[Texts, option("A URL (http, mqtt, nats) or a file.", "SOURCE")] = None,
    rt_header: Annotated[
        Texts, option("An API key. `${VAR}` is read from the environment.", "'NAME: VALUE'")
    ] = None,
    poll: Annotated[Number, option("Between polls.", "SECONDS", show_default="15")] = None,
    record: Annotated[Text, option("Save the messages for `--replay`.", "DIR")] = None,
    replay: Annotated[Text, option("Relay a recording in place of `--rt`.", "PATH")] = None,
    speed: Annotated[Number, option("Of the replay.", "N", show_default="1")] = None,
    http: Annotated[Text, option("Metrics and health.", "HOST:PORT", show_default="off")] = None,
    log_format: Annotated[Text, option("`text` or `json`.", "FORMAT", show_default="text")] = None,
    log_level: Annotated[
        Text, option("`debug`, `info`, `warning` or `error`.", "LEVEL", show_default="info")
    ] = None,
) -> None:
    """Poll a realtime feed once, for any number of daemons, through NATS JetStream.

    A flag beats a `DYNTM_*` variable, such as `DYNTM_POLL`.
    """
    flags = {name: value for name, value in locals().items() if name in _OWN}
    # What is set for the daemons beside it is no business of the relay's.
    ours = {f"DYNTM_{name.upper()}" for name in _OWN}
    environment = {"DYNTM_HTTP": "off"} | {
        name: value
        for name, value in os.environ.items()
        if value.strip() and (name in ours or name.startswith("DYNTM_LIMITS_"))
    }
    with explained(json=False):
        settings = read_settings(flags | {"gtfs": "none"}, None, environment)

    from dyntm.ops.daemon import process
    from dyntm.ops.relay import Relay

    logs.set_up_logging(settings.log_format, settings.log_level)
    try:
        with explained(json=settings.log_format == "json"):
            process.run_until_signalled(Relay(settings, to).run)
    except ExceptionGroup as group:  # a plain traceback could quote a key
        logs.log_crash("the relay", group.exceptions[0])
        raise SystemExit(1) from None
