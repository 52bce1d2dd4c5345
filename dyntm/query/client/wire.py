"""What both clients do without I/O: addresses, request lines, replies, and words for failures."""

import os
import re
from collections.abc import Callable, Mapping
from functools import cache
from typing import TYPE_CHECKING, Any, NamedTuple, TypeAlias

import msgspec

from dyntm.query.errors import DyntmError, RequestError, TimedOut, Unreachable
from dyntm.query.protocol import METHODS, Params, Reply, Request
from dyntm.query.serving.params import not_unicode

if TYPE_CHECKING:
    import ssl

DEFAULT_ADDRESS = "127.0.0.1:7411"
DEFAULT_TIMEOUT = 30.0
_NATS = (
    r"nats://(?:(?P<login>[^/?#]*)@)?(?P<server>[^/?#@]+)/(?P<name>[A-Za-z0-9_-]+)/?"
    r"(?:\?creds=(?P<creds>[^&]+))?"
)

Path: TypeAlias = str | os.PathLike[str]
Tls: TypeAlias = "bool | Path | ssl.SSLContext | None"


class Address(NamedTuple):
    text: str  # for messages, so without credentials
    host: str = ""
    port: int = 0
    path: str = ""  # of a Unix socket
    nats_url: str = ""
    subject: str = ""
    login: Mapping[str, str] = {}  # as options of `nats.connect`

    def __repr__(self) -> str:
        return f"Address({self.text!r})"


def parse_address(address: Path) -> Address:
    text = os.fspath(address)
    if text.startswith("nats://"):
        return _nats_address(text)
    if "://" in text:
        raise ValueError("Give the daemon's socket as HOST:PORT or a path, and not as a URL.")
    if not isinstance(address, str) or "/" in text or (text and ":" not in text):
        return Address(text, path=text)
    host, _, port = text.rpartition(":")
    if not (port.isascii() and port.isdigit() and 0 < int(port) < 65536):
        raise ValueError(f"{text!r} is not HOST:PORT, a socket's path or nats://HOST:PORT/NAME.")
    return Address(text, host.strip("[]") or "127.0.0.1", int(port))


def _nats_address(text: str) -> Address:
    """Its login is written as a daemon's is. No error quotes it."""
    from urllib.parse import unquote

    if not (found := re.fullmatch(_NATS, text)):
        raise ValueError(
            "A NATS address is nats://[USER:PASSWORD@]HOST:PORT/NAME[?creds=FILE]. In a password, "
            "write / ? # as %2F %3F %23. Certificates are given apart, as `tls` or --tls-ca."
        )
    user, colon, password = map(unquote, (found["login"] or "").partition(":"))
    login = {"user": user, "password": password} if colon else {"token": user} if user else {}
    if found["creds"]:
        login["user_credentials"] = os.path.expanduser(unquote(found["creds"]))
    url, name = f"nats://{found['server']}", found["name"]
    return Address(f"{url}/{name}", nats_url=url, subject=f"dyntm.{name}.rpc", login=login)


def tls_context(tls: Tls) -> "ssl.SSLContext | None":
    """True trusts the system's authorities, and a path those in that file."""
    if not tls:
        return None
    import ssl

    if isinstance(tls, ssl.SSLContext):
        return tls
    return ssl.create_default_context(cafile=None if tls is True else tls)


class _Data(msgspec.Struct):
    reason: str
    param: str | None = None
    suggestions: list[str] = []


class _Error(msgspec.Struct):
    message: str
    data: _Data


@cache
def _decoder(method: str) -> Callable[[bytes], Any]:
    """A notification has `params` where a reply has `result`."""
    result = METHODS[method].result | None
    fields: Any = [
        ("result", result, None),
        ("params", result, None),
        ("error", _Error | None, None),
    ]
    return msgspec.json.Decoder(msgspec.defstruct("Message", fields, gc=False)).decode


def encode(method: str, request: Request, token: str | None) -> bytes:
    """A connection carries one request at a time, so every id is 1."""
    if token and isinstance(request, Params) and request.token is None:
        request = msgspec.structs.replace(request, token=token)
    call = {"jsonrpc": "2.0", "id": 1, "method": method, "params": request}
    try:
        return msgspec.json.encode(call) + b"\n"
    except UnicodeEncodeError as error:
        raise not_unicode(error) from None


def decode(method: str, line: bytes, address: Address) -> Reply:
    """A reply's result or a notification's params, or raise the reply's error."""
    try:
        message = _decoder(method)(line)
    except (msgspec.DecodeError, UnicodeDecodeError, RecursionError):
        pass
    else:
        result: Reply | None = message.result or message.params
        if result:
            return result
        if error := message.error:
            data = error.data
            raise RequestError(data.reason, error.message, data.param, data.suggestions)
    if line.startswith(b"HTTP/"):
        problem = "speaks HTTP. Give the daemon's --listen address (by default, port 7411)"
    else:
        problem = "is not a dyntm daemon"
    raise Unreachable(f"What listens at {address.text} {problem}.")


def no_daemon(address: Address, error: Exception) -> Unreachable:
    if getattr(error, "reason", None) == "WRONG_VERSION_NUMBER":
        return Unreachable(f"What listens at {address.text} does not use TLS.")
    if problem := getattr(error, "verify_message", None):
        return Unreachable(f"The certificate of {address.text} is not trusted: {problem}.")
    if isinstance(error, ConnectionRefusedError | FileNotFoundError):
        return Unreachable(f"No daemon at {address.text}. Is `dyntm serve` running?")
    why = getattr(error, "strerror", None) or str(error) or "timed out"
    return Unreachable(f"No daemon at {address.text}: {why}.")


def lost(address: Address, error: OSError, timeout: float | None, tls: bool) -> DyntmError:
    if isinstance(error, DyntmError):
        return error
    if isinstance(error, TimeoutError) and timeout is not None:
        return TimedOut(f"The daemon at {address.text} did not reply within {timeout:g} s.")
    hint = "" if tls or not address.port else " Has it stopped, or does it need TLS?"
    return Unreachable(f"The daemon at {address.text} closed the connection.{hint}")


def no_watch_over_nats() -> RequestError:
    return RequestError("unknown_method", "`watch` needs a lasting connection, not NATS.")


def is_passing(error: Exception) -> bool:
    """Whether a watch should try again."""
    return not isinstance(error, RequestError) or error.reason in ("not_ready", "overloaded")


def pause(failures: int) -> float:
    """Seconds before subscribing again, spread out so that a restart is not met by a stampede."""
    return min(0.05 * 2.0 ** min(failures, 10), 5.0) * (0.5 + os.urandom(1)[0] / 512)
