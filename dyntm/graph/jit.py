"""How hot loops are compiled.

Nothing compiled here may allocate: the caller passes every array. That lets us turn numba's
reference counting off, which otherwise costs two atomic operations per array and call.
numba cannot type `:=`, so kernels do without it.
"""

import hashlib
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

F = TypeVar("F", bound=Callable[..., Any])

_OPTIONS = {"nogil": True, "_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}


def kernel(function: F) -> F:
    """Callable from Python, without the GIL, and cached on disk."""
    compiled = numba.njit(**_OPTIONS)(function)
    try:
        compiled.enable_caching()
    except RuntimeError:  # no writable folder: compile at each start
        return cast(F, compiled)
    # numba only notices a change in the kernel's own file, not in the pieces that it calls.
    index = compiled._cache._cache_file
    folder = Path(function.__code__.co_filename).parent
    index._source_stamp = (_digest(folder), _digest(Path(__file__).parent), _bounds_checked())
    return cast(F, compiled)


def piece(function: F) -> F:
    """Part of a kernel, inlined into it."""
    return cast(F, numba.njit(forceinline=True, no_cpython_wrapper=True, **_OPTIONS)(function))


def step(function: F) -> F:
    """Part of a kernel that is called seldom. Not forcing it inline shortens compilation."""
    return cast(F, numba.njit(no_cpython_wrapper=True, **_OPTIONS)(function))


def _bounds_checked() -> bool:
    return bool(numba.config.BOUNDSCHECK)


@cache
def _digest(folder: Path) -> str:
    """Of the folder's files that hold compiled code, or the records and flags that it reads."""
    sources = (path.read_bytes() for path in sorted(folder.glob("*.py")))
    marks = (b"graph.jit import", b"record(", b"NO_BOARD =")
    return hashlib.sha256(b"".join(s for s in sources if any(m in s for m in marks))).hexdigest()
