"""Hand a model to compiled code as one block of memory.

Numba takes a tuple apart field by field, in code that it writes anew for each function. For a
model's dozens of arrays, that code takes as long to compile as the kernel. Here one function does
it for all kernels, and leaves the result where each of them can load it.
"""

from typing import Any

from numba import types
from numba.extending import NativeValue, intrinsic, models, register_model, unbox

from .model import PACKED_BYTES


class PackedTuple(types.NamedTuple):
    """A named tuple for compiled code, of which Python passes only the address."""

    def __init__(self, whole: Any) -> None:
        super().__init__(whole.types, whole.instance_class)
        self.name = f"Packed{whole.name}"


register_model(PackedTuple)(models.TupleModel)


@unbox(PackedTuple)
def _load(kind: PackedTuple, address: Any, unboxing: Any) -> Any:
    pointer = unboxing.pyapi.long_as_voidptr(address)
    layout = unboxing.context.get_value_type(kind)
    return NativeValue(
        unboxing.builder.load(unboxing.builder.bitcast(pointer, layout.as_pointer()))
    )


@intrinsic
def _store(typing_context: Any, model: Any, block: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        layout = context.get_value_type(model)
        if context.get_abi_sizeof(layout) > PACKED_BYTES:
            raise ValueError("The model has outgrown PACKED_BYTES.")
        start = context.make_array(block)(context, builder, values[1]).data
        builder.store(values[0], builder.bitcast(start, layout.as_pointer()))
        return context.get_dummy_value()

    return types.none(model, block), generate


def pack(model: Any, block: Any) -> None:
    """Write a model into a block. It refers to the model's arrays, but does not keep them alive."""
    _store(model, block)
