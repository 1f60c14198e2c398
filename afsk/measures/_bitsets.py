"""Operations on sets of bits that numba does not offer, for use inside kernels.

LLVM lowers them to the widest instructions that the processor has, down to plain integer code.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core.cgutils import get_or_insert_function
from numba.extending import intrinsic
from numpy.typing import NDArray

WORDS = 16
_CACHE_LINE = 64
_FEWEST_WORTH_ALIGNING = 1000


def empty_sets(n_sets: int) -> NDArray[np.uint64]:
    """Uninitialised sets that start on a cache line; straddling lines makes `narrow` much slower."""
    if n_sets < _FEWEST_WORTH_ALIGNING:
        return np.empty((n_sets, WORDS), np.uint64)
    buffer = np.empty(n_sets * WORDS + _CACHE_LINE // 8, np.uint64)
    skip = -buffer.ctypes.data % _CACHE_LINE // 8
    return buffer[skip : skip + n_sets * WORDS].reshape(n_sets, WORDS)


def _popcount(typing_context: Any, word: Any) -> Any:
    """``popcount(word)`` counts the bits set in a uint64."""
    return types.int64(types.uint64), lambda context, builder, signature, args: builder.ctpop(args[0])


def _narrow(typing_context: Any, sets: Any, target: Any, source: Any, a: Any, b: Any) -> Any:
    """``narrow(sets, target, source, a, b)`` does ``sets[target] = sets[source] & (sets[a] ^ sets[b])``.

    It returns the number of bits in the result. `sets` is C-contiguous uint64 of shape (n_sets, WORDS).
    Numba unrolls a loop this short in place of vectorising it.
    """

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        word = ir.IntType(64)
        vector = ir.VectorType(word, WORDS)
        first = builder.bitcast(context.make_array(sets)(context, builder, args[0]).data, vector.as_pointer())
        output, *inputs = (builder.gep(first, [row]) for row in args[1:])
        kept, lower, upper = (builder.load(row, align=8) for row in inputs)
        value = builder.and_(kept, builder.xor(lower, upper))
        builder.store(value, output, align=8)
        for name, returns in (("ctpop", vector), ("vector.reduce.add", word)):
            kind = ir.FunctionType(returns, [vector])
            function = get_or_insert_function(builder.module, kind, f"llvm.{name}.v{WORDS}i64")
            value = builder.call(function, [value])
        return value

    return types.int64(sets, types.int64, types.int64, types.int64, types.int64), emit


popcount: Any = intrinsic(_popcount)
narrow: Any = intrinsic(_narrow)
