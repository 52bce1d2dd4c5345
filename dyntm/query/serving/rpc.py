"""JSON-RPC 2.0 without I/O: lines go in, and the bytes of their replies come out, in order."""

from collections import deque
from collections.abc import Callable, Iterator
from time import perf_counter
from typing import Any, Literal, TypeVar, Union

import msgspec
from msgspec import Raw

from dyntm.query.errors import Reason, RequestError
from dyntm.query.protocol import METHODS, Params
from dyntm.query.serving.dispatcher import Dispatcher, overloaded
from dyntm.query.serving.params import from_json
from dyntm.query.serving.watches import Watcher

T = TypeVar("T")

# A connection gives up its thread after this long, so that a flood takes turns with the others.
TURN_SECONDS = 0.002
TURN_BYTES = 1 << 18

_ABSENT = Raw()


class _Envelope(msgspec.Struct, gc=False):
    """Raw throughout, so that a faulty request still gets its id back, byte for byte."""

    jsonrpc: Raw = _ABSENT
    id: Raw = _ABSENT
    method: Raw = _ABSENT
    params: Raw = _ABSENT


# A request with nothing odd about it is decoded in one pass. Its types bound its nesting.
_PLAIN_CALLS: dict[Any, str] = {
    msgspec.defstruct(
        name,
        [("jsonrpc", Literal["2.0"]), ("id", int | str), ("params", method.request)],
        tag_field="method",
        tag=name,
        forbid_unknown_fields=True,
    ): name
    for name, method in METHODS.items()
}
_decode_plain = msgspec.json.Decoder(Union[*_PLAIN_CALLS]).decode
_decode_line = msgspec.json.Decoder(_Envelope | list[Raw]).decode
_decode_envelope = msgspec.json.Decoder(_Envelope).decode
_decode_text = msgspec.json.Decoder(str).decode
_NOT_STRUCTURE = bytes(set(range(256)) - set(b'"[]{}'))
_ONE_BRACKET = bytes.maketrans(b"{}", b"[]")
_SHAPE = 'A request is like {"jsonrpc":"2.0","id":1,"method":"status","params":{}}.'


def describe(error: RequestError) -> dict[str, Any]:
    """The error object, which HTTP uses too."""
    data: dict[str, Any] = {"reason": error.reason}
    if error.param is not None:
        data["param"] = _utf8(error.param)
    if error.suggestions:
        data["suggestions"] = error.suggestions
    return {"code": error.code, "message": _utf8(error.message), "data": data}


def failure(error: RequestError, request_id: bytes = b"null") -> bytes:
    return b'{"jsonrpc":"2.0","id":%b,"error":%b}' % (
        request_id,
        msgspec.json.encode(describe(error)),
    )


def notification(params: bytes) -> bytes:
    return b'{"jsonrpc":"2.0","method":"journeys","params":%b}\n' % params


def id_of(line: bytes) -> bytes:
    """The id of a single request. Anything else has none."""
    try:
        return bytes(_decode_envelope(line).id) or b"null"
    except (msgspec.DecodeError, RecursionError):
        return b"null"


def too_long(limit: int) -> RequestError:
    return RequestError(Reason.TOO_LARGE, f"A request may have at most {limit} bytes.")


def check_text(text: bytes, nesting: int) -> None:
    """Refuse what the decoder would pass over in a raw value, or would recurse on."""
    if not text.isascii():
        try:
            text.decode()
        except UnicodeDecodeError as error:
            message = f"The request is not UTF-8 (byte {error.start})."
            raise RequestError(Reason.PARSE_ERROR, message) from None
    if text.count(b"[") + text.count(b"{") <= nesting:
        return
    marks = text.replace(b"\\\\", b"").replace(b'\\"', b"").translate(_ONE_BRACKET, _NOT_STRUCTURE)
    brackets = b"".join(marks.split(b'"')[::2])
    brackets += b"]" * (brackets.count(b"[") - brackets.count(b"]"))
    for _ in range(nesting):  # each pass takes away the innermost level
        brackets = brackets.replace(b"[]", b"")
    if b"[]" in brackets:
        raise RequestError(Reason.TOO_LARGE, f"A request may nest at most {nesting} levels deep.")


class Session:
    """The requests of one connection. They run one after another, so each sees those before it.

    The I/O side appends to `lines`, and calls `turn` from one thread at a time.
    """

    def __init__(self, dispatcher: Dispatcher, watcher: Watcher | None = None) -> None:
        self.lines: deque[bytes | RequestError] = deque()  # an error stands for a refused line
        self.answered = False  # some request has had a result
        self._dispatcher = dispatcher
        self._watcher = watcher
        self._batch: Iterator[bytes] | None = None
        self._refusing = False

    @property
    def mid_reply(self) -> bool:
        """A batch's reply is unfinished, so nothing else may be written."""
        return self._batch is not None

    @property
    def has_work(self) -> bool:
        return bool(self.lines) or self._batch is not None

    def turn(self, refuse: bool = False) -> bytes:
        """Answer for a short while. It blocks, unless told to `refuse` all as `overloaded`."""
        self._refusing = refuse
        deadline = perf_counter() + TURN_SECONDS
        out = self._step()
        if not self.has_work:
            return out
        parts, size = [out], len(out)
        while self.has_work and size < TURN_BYTES and perf_counter() < deadline:
            parts.append(self._step())
            size += len(parts[-1])
        return b"".join(parts)

    def _step(self) -> bytes:
        if self._batch is not None:
            part = next(self._batch, None)
            if part is None:
                self._batch = None
            return part or b""
        line = self.lines.popleft()
        if call := _plain_call(line):
            method, request_id = _PLAIN_CALLS[type(call)], msgspec.json.encode(call.id)
            return self._call(method, _as_it_is, call.params, request_id) + b"\n"
        try:
            message = self._parse(line)
        except RequestError as error:
            return self._refuse(error) + b"\n"
        if isinstance(message, list):
            self._batch = self._answer_batch(message)
            return b""
        reply = self._answer(message)
        return reply and reply + b"\n"

    def _parse(self, line: bytes | RequestError) -> _Envelope | list[Raw]:
        if isinstance(line, RequestError):
            raise line
        limits = self._dispatcher.limits
        check_text(line, limits.nesting)
        try:
            try:
                message: _Envelope | list[Raw] = _decode_line(line)
            except msgspec.ValidationError:
                msgspec.json.decode(line, type=Raw)  # it may be no JSON at all, further on
                raise RequestError(Reason.INVALID_REQUEST, _SHAPE) from None
        except msgspec.DecodeError as error:
            problem = f"{error}. Send one JSON value on each line."
            raise RequestError(Reason.PARSE_ERROR, problem) from None
        if isinstance(message, list):
            if not message:
                raise RequestError(Reason.INVALID_REQUEST, "A batch needs at least one request.")
            if len(message) > limits.batch:
                problem = f"A batch may have at most {limits.batch} requests."
                raise RequestError(Reason.TOO_LARGE, problem)
        return message

    def _answer_batch(self, items: list[Raw]) -> Iterator[bytes]:
        """Piece by piece, so that a batch of large replies is never held in memory."""
        opened = False
        for item in items:
            try:
                reply = self._answer(_decode_envelope(item))
            except msgspec.DecodeError:
                reply = self._refuse(RequestError(Reason.INVALID_REQUEST, _SHAPE))
            yield reply and (b"," if opened else b"[") + reply
            opened = opened or bool(reply)
        if opened:
            yield b"]\n"

    def _answer(self, envelope: _Envelope) -> bytes:
        """The reply, or nothing for a notification."""
        request_id = bytes(envelope.id)
        if request_id[:1] in (b"[", b"{", b"t", b"f"):
            return self._refuse(
                RequestError(Reason.INVALID_REQUEST, "`id` is a string or a number.")
            )
        try:
            method = _decode_text(envelope.method)
            valid = _decode_text(envelope.jsonrpc) == "2.0"
        except msgspec.DecodeError:
            valid = False
        params = bytes(envelope.params)
        if params in (b"", b"null") or (params[:1] == b"[" and params[1:].lstrip() == b"]"):
            params = b"{}"
        if not valid or params[:1] not in b"{[":
            return self._refuse(RequestError(Reason.INVALID_REQUEST, _SHAPE), request_id or b"null")
        return self._call(method, from_json, params, request_id)

    def _call(
        self, method: str, parse: Callable[[str, T], Params], params: T, request_id: bytes
    ) -> bytes:
        try:
            if self._refusing:
                raise self._dispatcher.refused(method, overloaded())
            result = self._dispatcher.call(method, parse, params, self._watcher)
        except RequestError as error:
            return request_id and failure(error, request_id)
        self.answered = True
        return request_id and b'{"jsonrpc":"2.0","id":%b,"result":%b}' % (request_id, result)

    def _refuse(self, error: RequestError, request_id: bytes = b"null") -> bytes:
        return failure(self._dispatcher.refused("unknown", error), request_id)


def _plain_call(line: bytes | RequestError) -> Any:
    try:
        return _decode_plain(line) if isinstance(line, bytes) else None
    except (msgspec.DecodeError, UnicodeDecodeError, RecursionError):
        return None


def _as_it_is(method: str, request: Params) -> Params:
    return request


def _utf8(text: str) -> str:
    """A query string can smuggle in lone surrogates, which JSON in UTF-8 cannot carry."""
    return text.encode(errors="replace").decode()
