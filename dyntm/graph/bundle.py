"""A named tuple of arrays, handed to kernels as one pointer.

numba passes a tuple of arrays by value, seven words for each, to every function that takes it, and
checks each array's type at every call from Python. For a graph that slows both compiling and
calling. In a kernel, a bundle reads just like its tuple.
"""

from functools import cache
from typing import Any, TypeVar, cast

import numba
import numpy as np
from llvmlite import ir
from numba.core import types
from numba.core.typing.templates import AttributeTemplate
from numba.extending import (
    NativeValue,
    infer_getattr,
    lower_getattr_generic,
    models,
    register_model,
    unbox,
)
from numba.np.arrayobj import populate_array

T = TypeVar("T", bound=tuple[Any, ...])

_WORD = ir.IntType(64)


def bundle(arrays: T) -> T:
    """For kernels only. The arrays must be flat and contiguous; the bundle keeps them alive."""
    return cast(T, _Bundle(arrays))


class _Bundle:
    __slots__ = ("_arrays", "_numba_type_", "_table", "address")

    def __init__(self, arrays: Any) -> None:
        if not all(a.ndim == 1 and a.flags.c_contiguous for a in arrays):
            raise ValueError("a bundle takes flat, contiguous arrays")
        self._arrays = arrays
        self._table = np.array([(a.ctypes.data, len(a)) for a in arrays], np.int64)
        self._numba_type_ = _type_of(arrays.__class__, tuple(a.dtype for a in arrays))
        self.address = self._table.ctypes.data


class _BundleType(types.Type):
    def __init__(self, name: str, fields: dict[str, Any]) -> None:
        self.fields = fields
        super().__init__(f"Bundle({name})")

    @property
    def key(self) -> Any:
        return self.name, tuple(self.fields.items())


@cache
def _type_of(kind: Any, dtypes: tuple[np.dtype[Any], ...]) -> _BundleType:
    arrays = (types.Array(numba.from_dtype(dtype), 1, "C") for dtype in dtypes)
    return _BundleType(kind.__name__, dict(zip(kind._fields, arrays, strict=True)))


class _Model(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, kind: _BundleType) -> None:
        super().__init__(manager, kind, _WORD.as_pointer())


class _Fields(AttributeTemplate):  # type: ignore[misc]
    key = _BundleType

    def generic_resolve(self, kind: _BundleType, name: str) -> Any:
        return kind.fields.get(name)


def _unbox(kind: _BundleType, value: Any, c: Any) -> Any:
    address = c.pyapi.object_getattr_string(value, "address")
    table = c.pyapi.long_as_voidptr(address)
    c.pyapi.decref(address)
    return NativeValue(c.builder.bitcast(table, _WORD.as_pointer()))


def _field(context: Any, builder: Any, kind: _BundleType, table: Any, name: str) -> Any:
    row, array_type = list(kind.fields).index(name), kind.fields[name]
    address, size = (builder.load(builder.gep(table, [_WORD(2 * row + i)])) for i in (0, 1))
    for word in (address, size):  # the table never changes, so these may leave a loop
        word.set_metadata("invariant.load", builder.module.add_metadata([]))
    array = context.make_array(array_type)(context, builder)
    item = _WORD(context.get_abi_sizeof(context.get_data_type(array_type.dtype)))
    data = builder.inttoptr(address, array.data.type)
    populate_array(array, data=data, shape=[size], strides=[item], itemsize=item, meminfo=None)
    return array._getvalue()


register_model(_BundleType)(_Model)
infer_getattr(_Fields)
unbox(_BundleType)(_unbox)
lower_getattr_generic(_BundleType)(_field)
