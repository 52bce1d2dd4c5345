"""One careful GET, shared by the poller and the download.

Redirects are followed here, because aiohttp would carry a custom header to any origin. Its
exceptions stop here, because they quote the URL; so does all text from the server, which may
echo a key.
"""

import asyncio
import base64
import ipaddress
import re
import time
import urllib.request
from collections.abc import AsyncIterator, Iterable
from contextlib import asynccontextmanager
from dataclasses import dataclass
from email.utils import mktime_tz, parsedate_tz
from http import HTTPStatus
from urllib.parse import quote

import aiohttp
from yarl import URL

from dyntm.stream.sources.address import braces_hint, parse_address, parse_headers
from dyntm.stream.sources.base import FetchError, PollResult, SourceError, too_large
from dyntm.stream.sources.faults import describe

MAX_REDIRECTS = 10
_REDIRECTS = (301, 302, 303, 307, 308)
_PRINTABLE = "".join(map(chr, range(0x21, 0x7F)))


@dataclass(frozen=True)
class Validators:
    """What lets a server answer 304. Keep them only once the body has proved good."""

    etag: str | None = None
    last_modified: str | None = None

    @classmethod
    def of(cls, response: aiohttp.ClientResponse) -> "Validators":
        values = (response.headers.get(name) for name in ("ETag", "Last-Modified"))
        return cls(*(v if v and v.isascii() and v.isprintable() else None for v in values))

    def headers(self) -> dict[str, str]:
        pairs = {"If-None-Match": self.etag, "If-Modified-Since": self.last_modified}
        return {name: value for name, value in pairs.items() if value}


class Endpoint:
    """A URL with the keys that go to it, and to no other origin. `flag` gives its headers."""

    def __init__(
        self, address: str, headers: Iterable[str] = (), flag: str = "--rt-header"
    ) -> None:
        headers = tuple(headers)
        self._advice = braces_hint([address, *headers]) or f"A header is given with {flag}"
        parsed = parse_address(address, "http", "https")
        self.name = parsed.name
        self._keys = parse_headers(headers)
        try:
            origin = URL(f"{parsed.scheme}://{parsed.authority}")
            self._url = _as_written(f"{origin}{parsed.rest}")
        except ValueError:
            raise SourceError(f"{self.name} has no valid host name") from None
        if parsed.user is not None:
            if any(name.lower() == "authorization" for name in self._keys):
                raise SourceError(
                    f"{self.name} has both USER:PASSWORD and an Authorization header: give one"
                )
            login = f"{parsed.user}:{parsed.password or ''}".encode()
            self._keys["Authorization"] = "Basic " + base64.b64encode(login).decode()

    @asynccontextmanager
    async def get(
        self, session: aiohttp.ClientSession, validators: Validators | None, timeout: float
    ) -> AsyncIterator[aiohttp.ClientResponse]:
        """A reply of 200, or of 304 to a conditional request; anything else is a `FetchError`.

        The time-out and the translation of errors also cover reading the body in the block.
        """
        conditions = validators.headers() if validators else {}
        try:
            async with asyncio.timeout(timeout), await self._follow(session, conditions) as reply:
                _check(reply, self._advice, conditional=bool(conditions))
                yield reply
        except aiohttp.ServerTimeoutError:
            raise FetchError(PollResult.TIMEOUT, "the server stopped answering") from None
        except TimeoutError:
            raise FetchError(PollResult.TIMEOUT, f"no whole reply in {timeout:g} s") from None
        except (aiohttp.ClientError, aiohttp.http.HttpProcessingError) as error:
            raise _translate(error) from None

    async def _follow(
        self, session: aiohttp.ClientSession, conditions: dict[str, str]
    ) -> aiohttp.ClientResponse:
        url, trusted = self._url, True
        for _ in range(MAX_REDIRECTS + 1):
            try:
                # Once another origin has had a say in the URL, the keys stay at home.
                trusted = trusted and same_party(self._url, url)
                headers = (self._keys if trusted else {}) | conditions
                reply = await session.get(
                    url, headers=headers, allow_redirects=False, proxy=proxy_for(url)
                )
                if reply.status not in _REDIRECTS or "Location" not in reply.headers:
                    return reply
                reply.release()
                url = url.join(_as_written(reply.headers["Location"]))
                if url.scheme not in ("http", "https"):
                    raise ValueError
            except aiohttp.ClientConnectorError:  # a certificate error is a ValueError too
                raise
            except ValueError:
                text = "the URL of a redirect or of the proxy is not a valid http(s) URL"
                raise FetchError(PollResult.HTTP_ERROR, text) from None
        raise FetchError(PollResult.HTTP_ERROR, f"more than {MAX_REDIRECTS} redirects")


def open_session(stall: float | None = None) -> aiohttp.ClientSession:
    """`stall` is how many seconds the server may stay silent."""
    return aiohttp.ClientSession(
        headers={"User-Agent": "dyntm", "Accept-Encoding": "gzip"},
        auto_decompress=False,
        cookie_jar=aiohttp.DummyCookieJar(),  # a jar would share cookies between ports
        timeout=aiohttp.ClientTimeout(total=None, connect=stall, sock_read=stall),
    )


async def blocks(reply: aiohttp.ClientResponse, limit: int) -> AsyncIterator[bytes]:
    """The body as it arrives, refused as soon as it is known to pass the limit."""
    if (reply.content_length or 0) > limit:
        raise too_large(limit, "the body")
    size = 0
    async for block in reply.content.iter_any():
        size += len(block)
        if size > limit:
            raise too_large(limit, "the body")
        yield block


def same_party(home: URL, url: URL) -> bool:
    """The same origin, or the same host's move from plain HTTP to HTTPS on the usual ports."""
    if (home.raw_host or "").lower() != (url.raw_host or "").lower():
        return False
    before, after = (home.scheme, home.port), (url.scheme, url.port)
    return before == after or (before, after) == (("http", 80), ("https", 443))


def proxy_for(url: URL) -> str | None:
    """The environment's proxy. aiohttp's `trust_env` would also add logins from ~/.netrc."""
    host = url.host or ""
    try:
        local = ipaddress.ip_address(host).is_loopback
    except ValueError:
        local = host == "localhost"
    proxy = urllib.request.getproxies().get(url.scheme)
    if local or not proxy or urllib.request.proxy_bypass(host):
        return None
    return proxy if "://" in proxy else f"http://{proxy}"


def _as_written(url: str) -> URL:
    # A signature covers the exact bytes, so only what cannot be sent at all is escaped.
    return URL(quote(url, safe=_PRINTABLE, errors="surrogateescape"), encoded=True)


def _check(reply: aiohttp.ClientResponse, key_advice: str, conditional: bool) -> None:
    status = reply.status
    if status == 200:
        coding = reply.headers.get("Content-Encoding", "").lower()
        if coding in ("br", "deflate", "zstd", "compress"):
            text = f"the body is packed with {coding}, though only gzip was offered"
            raise FetchError(PollResult.BAD_MESSAGE, text)
        return
    if status == 304 and conditional:
        return
    try:
        text = f"HTTP {status} {HTTPStatus(status).phrase}"
    except ValueError:
        text = f"HTTP {status}"
    result = PollResult.RATE_LIMITED if status == 429 else PollResult.HTTP_ERROR
    if status in (401, 403):
        result, text = PollResult.REFUSED, f"{text}: is the key missing or wrong? {key_advice}"
    elif status == 304:
        text += ", to a request that was not conditional"
    wait = _retry_after(reply)
    if wait is not None:
        text += f" (the server asks for a pause of {wait:.0f} s)"
    raise FetchError(result, text, wait)


def _retry_after(reply: aiohttp.ClientResponse) -> float | None:
    value = reply.headers.get("Retry-After", "").strip()
    if re.fullmatch(r"[0-9]{1,15}(\.[0-9]+)?", value):
        return float(value)
    until = _http_date(value)
    if until is None:
        return None
    # The date is by the server's clock, which may differ from ours.
    return max(0.0, until - (_http_date(reply.headers.get("Date", "")) or time.time()))


def _http_date(text: str) -> float | None:
    try:
        parts = parsedate_tz(text)
        return float(mktime_tz(parts)) if parts else None
    except (ValueError, OverflowError):
        return None


def _translate(error: Exception) -> FetchError:
    if isinstance(error, aiohttp.ClientConnectorError):
        cause = getattr(error, "certificate_error", None) or error.os_error
        whom = " to the proxy" if isinstance(error, aiohttp.ClientProxyConnectionError) else ""
        return FetchError(PollResult.UNREACHABLE, f"cannot connect{whom}: {describe(cause)}")
    if isinstance(error, aiohttp.ClientHttpProxyError):
        return FetchError(PollResult.UNREACHABLE, f"the proxy answered HTTP {error.status}")
    if isinstance(error, aiohttp.ClientResponseError):
        return FetchError(PollResult.HTTP_ERROR, "the reply is not valid HTTP")
    return FetchError(PollResult.CUT_OFF, "the reply was cut off before its end")
