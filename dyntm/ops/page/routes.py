"""Serves `files/index.html` at `/`, and the other files under `/page/`."""

import hashlib
from importlib.resources import files
from pathlib import PurePath

from aiohttp import web
from aiohttp.typedefs import Handler

# Not `mimetypes`: it follows the host's settings, and a browser refuses a mislabelled module.
_TYPES = {
    ".html": "text/html",
    ".css": "text/css",
    ".js": "text/javascript",
    ".svg": "image/svg+xml",
}
_POLICY = (
    "default-src 'none'",
    "script-src 'self'",
    "style-src 'self'",
    "img-src 'self'",
    "connect-src 'self'",
    "base-uri 'none'",
    "form-action 'none'",
    "frame-ancestors 'none'",
    "require-trusted-types-for 'script'",  # so that no script can turn text into markup
    "trusted-types 'none'",
)
_HEADERS = {
    "Content-Security-Policy": "; ".join(_POLICY),
    "Cache-Control": "no-cache",  # or an upgrade could leave a browser with a mix of versions
    "Referrer-Policy": "no-referrer",
    "X-Content-Type-Options": "nosniff",
}


def add_page(app: web.Application) -> None:
    """The files hold no data, so they need no token."""
    for file in (files(__package__) / "files").iterdir():
        if content_type := _TYPES.get(PurePath(file.name).suffix):
            path = "/" if file.name == "index.html" else f"/page/{file.name}"
            app.router.add_get(path, _handler(file.read_bytes(), content_type))


def _handler(body: bytes, content_type: str) -> Handler:
    etag = hashlib.sha256(body).hexdigest()[:16]

    async def handle(request: web.Request) -> web.Response:
        if any(tag.value == etag for tag in request.if_none_match or ()):
            response = web.Response(status=304, headers=_HEADERS)
        else:
            response = web.Response(
                body=body, headers=_HEADERS, content_type=content_type, charset="utf-8"
            )
        response.etag = etag
        return response

    return handle
