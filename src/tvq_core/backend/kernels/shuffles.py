"""The machine code of `arithmetic.read_near`, for a vector of places."""

from typing import Any

from llvmlite import ir
from numba.core import cgutils, codegen, config

FEATURES = config.CPU_FEATURES or codegen.get_host_cpu_features()
_INT = ir.IntType(32)


def read_each(builder: Any, first: Any, places: Any) -> Any:
    """Return the entries that lie at these `places` after the pointer `first`."""
    count, element = places.type.count, places.type.element
    indices = builder.fptosi(places, ir.VectorType(_INT, count))
    size = 16 if "+avx512f" in FEATURES else 8 if "+avx2" in FEATURES else 0
    if not size or not isinstance(element, ir.FloatType):
        return _loaded_one_by_one(builder, first, indices, places.type)
    parts = [
        _shuffled(builder, first, _picked(builder, indices, indices, range(at, at + size)))
        for at in range(0, count, size)
    ]
    while len(parts) > 1:
        pairs = zip(parts[::2], parts[1::2], strict=True)
        parts = [_picked(builder, a, b, range(2 * a.type.count)) for a, b in pairs]
    return parts[0]


def _loaded_one_by_one(builder: Any, first: Any, indices: Any, kind: Any) -> Any:
    entries = ir.Constant(kind, None)
    for lane in map(_INT, range(kind.count)):
        entry = builder.load(builder.gep(first, [builder.extract_element(indices, lane)]))
        entries = builder.insert_element(entries, entry, lane)
    return entries


def _shuffled(builder: Any, first: Any, indices: Any) -> Any:
    """Return one register of entries, out of the two that start at the lowest index."""
    size = indices.type.count
    register = ir.VectorType(ir.FloatType(), size)
    one_end, other_end = (builder.extract_element(indices, _INT(lane)) for lane in (0, size - 1))
    lowest = builder.select(builder.icmp_signed("<", one_end, other_end), one_end, other_end)
    run = builder.bitcast(builder.gep(first, [lowest]), register.as_pointer())
    near, far = (builder.load(builder.gep(run, [_INT(half)]), align=4) for half in (0, 1))
    alone = builder.insert_element(ir.Constant(indices.type, None), lowest, _INT(0))
    within = builder.sub(indices, _picked(builder, alone, alone, [0] * size))
    if size == 16:
        return _call(builder, "avx512.vpermi2var.ps.512", near, within, far)
    is_near = builder.icmp_signed("<", within, indices.type(size))
    halves = (_call(builder, "avx2.permps", half, within) for half in (near, far))
    return builder.select(is_near, *halves)


def _picked(builder: Any, first: Any, second: Any, lanes: Any) -> Any:
    """Return some lanes of two vectors, which are counted as one."""
    return builder.shuffle_vector(first, second, ir.VectorType(_INT, len(lanes))(list(lanes)))


def _call(builder: Any, name: str, *values: Any) -> Any:
    kind = ir.FunctionType(values[0].type, [value.type for value in values])
    function = cgutils.get_or_insert_function(builder.module, kind, f"llvm.x86.{name}")
    return builder.call(function, values)
