"""What clients send: request lines, query strings, and the times and dates in them."""

import json
from contextlib import suppress
from unittest.mock import patch
from urllib.parse import parse_qsl
from zoneinfo import ZoneInfo

from dyntm.query.clock import read_date, read_start_time, read_time
from dyntm.query.errors import RequestError
from dyntm.query.serving import rpc
from dyntm.query.serving.dispatcher import Dispatcher
from dyntm.query.serving.querystring import from_query
from tests.kit.clock import NOW, ZONE, moment


class Echo:
    def answer(self, method, request):
        return request


def replies(line):
    session = rpc.Session(Dispatcher(Echo))
    session.lines.append(line)
    out = b""
    while session.has_work:
        out += session.turn()
    assert b'"reason":"internal"' not in out
    return json.loads(out, parse_int=float) if out else None


def check(data):
    quick = replies(data)
    with patch.object(rpc, "_plain_call", lambda line: None):
        assert replies(data) == quick
    text = data.decode(errors="surrogateescape")
    with suppress(RequestError):
        from_query("plan", parse_qsl(text, keep_blank_values=True, errors="surrogateescape"))
    with suppress(RequestError):
        read_time(text, ZoneInfo(ZONE), moment(NOW))
    for read in read_date, read_start_time:
        with suppress(RequestError):
            read(text)


def seeds():
    plan = {"from": "Mill", "to": {"lat": 1.5, "lon": 2}, "via": ["é\\"], "horizon": 6.0}
    calls = [
        {"jsonrpc": "2.0", "id": 1, "method": "plan", "params": plan},
        {
            "params": {"stop": "Quay", "limit": 2},
            "method": "departures",
            "id": "a",
            "jsonrpc": "2.0",
        },
    ]
    return [
        *(json.dumps(call).encode() for call in (*calls, calls)),
        b"from=007&to=1,2&time=2026-03-02T08:15:00+01:00&modes=bus&arrive_by=true&window=60",
        b"2026-03-29T02:30:00",
        b"0001-01-01T00:00+23:59",
        b"25:15:00",
    ]
