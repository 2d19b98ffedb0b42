"""How kernels are compiled, and a few things that numba has no plain spelling for."""

import hashlib
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba import types

from siqlib._basics import compile_notice, kernel_cache

intrinsic: Any = numba.extending.intrinsic  # its own annotations count the typing context

_NUMERICS = "compiler", "draws", "extending", "runge_kutta", "signals", "streams"
_INLINED = *(f"_basics/{name}.py" for name in _NUMERICS), "_engines/*.py", "model.py"
_SOURCES = [path for where in _INLINED for path in sorted(Path(__file__).parents[1].glob(where))]
_VERSION = hashlib.sha256(b"".join(path.read_bytes() for path in _SOURCES)).hexdigest()[:8]

_kernels: list[Any] = []
with suppress(ImportError, AttributeError):  # a numba without these events only loses the line
    compile_notice.register(_kernels)


def kernel(function: Callable[..., Any]) -> Any:
    """Compile without the GIL, and cache on disk where a folder is writable."""
    # numba would only notice edits to the kernel's own file, not to the helpers it inlines.
    function.__qualname__ += f"_{_VERSION}"
    try:
        compiled = numba.njit(function, nogil=True, error_model="numpy", cache=True)
    except (RuntimeError, OSError):  # no folder is writable
        compiled = numba.njit(function, nogil=True, error_model="numpy")
    kernel_cache.safeguard(compiled)
    _kernels.append(compiled)
    return compiled


def inlined(function: Callable[..., Any]) -> Any:
    return numba.njit(function, error_model="numpy", forceinline=True)


@intrinsic(prefer_literal=True)
def _on_stack(_: Any, dtype: Any, rows: Any, columns: Any) -> Any:
    """An empty array that provably overlaps no other, and needs no reference count.

    This builds on numba's inner layout of arrays. With `np.empty` in its place, runs without a
    backbone take 1.2 times as long (benchmarks/on_stack.py).
    """
    kind = types.Array(dtype.instance_type, 2, "C")
    height, width, item = rows.literal_value, columns.literal_value, kind.dtype.bitwidth // 8

    def generate(context: Any, builder: Any, *_: Any) -> Any:
        data = cgutils.alloca_once(builder, context.get_data_type(kind.dtype), height * width)
        data.align = 64
        array = context.make_array(kind)(context, builder)
        shape = [cgutils.intp_t(height), cgutils.intp_t(width)]
        strides = [cgutils.intp_t(width * item), cgutils.intp_t(item)]
        context.populate_array(
            array, data=data, shape=shape, strides=strides, itemsize=item, meminfo=None
        )
        return array._getvalue()

    return kind(dtype, rows, columns), generate


@inlined
def on_heap(dtype: Any, rows: int, columns: int) -> np.ndarray:
    """An ordinary empty array, which stands in for `on_stack` if numba's inner parts change."""
    return np.empty((rows, columns), dtype)


try:
    from numba.core import cgutils
    from numba.core.base import BaseContext

    _ = cgutils.alloca_once, cgutils.intp_t, BaseContext.make_array, BaseContext.populate_array
    on_stack = _on_stack
except (ImportError, AttributeError):  # These are private, and only speed depends on them.
    on_stack = on_heap


# numba has no atomic access on the CPU, and may move a plain one out of its loop, so that an
# interrupt would never arrive.
@inlined
def read_shared(array: np.ndarray, index: int) -> float:
    """Read `array[index]` afresh each time, because another thread sets it."""
    return _atomic_load(array.ctypes.data + array.itemsize * index)


@inlined
def write_shared(array: np.ndarray, index: int, value: float) -> None:
    """Set `array[index]` at once, because another thread reads it."""
    _atomic_store(array.ctypes.data + array.itemsize * index, value)


@intrinsic
def _atomic_load(_: Any, address: Any) -> Any:
    def generate(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        pointer = builder.inttoptr(arguments[0], ir.DoubleType().as_pointer())
        return builder.load_atomic(pointer, "monotonic", align=8)

    return types.float64(types.intp), generate


@intrinsic
def _atomic_store(_: Any, address: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        pointer = builder.inttoptr(arguments[0], ir.DoubleType().as_pointer())
        builder.store_atomic(arguments[1], pointer, "monotonic", align=8)
        return arguments[1]

    return types.float64(types.intp, types.float64), generate
