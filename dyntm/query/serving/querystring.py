"""A URL's query string into a typed request. Text stays text: `007` is an id, not a number."""

import re
from collections.abc import Iterable
from typing import Any

from msgspec import inspect

from dyntm.query.protocol import METHODS, Params
from dyntm.query.serving.params import from_values, invalid, quoted

_INTEGER = re.compile(r"-?[0-9]{1,18}")
_BOOLEANS = {"true": True, "false": False, "1": True, "0": False}


def _accepted(request: type[Params]) -> dict[str, set[type[inspect.Type]]]:
    struct = inspect.type_info(request)
    assert isinstance(struct, inspect.StructType)
    return {field.encode_name: _kinds(field.type) for field in struct.fields}


def _kinds(info: inspect.Type) -> set[type[inspect.Type]]:
    if isinstance(info, inspect.Metadata):
        return _kinds(info.type)
    if isinstance(info, inspect.UnionType):
        return set().union(*map(_kinds, info.types))
    return {type(info)}


_ACCEPTED = {name: _accepted(method.request) for name, method in METHODS.items()}


def from_query(method: str, pairs: Iterable[tuple[str, str]]) -> Params:
    values: dict[str, Any] = {}
    for name, text in pairs:
        if not (name + text).isascii() and re.search("[\ud800-\udfff]", name + text):
            raise invalid(name[:60], f"The parameter {quoted(name)} is not UTF-8.")
        kinds = _ACCEPTED[method].get(name, set())
        if inspect.ListType in kinds:
            values.setdefault(name, []).append(text)
        elif name in values and kinds:
            raise invalid(name, f"Give `{name}` only once.")
        elif inspect.BoolType in kinds:
            if text.lower() not in _BOOLEANS:
                raise invalid(name, f"`{name}` is `true` or `false`, not {quoted(text)}.")
            values[name] = _BOOLEANS[text.lower()]
        elif inspect.IntType in kinds and _INTEGER.fullmatch(text):
            values[name] = int(text)
        elif name == "time":
            # The `+` of an offset reads as a space, unless the sender remembered to escape it.
            values[name] = re.sub(r"(?<=[0-9]:[0-9]{2})(\.[0-9]+)? (?=[0-9:]{4,5}\Z)", r"\1+", text)
        else:
            values[name] = text
    return from_values(method, values)
