"""Prints lines of aligned cells, or JSON. Every cell is plain text: a style is never part of it."""

import io
import os
import sys
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from contextlib import contextmanager
from functools import lru_cache
from itertools import zip_longest
from typing import Any, NamedTuple, TypeAlias

import msgspec

from dyntm.ops.cli.failure import Failure
from dyntm.ops.cli.text import complain, printable

FIRST_RUN = " (the first run compiles, which can take a minute)"


class Styled(NamedTuple):
    text: str
    style: str = ""  # as rich writes one


Cell: TypeAlias = str | Styled | list[Styled]
Lines: TypeAlias = Iterable[Cell]


def show(result: Any, view: Callable[[Any], Lines], as_json: bool) -> None:
    try:
        _print(result, view, as_json)
    except BrokenPipeError:
        raise  # the reader has had enough, and typer ends quietly
    except OSError as error:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # or exit would try again
        raise Failure(f"cannot print the result: {error.strerror}") from None


def _print(result: Any, view: Callable[[Any], Lines], as_json: bool) -> None:
    if as_json:
        sys.stdout.buffer.write(printable(msgspec.json.encode(result).decode()).encode() + b"\n")
        sys.stdout.buffer.flush()
        return
    from rich.console import Console
    from rich.text import Text

    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # a name that the locale cannot write
    lines = (Text.assemble(*_pieces(line)) for line in view(result))
    Console(soft_wrap=True).print(Text("\n").join(lines))


def table(
    rows: Iterable[Sequence[Cell]],
    heading: Sequence[str] = (),
    *,
    right: Collection[int] = (),
    indent: int = 0,
) -> Iterator[Cell]:
    """A line for each row, never wrapped or cut. Columns with nothing in them are left out."""
    columns = []
    for index, cells in enumerate(zip_longest(*rows, fillvalue="")):
        column = list(map(_pieces, cells))
        if any(column):
            title = [_pieces(Styled(heading[index], "dim"))] if heading else []
            columns.append(_padded(title + column, index in right))
    for row in zip(*columns, strict=True):
        line = [piece for cell in row for piece in cell]
        while line and not line[-1].text.strip():
            line.pop()
        yield [Styled(" " * indent), *line] if line else ""


def _padded(column: list[list[Styled]], right: bool) -> list[list[Styled]]:
    from rich.cells import cell_len

    widths = [sum(cell_len(piece.text) for piece in cell) for cell in column]
    widest, padded = max(widths), []
    for cell, width in zip(column, widths, strict=True):
        fill = Styled(" " * (widest - width))
        padded.append([*([fill, *cell] if right else [*cell, fill]), Styled("  ")])
    return padded


def _pieces(cell: Cell) -> list[Styled]:
    pieces = [Styled(cell)] if isinstance(cell, str) else cell if isinstance(cell, list) else [cell]
    return [Styled(printable(text), style) for text, style in pieces if text]


@contextmanager
def progress(*, lasting: bool = False) -> Iterator[Callable[[str], None]]:
    """Tells a person at a terminal what is being waited for, and leaves nothing behind.

    Without a terminal, only a `lasting` wait is told of, in a line for each new step.
    """
    if not sys.stderr.isatty():
        yield lru_cache(maxsize=1)(complain) if lasting else lambda _: None
        return
    from rich.console import Console
    from rich.text import Text

    with Console(stderr=True).status("") as status:
        yield lambda step: status.update(Text(printable(step)))
