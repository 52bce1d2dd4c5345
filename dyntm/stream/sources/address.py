"""Addresses and headers as users write them, and what of them may be shown.

An error here never quotes its input: a mistyped address or header still holds its key.
"""

import os
import re
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path
from urllib.parse import quote, unquote, urlsplit

from dyntm.stream.sources.base import SourceError

_VARIABLE = re.compile(r"\$\{(?:([A-Za-z_][A-Za-z0-9_]*)\})?")
_BARE_VARIABLE = re.compile(r"\$([A-Za-z_][A-Za-z0-9_]*)")
_SCHEME = re.compile(r"\s*([A-Za-z][A-Za-z0-9+.-]*)://")
_URL = re.compile(
    _SCHEME.pattern + r"(?:(?P<login>[^/?#]*)@)?"
    r"(?P<host>\[[0-9A-Fa-f:.]+\]|[\w.-]+)(?::(?P<port>[0-9]{1,5}))?(?P<rest>[/?#].*)?"
)
# A part of a path, with the slash after it, that is far likelier a host than a file or a folder.
_HOST = re.compile(
    r"(?:localhost|[0-9]{1,3}(?:\.[0-9]{1,3}){3}|\[[0-9a-f:]+\]):[0-9]+/?"
    r"|(?:[a-z][\w.-]*:[0-9]+|localhost|[0-9]{1,3}(?:\.[0-9]{1,3}){3}|(?:[\w-]+\.){2,}[a-z]+)/"
)
_HEADER_NAME = re.compile(r"[A-Za-z0-9!#$%&'*+.^_`|~-]+")
_CONTROL = re.compile(r"[\x00-\x08\x0a-\x1f\x7f\ud800-\udfff]")
# Some hosts take the key in the path, and a key can look like anything. So a part of a path is
# shown only if it is made of these words, which tell one feed of a host from another.
_WORD = (
    "api|v[0-9]|gtfs|rt|realtime|static|feeds?|trips?|updates?|google|transit|latest|data|"
    "bus|rail|tram|metro|subway|ferry|pb|proto|zip|gz"
)
_HARMLESS = re.compile(rf"(?:{_WORD}|[._-]|\$\{{\w+\}})*+", re.IGNORECASE | re.ASCII)


@dataclass(frozen=True)
class Address:
    name: str  # fit to show: no login, no query, nothing from the environment in the path
    scheme: str
    host: str
    port: int | None
    user: str | None = field(repr=False)
    password: str | None = field(repr=False)
    rest: str = field(repr=False)  # all after the port, exactly as written

    @property
    def authority(self) -> str:
        host = f"[{self.host}]" if ":" in self.host else self.host
        return host if self.port is None else f"{host}:{self.port}"


def scheme_of(address: str) -> str | None:
    """The scheme in lower case, or None for a plain path."""
    match = _SCHEME.match(address)
    return match[1].lower() if match else None


def local_path(address: str) -> Path | None:
    """The file or folder that an address names, or None if it is a URL of another kind."""
    scheme = scheme_of(address)
    if scheme not in (None, "file"):
        return None
    path = Path(os.path.expanduser(unquote(urlsplit(address).path) if scheme else address))
    if is_like_a_url(path):
        raise SourceError("the source is no file, and a URL must start with http(s)://")
    return path


def is_like_a_url(path: Path) -> bool:
    """A file may be missing as yet, but a URL that is taken for one must not be shown as a name."""
    text = str(path)
    marked = "?" in text or ":/" in text or ("@" in text and not os.path.isdir(path.parent))
    has_host = any(
        _HOST.fullmatch(part.name + "/" * (part != path)) and not os.path.exists(part)
        for part in (path, *path.parents)
    )
    return has_host or (marked and not os.path.exists(path))


def braces_hint(texts: Iterable[str]) -> str | None:
    """Advice on a `$VAR`. Only a variable that is set is named: the rest may be part of a key."""
    names = [name for text in texts for name in _BARE_VARIABLE.findall(text)]
    if not names:
        return None
    name = next((name for name in names if name in os.environ), "VAR")
    return f"${name} is sent as it is written; for the variable, write ${{{name}}}"


def expand(text: str, where: str) -> str:
    """Replace each `${VAR}` by that environment variable."""

    def value(match: re.Match[str]) -> str:
        if match[1] is None:
            raise SourceError(f"{where} has a '${{' that is not of the form ${{VAR}}")
        # Secrets read from files tend to end in a newline.
        found = os.environ.get(match[1], "").strip()
        if not found:
            raise SourceError(f"{where} needs the environment variable {match[1]}: it is not set")
        return found

    return _VARIABLE.sub(value, text)


def parse_address(text: str, *schemes: str) -> Address:
    scheme = scheme_of(text)
    if scheme is None or scheme not in schemes:
        raise SourceError(f"the address must start with {' or '.join(s + '://' for s in schemes)}")
    where = f"the {scheme}:// address"
    expanded = expand(_with_login_expanded(text.strip(), where), where)
    match = _URL.fullmatch(expanded)
    if not match or _CONTROL.search(expanded) or not 0 < int(match["port"] or 1) < 65536:
        raise SourceError(
            f"{where} is not of the form {scheme}://[USER:PASSWORD@]HOST[:PORT]/...; "
            "in a password, write / ? # as %2F %3F %23"
        )
    user = password = None
    if match["login"]:
        user, colon, password = map(unquote, match["login"].partition(":"))
        password = password if colon else None
    rest = match["rest"] or ""
    port = f":{match['port']}" if match["port"] else ""
    return Address(
        name=f"{scheme}://{match['host']}{port}{_shown_path(scheme, rest, text)}",
        scheme=scheme,
        host=match["host"].strip("[]"),
        port=int(match["port"]) if port else None,
        user=user,
        password=password,
        rest=rest,
    )


def _with_login_expanded(text: str, where: str) -> str:
    """A password from the environment may hold any character, and is not percent-encoded."""
    login = re.match(_SCHEME.pattern + r"[^/?#]*@", text)
    if not login:
        return text
    start = _VARIABLE.sub(lambda v: quote(os.fsencode(expand(v[0], where)), safe=":"), login[0])
    return start + text[login.end() :]


def _shown_path(scheme: str, rest: str, written: str) -> str:
    for variable in _VARIABLE.finditer(written):
        rest = rest.replace(expand(variable[0], "the address"), variable[0])
    if not scheme.startswith("http"):
        return rest.partition("?")[0]
    parts = re.split(r"[?#;&=]", rest)[0].split("/")
    return "/".join(part if _HARMLESS.fullmatch(part) else "***" for part in parts)


def parse_headers(lines: Iterable[str]) -> dict[str, str]:
    """Headers from lines of `NAME: VALUE`, with `${VAR}` expanded. The last of a name wins."""
    headers: dict[str, str] = {}
    for number, line in enumerate(lines, 1):
        name, colon, value = (part.strip() for part in line.partition(":"))
        if not colon or not _HEADER_NAME.fullmatch(name):
            raise SourceError(f"header {number} is not of the form 'NAME: VALUE'")
        value = expand(value, f"header {number}")
        if not value:
            raise SourceError(
                f"header {number} has no value; in a shell, put ${{VAR}} in single quotes"
            )
        if _CONTROL.search(value):
            raise SourceError(f"header {number} has a line break or another control character")
        headers = {k: v for k, v in headers.items() if k.lower() != name.lower()} | {name: value}
    return headers
