"""The page's files, without a browser."""

import re
from importlib.resources import files

from aiohttp import web
from aiohttp.test_utils import TestClient, TestServer

from dyntm.ops.page import add_page
from dyntm.stream.report import Outcome, Repair

FILES = files("dyntm.ops.page") / "files"


async def test_every_file_is_served_under_the_policy_and_revalidated():
    app = web.Application()
    add_page(app)
    async with TestClient(TestServer(app)) as client:
        for file in FILES.iterdir():
            path = "/" if file.name == "index.html" else f"/page/{file.name}"
            reply = await client.get(path)
            assert await reply.read() == file.read_bytes()
            policy = reply.headers["Content-Security-Policy"]
            assert "default-src 'none'; script-src 'self';" in policy
            assert "unsafe" not in policy
            again = await client.get(path, headers={"If-None-Match": reply.headers["ETag"]})
            assert again.status == 304
        assert (await client.get("/page/routes.py")).status == 404


def test_health_has_words_for_every_outcome_and_repair():
    explained = re.findall(r"^  (\w+): ", (FILES / "reasons.js").read_text(), re.MULTILINE)
    assert {*explained, "applied"} == {*Outcome, *Repair}
