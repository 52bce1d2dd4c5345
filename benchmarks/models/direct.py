"""Calling a kernel without numba's check of its arguments' types, which costs microseconds."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numba


def bind(kernel: Any, *arrays: Any, integers: int) -> Callable[..., int]:
    """Compile a kernel for these first arguments, and then so many integers."""
    signature = (*map(numba.typeof, arrays), *[numba.int64] * integers)
    return partial(kernel.compile(signature), *arrays)
