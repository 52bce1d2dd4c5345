"""How hot loops are compiled.

Nothing compiled here may allocate: the caller passes every array. That lets us turn numba's
reference counting off, which otherwise costs two atomic operations per array and call.
An index that is not a literal is never negative: kernels are compiled without the test for one that
counts from the end. numba cannot type `:=`, so kernels do without it.
"""

import hashlib
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import ir, types
from numba.core.compiler import CompilerBase, DefaultPassBuilder
from numba.core.compiler_machinery import FunctionPass, register_pass
from numba.core.typed_passes import NoPythonSupportedFeatureValidation

F = TypeVar("F", bound=Callable[..., Any])

# In a kernel, `int` keeps an unsigned number unsigned, and mixing the two kinds can give a float.
wide = cast(Callable[[Any], int], np.int64)


class _UnsignedIndexes(FunctionPass):  # type: ignore[misc]
    _name = "dyntm_unsigned_indexes"

    def __init__(self) -> None:
        super().__init__()

    def run_pass(self, state: Any) -> bool:
        for node, signature in list(state.calltypes.items()):
            if isinstance(node, ir.SetItem) or getattr(node, "op", None) == "getitem":
                array, index, *value = signature.args
                if isinstance(array, types.Array) and isinstance(index, types.Integer):
                    del state.calltypes[node]
                    state.calltypes[node] = signature.replace(args=(array, types.uintp, *value))
        return True


class _Compiler(CompilerBase):  # type: ignore[misc]
    def define_pipelines(self) -> list[Any]:
        passes = DefaultPassBuilder.define_nopython_pipeline(self.state)
        passes.add_pass_after(_UnsignedIndexes, NoPythonSupportedFeatureValidation)
        passes.finalize()
        return [passes]


register_pass(mutates_CFG=False, analysis_only=False)(_UnsignedIndexes)
_OPTIONS = {
    "nogil": True, "_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True,
    "pipeline_class": _Compiler,
}  # fmt: skip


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


def unchecked(compiled: F) -> F:
    """Saves microseconds a call, for a kernel that is always given the types of its first call."""
    dispatcher: Any = compiled
    entry = None

    def call(*arguments: Any) -> Any:
        nonlocal entry
        if entry is None:
            entry = dispatcher.compile(tuple(map(numba.typeof, arguments)))
        return entry(*arguments)

    return cast(F, call)


def piece(function: F) -> F:
    """Part of a kernel, inlined into it."""
    return _inner(function, forceinline=True)


def step(function: F) -> F:
    """Part of a kernel that is called seldom. Not forcing it inline shortens compilation."""
    return _inner(function, forceinline=False)


def _inner(function: F, forceinline: bool) -> F:
    """Signed arguments are widened, or each width and each literal would be compiled apart."""
    compiled = numba.njit(forceinline=forceinline, no_cpython_wrapper=True, **_OPTIONS)(function)
    resolve = compiled.get_call_template

    def widened(arguments: Any, keywords: Any) -> Any:
        kinds = [types.int64 if getattr(kind, "signed", False) else kind for kind in arguments]
        return resolve(tuple(kinds), keywords)

    compiled.get_call_template = widened
    return cast(F, compiled)


def is_worth_compiling_aside(compiled: Any) -> bool:
    """The kernel has a cache, through which another process can hand it over, and that is empty."""
    index = getattr(compiled._cache, "_cache_file", None)
    return not compiled.signatures and index is not None and not index._load_index()


def _bounds_checked() -> bool:
    return bool(numba.config.BOUNDSCHECK)


@cache
def _digest(folder: Path) -> str:
    """Of the folder's files that hold compiled code, or the records and flags that it reads."""
    sources = (path.read_bytes() for path in sorted(folder.glob("*.py")))
    marks = (b"graph.jit import", b"record(", b"NO_BOARD =", b"from numba")
    return hashlib.sha256(b"".join(s for s in sources if any(m in s for m in marks))).hexdigest()
