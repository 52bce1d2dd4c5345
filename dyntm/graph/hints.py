"""Processor instructions for kernels that numba does not offer."""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import intrinsic

_INT, _POINTER = ir.IntType(32), ir.IntType(8).as_pointer()


def _prefetch(_: Any, array: Any, index: Any) -> Any:
    def write(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        data = context.make_array(array)(context, builder, arguments[0]).data
        address = builder.bitcast(builder.gep(data, [arguments[1]]), _POINTER)
        shape = ir.FunctionType(ir.VoidType(), [_POINTER, _INT, _INT, _INT])
        function = cgutils.get_or_insert_function(builder.module, shape, "llvm.prefetch.p0")
        builder.call(function, [address, _INT(0), _INT(3), _INT(1)])  # to read, nearest, data
        return context.get_dummy_value()

    return types.none(array, types.intp), write


def _lowest_bit(_: Any, word: Any) -> Any:
    def write(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.cttz(arguments[0], cgutils.true_bit)

    return types.int64(types.int64), write


# Start to bring an element into the cache. The index may be out of bounds.
prefetch: Callable[[Any, int], None] = intrinsic(_prefetch)
# The position of the lowest set bit of a word that is not zero.
lowest_bit: Callable[[int], int] = intrinsic(_lowest_bit)
