"""What compiled code needs of the processor, and numba does not offer."""

from collections.abc import Callable
from typing import Any, cast

import numpy as np
from llvmlite import ir
from numba import config, types
from numba.core import cgutils
from numba.extending import intrinsic

# numba's `int` keeps a narrow or a literal type, and each type compiles its callees again.
int64 = cast(Callable[[Any], int], np.int64)


def _prefetch(typing_context: Any, table: Any, index: Any) -> Any:
    """Start to bring `table[index]` into the cache. It has no other effect, even out of bounds."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        array = context.make_array(table)(context, builder, arguments[0])
        offset = builder.mul(arguments[1], builder.extract_value(array.strides, 0))
        address = cgutils.pointer_add(builder, array.data, offset, cgutils.voidptr_t)
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, *[cgutils.int32_t] * 3])
        function = builder.module.declare_intrinsic("llvm.prefetch", [cgutils.voidptr_t], kind)
        for_writing, keep_close, is_data = map(cgutils.int32_t, (1, 3, 1))
        builder.call(function, [address, for_writing, keep_close, is_data])

    return types.void(table, types.intp), generate


prefetch: Any = (lambda *_: None) if config.DISABLE_JIT else intrinsic(_prefetch)
