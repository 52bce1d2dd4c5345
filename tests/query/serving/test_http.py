import gzip
import json
from urllib.parse import urlencode

import pytest
import schemathesis
from hypothesis import HealthCheck, Phase, given, settings

from dyntm.query.errors import Reason
from dyntm.query.serving.openapi import STATUS, VERBS, document
from tests.query.serving.rig import PATIENCE, TRIP, reason, trips

LATE = json.dumps({"trip_id": "r1", "stop": "Quay", "seconds": 360}).encode()
REAL = {"from": "Mill", "to": "Zoo", "via": ["Quay"], "avoid_routes": ["green"]}
REAL |= {"stop": "Quay", "near": "Quay", "trip_id": "r1", "token": "admin"}
ADMIN = {"Authorization": "Bearer admin"}


def test_each_method_gives_what_the_socket_gives(daemon):
    wire = daemon.connect()
    for method, params in [
        ("plan", TRIP | {"modes": ["tram", "bus"], "via": ["Quay"], "intermediate_stops": True}),
        ("plan", {"from": "007", "to": "Park", "time": daemon.city.now, "max_transfers": 0}),
        ("trip", {"trip_id": "r1", "service_date": "2026-03-03"}),
        ("departures", {"stop": "007", "limit": 1, "realtime": False}),
        ("stops", {"near": "52.027,13"}),
        ("reach", {"from": "Mill", "horizon": 7200}),
        ("network", {}),
        ("delays", {}),
    ]:
        status, body = daemon.fetch(f"/v1/{method}?{urlencode(params, doseq=True)}")
        assert (status, body) == (200, wire.ask(method, params)["result"])


def test_an_offset_needs_no_escape(daemon):
    _, body = daemon.fetch("/v1/plan?from=Mill&to=Zoo&time=2026-03-02T09:15:00+02:00")
    assert trips(body["journeys"]) == ["r2 b2"]


def test_refusals_have_a_fitting_status(daemon):
    for path, status, word, param in [
        ("plan?from=Mill", 400, "invalid_params", "to"),
        ("plan?from=Mill&to=Zoo&to=Quay", 400, "invalid_params", "to"),
        ("plan?from=Mill&to=Zoo&horizon=soon", 400, "invalid_params", "horizon"),
        ("plan?from=Mill&to=Zoo&arrive_by=yes", 400, "invalid_params", "arrive_by"),
        ("plan?from=Mill&to=Zoo&mode=bus", 400, "invalid_params", "mode"),
        ("plan?from=Mill&to=%FF", 404, "unknown_stop", "to"),
        ("watch?from=Mill&to=Atlantis", 404, "unknown_stop", "to"),
        ("plot", 404, "unknown_method", None),
        ("unwatch?watch=w1", 404, "unknown_method", None),
        ("delay", 405, "invalid_request", None),
    ]:
        got, body = daemon.fetch(f"/v1/{path}")
        assert (got, reason(body), body["error"]["data"].get("param")) == (status, word, param)
    assert set(STATUS) == set(Reason)


def test_delay_is_a_post_whose_body_is_limited_packed_and_unpacked(serve):
    daemon = serve(admin_token="admin")
    packed = ADMIN | {"Content-Encoding": "gzip"}
    assert daemon.fetch("/v1/delay", LATE)[0] == 403
    assert daemon.fetch("/v1/delay", LATE, ADMIN)[1]["arcs_updated"] > 0
    assert trips(daemon.fetch("/v1/plan?from=Mill&to=Zoo")[1]["journeys"]) == ["r2 b2"]
    for body, headers, status in [
        (gzip.compress(LATE.ljust(1 << 20)), packed, 200),
        (gzip.compress(LATE.ljust(1 << 24)), packed, 413),
        (LATE.ljust((1 << 20) + 1), ADMIN, 413),
        (iter([LATE, b" " * (1 << 20)]), ADMIN, 413),  # chunked, so of no stated length
        (b"[" * 100_000, ADMIN, 413),
        (b"\x1f\x8bjunk", packed, 400),
        (b"{", ADMIN, 400),
    ]:
        assert daemon.fetch("/v1/delay", body, headers)[0] == status


def test_cors_is_off_unless_configured(serve):
    def allowed(daemon, origin, path="/v1/status", method="GET"):
        with daemon.open(path, headers={"Origin": origin}, method=method) as response:
            return response.headers["Access-Control-Allow-Origin"]

    app = "https://app.example"
    assert allowed(serve(), app) is None
    assert allowed(serve(cors=["*"]), app) == "*"
    daemon = serve(cors=[app + "/"])
    assert allowed(daemon, "https://app.example.net") is None
    for path in "/v1/status", "/v1/plan", "/v1/watch?from=Mill&to=Zoo", "/openapi.json":
        assert allowed(daemon, app, path) == app
    with daemon.open("/v1/delay", headers={"Origin": app}, method="OPTIONS") as preflight:
        assert preflight.headers["Access-Control-Allow-Methods"] == "POST"
        assert "Authorization" in preflight.headers["Access-Control-Allow-Headers"]


def test_the_served_document_is_valid_openapi(daemon):
    status, served = daemon.fetch("/openapi.json")
    assert (status, served) == (200, json.loads(json.dumps(document())))
    schemathesis.openapi.from_dict(served).validate()


@pytest.mark.parametrize("method", VERBS)
def test_schemathesis_finds_no_fault(serve, method):
    daemon = serve(admin_token="admin")
    daemon.set_now("12:00")
    schema = schemathesis.openapi.from_url(f"{daemon.url}/openapi.json")
    operation = schema[f"/v1/{method}"][VERBS[method]]
    modes = [operation.as_strategy(generation_mode=mode) for mode in schemathesis.GenerationMode]

    @settings(
        derandomize=True,
        deadline=None,
        max_examples=30,
        suppress_health_check=list(HealthCheck),
        phases=[Phase.generate],
    )
    @given(modes[0] | modes[1])
    def check(case):
        case.call_and_validate(timeout=PATIENCE)
        # Made-up names are refused early, so ask again about things that exist.
        params = case.body if method == "delay" else case.query
        if method != "watch" and case.meta.generation.mode.is_positive and params:
            for name in params.keys() & REAL.keys():
                params[name] = REAL[name]
            case.call_and_validate(timeout=PATIENCE, headers=ADMIN)

    check()
    assert (method, "internal") not in daemon.seen
    assert (method, "unknown_stop" if method == "watch" else "ok") in daemon.seen
