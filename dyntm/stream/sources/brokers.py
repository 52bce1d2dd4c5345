"""What MQTT and NATS addresses have in common: a path, options, TLS files and an extra."""

import ssl
from importlib.util import find_spec
from pathlib import Path
from urllib.parse import unquote

from dyntm.stream.sources.address import Address
from dyntm.stream.sources.base import SourceError
from dyntm.stream.sources.faults import describe

TLS_OPTIONS = ("ca", "cert", "key")


def require(module: str, extra: str) -> None:
    if find_spec(module) is None:
        raise SourceError(
            f"this needs the {extra} extra: pip install '.[{extra}]' in dyntm's clone"
        )


def path_and_options(address: Address, *known: str) -> tuple[str, dict[str, str]]:
    """What follows the first slash, and the options after `?`. A `#` is an ordinary character."""
    if "@" in address.rest:
        # Most likely a password with a slash in it, half of which now passes for the host.
        raise SourceError(
            f"the {address.scheme}:// address has an @ after its host: write it as %40, "
            "and in a password write / ? # as %2F %3F %23"
        )
    path, _, query = address.rest.partition("?")
    options = {}
    for pair in filter(None, query.split("&")):
        name, _, value = pair.partition("=")
        if name not in known or not value:
            choices = ", ".join(f"{each}=" for each in known)
            raise SourceError(f"{address.name} has an unknown or empty option; it takes {choices}")
        options[name] = unquote(value)
    return unquote(path.removeprefix("/")), options


def tls_context(options: dict[str, str], wanted: bool) -> ssl.SSLContext | None:
    """A verifying context if TLS is `wanted` or any of its files is named."""
    if not wanted and not any(name in options for name in TLS_OPTIONS):
        return None
    ca, cert, key = (Path(options[n]).expanduser() if n in options else None for n in TLS_OPTIONS)
    if key and not cert:
        raise SourceError("the option key= needs cert= beside it")
    files = "ca="
    try:
        context = ssl.create_default_context(cafile=ca)
        if cert:
            files = "cert= or key="
            context.load_cert_chain(cert, key, password="")  # never prompt at a terminal
    except OSError as error:
        raise SourceError(f"cannot use the file of {files}: {describe(error)}") from None
    return context
