"""Four machine instructions that Numba has no name for, and two casts."""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import extending, types
from numba.core import cgutils

# It takes away the first argument, which the type checker cannot know.
intrinsic: Any = extending.intrinsic


@intrinsic
def high_word(context: Any, a: Any, b: Any) -> Any:
    """The top 64 bits of a 128-bit product. One instruction, and no trip through floating point."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        wide = ir.IntType(128)
        product = builder.mul(*(builder.zext(each, wide) for each in arguments))
        return builder.trunc(builder.lshr(product, wide(64)), ir.IntType(64))

    return types.int64(types.uint64, types.uint64), build


@intrinsic
def leading_zeros(context: Any, word: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.ctlz(arguments[0], ir.IntType(1)(0))

    return types.uint64(types.uint64), build


@intrinsic
def either(context: Any, condition: Any, if_so: Any, if_not: Any) -> Any:
    """A conditional move. The compiler would otherwise bet on a branch, and lose half the time."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        chosen = builder.select(*arguments)
        chosen.set_metadata("unpredictable", builder.module.add_metadata([]))
        return chosen

    return types.int64(types.boolean, types.int64, types.int64), build


@intrinsic
def prefetch(context: Any, array: Any, index: Any) -> Any:
    """Start fetching an item of a contiguous array into the cache. It changes no result."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
        address = builder.bitcast(builder.gep(data, [arguments[1]]), cgutils.voidptr_t)
        word = ir.IntType(32)
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, word, word, word])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(function, [address, word(0), word(3), word(1)])  # To read, and to keep, data.

    return types.void(array, types.int64), build


# Casts, which the type checker may take for plain integers.
signed: Any = np.int64
index: Any = np.uint32
