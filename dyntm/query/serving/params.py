"""Parameters into typed requests, with errors that name the parameter and suggest near names."""

import re
from collections.abc import Iterable, Mapping
from contextlib import suppress
from typing import Any, get_args

import msgspec

from dyntm.query.errors import Reason, RequestError
from dyntm.query.protocol import METHODS, Criterion, Mode, Params

_DECODERS = {name: msgspec.json.Decoder(method.request) for name, method in METHODS.items()}
_CHOICES = {"criterion": get_args(Criterion), "modes": get_args(Mode)}
# Everyday words, whose nearest spelling is another mode or none.
_MODE_WORDS = {"train": "rail", "metro": "subway", "underground": "subway", "boat": "ferry"}
_TYPE_WORDS = {"str": "string", "int": "integer", "float": "number", "bool": "boolean"}


def _number(text: str) -> int | float:
    number = float(text)
    return int(number) if number.is_integer() and abs(number) < 2**53 else number


_decode_loosely = msgspec.json.Decoder(float_hook=_number).decode


def from_json(method: str, params: bytes | msgspec.Raw) -> Params:
    try:
        return _DECODERS[method].decode(params)
    except msgspec.ValidationError as error:
        if "got `float`" in str(error):  # to JSON Schema, and to JavaScript, 60.0 is an integer
            with suppress(ValueError, msgspec.DecodeError):
                return from_values(method, _decode_loosely(params))
        raise _explain(method, str(error)) from None
    except (msgspec.DecodeError, UnicodeDecodeError) as error:
        raise RequestError(Reason.PARSE_ERROR, f"The parameters are not JSON: {error}.") from None


def from_values(method: str, params: Mapping[str, Any]) -> Params:
    try:
        return msgspec.convert(params, METHODS[method].request)
    except msgspec.ValidationError as error:
        raise _explain(method, str(error)) from None
    except UnicodeEncodeError as error:
        raise not_unicode(error) from None


def not_unicode(error: UnicodeEncodeError) -> RequestError:
    """As when a terminal's encoding is not the one that Python assumes."""
    return invalid(None, f"{quoted(error.object)} is not valid Unicode.")


def unknown_method(name: str) -> RequestError:
    near = _nearest(name, METHODS)
    message = f"There is no method {quoted(name)}. {_advice(near, 'methods', METHODS)}"
    return RequestError(Reason.UNKNOWN_METHOD, message, suggestions=near)


def invalid(param: str | None, message: str, suggestions: Iterable[str] = ()) -> RequestError:
    return RequestError(Reason.INVALID_PARAMS, message, param, list(suggestions))


def quoted(text: str) -> str:
    """A client's text, short and without control characters."""
    return repr(text if len(text) <= 60 else text[:60] + "...")


def _explain(method: str, problem: str) -> RequestError:
    """Reword one of msgspec's messages, which are "WHAT" or "WHAT - at `$.PATH`"."""
    found = re.search(r" - at `\$\.((\w+)[\w.\[\]]*)`\Z", problem)
    what = problem[: found.start()] if found else problem
    if field := re.fullmatch(r"Object contains unknown field `(.*)`", what, re.DOTALL):
        if found:
            return invalid(found[2], f"Bad `{found[1]}`: coordinates have only `lat` and `lon`.")
        names = sorted(METHODS[method].request.__struct_encode_fields__)
        near = _nearest(field[1], names)
        advice = _advice(near, "parameters", names)
        return invalid(
            field[1][:60], f"`{method}` has no parameter {quoted(field[1])}. {advice}", near
        )
    if not found:
        if field := re.fullmatch(r"Object missing required field `(\w+)`", what):
            return invalid(field[1], f"`{method}` needs the parameter `{field[1]}`.")
        return invalid(None, f"Give the parameters of `{method}` by name, in a JSON object.")
    path, param = found[1], found[2]
    if value := re.fullmatch(r"Invalid enum value .(.*).", what, re.DOTALL):
        choices = _CHOICES.get(param, ())
        meant = _MODE_WORDS.get(value[1].lower().removesuffix("s"))
        near = [meant] if meant and param == "modes" else _nearest(value[1], choices)
        advice = _advice(near, "choices", choices)
        return invalid(param, f"`{path}` cannot be {quoted(value[1])}. {advice}", near)
    what = re.sub(r"\b(str|int|float|bool)\b", lambda m: _TYPE_WORDS[m[0]], what)
    what = what.replace("`", "").replace(" | null", "").replace(" | ", " or ")
    return invalid(param, f"Bad `{path}`: {what[0].lower()}{what[1:200]}.")


def _nearest(word: str, known: Iterable[str]) -> list[str]:
    from difflib import get_close_matches  # only mistakes pay for the import

    return get_close_matches(word[:60].lower(), list(known), n=3)


def _advice(near: list[str], plural: str, known: Iterable[str]) -> str:
    return f"Did you mean `{near[0]}`?" if near else f"The {plural} are {', '.join(known)}."
