"""Array types, and the few operations on ragged arrays that every part needs.

A ragged array is a flat one with a `first` array beside it: row i is `first[i]:first[i + 1]`.
"""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Ints: TypeAlias = NDArray[np.int32]
Longs: TypeAlias = NDArray[np.int64]
Shorts: TypeAlias = NDArray[np.uint16]
Bytes: TypeAlias = NDArray[np.uint8]
Bools: TypeAlias = NDArray[np.bool_]
Floats: TypeAlias = NDArray[np.float64]
Records: TypeAlias = NDArray[Any]


def firsts(sizes: NDArray[Any]) -> Ints:
    """The `first` array of rows with these sizes."""
    first = np.zeros(len(sizes) + 1, np.int32)
    np.cumsum(sizes, out=first[1:])
    return first


def owners(first: Ints) -> Ints:
    """For each element of a ragged array, its row."""
    return np.repeat(np.arange(len(first) - 1, dtype=np.int32), np.diff(first))


def grouped(owner: NDArray[Any], rows: int) -> tuple[Ints, Ints]:
    """`first`, and the elements' indexes in order of their row."""
    order = np.argsort(owner, kind="stable").astype(np.int32)
    return firsts(np.bincount(owner, minlength=rows)), order


def ranges(starts: NDArray[Any], sizes: NDArray[Any]) -> Ints:
    """The ranges `starts[i] : starts[i] + sizes[i]`, one after another."""
    first = firsts(sizes)
    offsets = np.repeat((starts - first[:-1]).astype(np.int32), sizes)
    joined: Ints = offsets + np.arange(first[-1], dtype=np.int32)
    return joined


def record(*fields: str) -> np.dtype[np.void]:
    """A row of 32-bit fields. Kernels read `rows[i].field`, and numpy `rows["field"]`."""
    return np.dtype([(name, np.int32) for name in fields], align=True)
