"""Arithmetic on a row of couples at once, as vector instructions.

Numba would guard each such short loop with more work than it holds.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from llvmlite import ir
from numba import extending, types

LANES = 32

# It takes away the first argument, which the type checker cannot know.
_intrinsic: Any = extending.intrinsic


def rows_of(shape: Sequence[int], precision: Any) -> np.ndarray:
    """Zeros, with `LANES` as a last axis. Each row begins a line of the cache."""
    room = np.zeros(math.prod(shape) * LANES + 16, precision)
    first = -room.ctypes.data % 64 // room.itemsize
    return room[first : first + len(room) - 16].reshape(*shape, LANES)


@_intrinsic
def multiply_add(context: Any, result: Any, a: Any, b: Any, c: Any) -> Any:
    """result = a * b + c. Each is a contiguous row of `LANES` floats, or for the last three, a float."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        row = ir.VectorType(context.get_value_type(result.dtype), LANES)

        def address(kind: Any, value: Any) -> Any:
            assert kind.layout == "C" and kind.dtype == result.dtype
            data = context.make_array(kind)(context, builder, value).data
            return builder.bitcast(data, row.as_pointer())

        def loaded(kind: Any, value: Any) -> Any:
            if isinstance(kind, types.Array):
                return builder.load(address(kind, value), align=4)
            word = ir.IntType(32)
            first = builder.insert_element(row(None), value, word(0))
            return builder.shuffle_vector(first, first, ir.VectorType(word, LANES)(None))

        a, b, c = map(loaded, signature.args[1:], arguments[1:])
        total = builder.fadd(builder.fmul(a, b, flags=["contract"]), c, flags=["contract"])
        builder.store(total, address(signature.args[0], arguments[0]), align=4)

    operands = (each if isinstance(each, types.Array) else result.dtype for each in (a, b, c))
    return types.void(result, *operands), build
