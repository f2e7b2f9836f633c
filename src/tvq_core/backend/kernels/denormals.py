"""Switch denormal numbers off while a kernel runs.

Iterates decay towards zero over an empty background, and on x86 arithmetic on the last few
orders of magnitude above zero is many times slower. Other processors are left alone.
"""

import platform
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

_IS_X86 = platform.machine().lower() in ("x86_64", "amd64")


@intrinsic  # type: ignore[untyped-decorator]
def swap_float_mode(typing_context: Any, mode: Any) -> Any:
    """Set this thread's floating-point mode, and return the one that it had."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        if not _IS_X86:
            return arguments[0]
        previous = cgutils.alloca_once(builder, ir.IntType(32))
        wanted = cgutils.alloca_once_value(builder, arguments[0])
        for name, slot in (("stmxcsr", previous), ("ldmxcsr", wanted)):
            pointer = builder.bitcast(slot, cgutils.voidptr_t)
            kind = ir.FunctionType(ir.VoidType(), [pointer.type])
            function = cgutils.get_or_insert_function(builder.module, kind, f"llvm.x86.sse.{name}")
            builder.call(function, [pointer])
        return builder.load(previous)

    return types.uint32(types.uint32), generate
