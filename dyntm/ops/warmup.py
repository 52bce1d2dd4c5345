"""Do before the first query what it would otherwise wait for."""

from collections.abc import Callable

from dyntm.ops.engine import Engine


def compile_kernels(progress: Callable[[str], None] = lambda _: None) -> None:
    """Load every kernel from numba's cache, or compile it."""


def prime(engine: Engine) -> None:
    """Build the indexes that queries use."""
