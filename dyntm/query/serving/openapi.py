"""The OpenAPI document, generated from the protocol's table of methods and its types."""

from importlib.metadata import version
from typing import Any

import msgspec

from dyntm.query.errors import Reason
from dyntm.query.protocol import METHODS

VERBS = {name: "POST" if name == "delay" else "GET" for name in METHODS if name != "unwatch"}

STATUS: dict[str, int] = {
    Reason.PARSE_ERROR: 400,
    Reason.INVALID_REQUEST: 400,
    Reason.INVALID_PARAMS: 400,
    Reason.FORBIDDEN: 403,
    Reason.UNKNOWN_METHOD: 404,
    Reason.UNKNOWN_STOP: 404,
    Reason.UNKNOWN_TRIP: 404,
    Reason.UNKNOWN_ROUTE: 404,
    Reason.UNKNOWN_WATCH: 404,
    Reason.OUTSIDE_TIMETABLE: 404,
    Reason.AMBIGUOUS_STOP: 409,
    Reason.AMBIGUOUS_TRIP: 409,
    Reason.TOO_LARGE: 413,
    Reason.INTERNAL: 500,
    Reason.OVERLOADED: 503,
    Reason.NOT_READY: 503,
}

_REF = "#/components/schemas/{name}"
_SIXTY = ":[0-5][0-9]"
# To msgspec these are any text: the code that reads them says better than a pattern what is wrong.
_FORMS: dict[str, dict[str, Any]] = {
    "time": {
        "anyOf": [
            {"type": "string", "format": "date-time"},
            {"type": "string", "pattern": f"^([01]?[0-9]|2[0-3]){_SIXTY}({_SIXTY})?$"},
            {"type": "integer", "minimum": 0, "maximum": 2**53},
        ]
    },
    "service_date": {"type": "string", "format": "date"},
    "start_time": {"type": "string", "pattern": f"^[0-9]{{1,3}}{_SIXTY}({_SIXTY})?$"},
}


class ErrorData(msgspec.Struct):
    reason: str
    param: str | msgspec.UnsetType = msgspec.UNSET
    suggestions: list[str] | msgspec.UnsetType = msgspec.UNSET


class Error(msgspec.Struct):
    code: int
    message: str
    data: ErrorData


class Refusal(msgspec.Struct):
    error: Error


def document() -> dict[str, Any]:
    results = [METHODS[name].result for name in VERBS]
    bodies = [METHODS[name].request for name, verb in VERBS.items() if verb == "POST"]
    _, schemas = msgspec.json.schema_components([*results, *bodies, Refusal], ref_template=_REF)
    for body in bodies:
        fields = schemas[body.__name__]["properties"]
        for name in fields.keys() & _FORMS.keys():
            fields[name] = {"anyOf": [_FORMS[name], {"type": "null"}], "default": None}
    return {
        "openapi": "3.1.0",
        "info": {
            "title": "dyntm",
            "version": version("dyntm"),
            "description": "Journeys on a timetable that follows GTFS-Realtime.",
        },
        "paths": {f"/v1/{name}": {verb.lower(): _operation(name)} for name, verb in VERBS.items()},
        "components": {
            "schemas": schemas,
            "securitySchemes": {"token": {"type": "http", "scheme": "bearer"}},
        },
        "security": [{}, {"token": []}],
    }


def _operation(name: str) -> dict[str, Any]:
    method = METHODS[name]
    success = {"description": "The result.", "content": _json(method.result)}
    if name == "watch":
        success = {
            "description": "Server-sent events named `journeys`, each with a WatchResult as data.",
            "content": {"text/event-stream": {"schema": {"type": "string"}}},
        }
    responses = {"200": success}
    for status in sorted(set(STATUS.values())):
        reasons = ", ".join(f"`{reason}`" for reason in STATUS if STATUS[reason] == status)
        responses[str(status)] = {"description": reasons, "content": _json(Refusal)}
    operation = {"operationId": name, "summary": method.summary, "responses": responses}
    if VERBS[name] == "POST":
        return operation | {"requestBody": {"required": True, "content": _json(method.request)}}
    parameters = _parameters(method.request)
    if name == "stops":
        parameters = _one_or_more(parameters, ("query", "near"))
    return operation | {"parameters": parameters}


def _json(struct: type) -> dict[str, Any]:
    return {"application/json": {"schema": {"$ref": _REF.format(name=struct.__name__)}}}


def _parameters(request: type) -> list[dict[str, Any]]:
    schema = msgspec.json.schema_components([request])[1][request.__name__]
    parameters = []
    # Tokens belong in the Authorization header, which `security` describes.
    for name, field in schema["properties"].items():
        if name != "token":
            parameter = {"name": name, "in": "query", "required": name in schema["required"]}
            if description := _description(field):
                parameter["description"] = description
            parameters.append(parameter | {"schema": _FORMS.get(name) or _in_url(field)})
    return parameters


def _one_or_more(parameters: list[dict[str, Any]], names: tuple[str, ...]) -> list[dict[str, Any]]:
    """OpenAPI can say this only of an object, whose fields then stand in the URL one by one."""
    fields = {each["name"]: each["schema"] for each in parameters if each["name"] in names}
    schema = {
        "type": "object",
        "properties": fields,
        "additionalProperties": False,
        "minProperties": 1,
    }
    group = {
        "name": "_or_".join(names),
        "in": "query",
        "required": True,
        "style": "form",
        "explode": True,
    }
    return [group | {"schema": schema}, *(each for each in parameters if each["name"] not in names)]


def _description(schema: dict[str, Any]) -> str | None:
    return schema.get("description") or next(
        filter(None, map(_description, schema.get("anyOf", []))), None
    )


def _in_url(schema: dict[str, Any]) -> dict[str, Any]:
    """What is left of a JSON schema in a query string, which has no null and no objects."""
    plain = {k: v for k, v in schema.items() if k not in ("anyOf", "description") and v is not None}
    if "enum" in plain:
        plain["type"] = "string"
    if "items" in plain:
        plain["items"] = _in_url(plain["items"])
    options = [
        _in_url(o) for o in schema.get("anyOf", []) if "$ref" not in o and o.get("type") != "null"
    ]
    for kind in "array", "string", "integer":  # in a URL, each can stand for those after it
        for option in options:
            if option.get("type") == kind:
                return option | plain
    return plain
