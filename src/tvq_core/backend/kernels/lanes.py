"""Teach Numba values that fill SIMD registers, so that code for one pixel runs on many.

A `span` is an index that stands for a run of columns. Reading an array with one gives *lanes*,
and so does arithmetic on lanes; plain numbers are broadcast. The compiler's own vectorizer is not
relied on, because it handles only innermost loops, and falls back to scalar code, ten times
slower and without a word, when it cannot prove that two rows do not overlap.
"""

import math
import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.typeconv import Conversion
from numba.extending import (
    intrinsic,
    lower_builtin,
    lower_cast,
    models,
    register_model,
    type_callable,
)

from . import arithmetic, fallback, shuffles

_FAST = ("fast",)
_HAS_WIDE_REGISTERS = "+avx512f" in shuffles.FEATURES


def lane_count(itemsize: int) -> int:
    """Return how many values fill four registers, which is enough to hide their latency."""
    return (256 if _HAS_WIDE_REGISTERS else 128) // itemsize


class Span(types.Type):
    """The type of an index that stands for `count` consecutive ones."""

    def __init__(self, count: int) -> None:
        self.count = count
        super().__init__(f"Span({count})")


class Lanes(types.Type):
    """The type of `count` values side by side."""

    def __init__(self, element: Any, count: int) -> None:
        self.element, self.count = element, count
        super().__init__(f"Lanes({element}, {count})")

    def can_convert_from(self, typingctx: Any, other: Any) -> Any:
        """Let plain numbers be broadcast."""
        return Conversion.safe if isinstance(other, types.Float | types.Boolean) else None


@register_model(Span)
class _SpanModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Span) -> None:
        super().__init__(manager, kind, ir.IntType(64))


@register_model(Lanes)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Lanes) -> None:
        element = manager.lookup(kind.element).get_value_type()
        super().__init__(manager, kind, ir.VectorType(element, kind.count))


@lower_cast(types.Boolean, Lanes)
@lower_cast(types.Float, Lanes)
def _broadcast(context: Any, builder: Any, source: Any, target: Lanes, value: Any) -> Any:
    empty = ir.Constant(context.get_value_type(target), None)
    element = context.cast(builder, value, source, target.element)
    first = builder.insert_element(empty, element, ir.IntType(32)(0))
    zeros = ir.Constant(ir.VectorType(ir.IntType(32), target.count), None)
    return builder.shuffle_vector(first, empty, zeros)


@intrinsic
def span(typing_context: Any, column: Any, array: Any) -> Any:
    """Return the span that starts at `column`, with as many lanes as suit the type of `array`."""
    signature = Span(lane_count(array.dtype.bitwidth // 8))(types.uint64, array)
    return signature, lambda context, builder, _, values: values[0]


@intrinsic
def width(typing_context: Any, index: Any) -> Any:
    """Return how many columns a span stands for."""
    return types.uint64(index), lambda *_: ir.IntType(64)(index.count)


@intrinsic
def total(typing_context: Any, lanes: Any) -> Any:
    """Return the sum of the lanes, in double precision."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        zero = values[0].type.element(0)
        summed = _call(builder, "vector.reduce.fadd", zero, values[0])
        return context.cast(builder, summed, lanes.element, types.float64)

    return types.float64(lanes), generate


def _call(builder: Any, name: str, *values: Any) -> Any:
    """Call an LLVM intrinsic whose result has the type of its first argument."""
    vector = values[-1].type
    suffix = f"v{vector.count}{vector.element.intrinsic_name}"
    kind = ir.FunctionType(values[0].type, [value.type for value in values])
    function = cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}.{suffix}")
    return builder.call(function, values, fastmath=_FAST)


def _define(function: Any, result: Callable[..., Any], generate: Any, *forms: Any) -> None:
    """Register `function` for these `forms` of arguments; `result` gives its type, or ``None``."""

    def typed(*kinds: Any) -> Any:
        return result(*kinds) if fallback.uses_lanes else None

    typers = (lambda a: typed(a), lambda a, b: typed(a, b), lambda a, b, c: typed(a, b, c))
    type_callable(function)(lambda context: typers[len(forms[0]) - 1])
    for form in forms:
        lower_builtin(function, *form)(generate)


def _elementwise(function: Any, arity: int, emit: Callable[..., Any], test: bool = False) -> None:
    """Define a function of lanes and plain numbers, given the code for it on whole vectors."""

    def common(*kinds: Any) -> Lanes | None:
        return next((kind for kind in kinds if isinstance(kind, Lanes)), None)

    def result(*kinds: Any) -> Any:
        lanes = common(*kinds)
        if not lanes and function in vars(arithmetic).values():
            return kinds[0]  # A sum that starts from a plain zero is first typed as plain.
        return Lanes(types.boolean, lanes.count) if lanes and test else lanes

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pairs, lanes = zip(values, signature.args, strict=True), common(*signature.args)
        return emit(builder, *(context.cast(builder, value, kind, lanes) for value, kind in pairs))

    forms = (
        [(Lanes,)] if arity == 1 else [(Lanes, Lanes), (Lanes, types.Float), (types.Float, Lanes)]
    )
    _define(function, result, generate, *forms)

    def generate_plain(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        one, pairs = Lanes(signature.return_type, 1), zip(values, signature.args, strict=True)
        vector = emit(builder, *(context.cast(builder, value, kind, one) for value, kind in pairs))
        return builder.extract_element(vector, ir.IntType(32)(0))

    if function in vars(arithmetic).values():  # Python's own are defined for plain numbers.
        lower_builtin(function, *[types.Float] * arity)(generate_plain)


def _instruction(name: str) -> Callable[..., Any]:
    return lambda builder, *values: getattr(builder, name)(*values, flags=_FAST)


def _intrinsic(name: str) -> Callable[..., Any]:
    return lambda builder, *values: _call(builder, name, *values)


def _comparison(sign: str) -> Callable[..., Any]:
    return lambda builder, left, right: builder.fcmp_ordered(sign, left, right, flags=_FAST)


def _bits(vector: Any) -> tuple[Any, Any, int]:
    """Return the integer type that matches a vector, its mantissa's width, and its bias."""
    info = np.finfo(np.float32 if isinstance(vector.element, ir.FloatType) else np.float64)
    integers = ir.VectorType(ir.IntType(info.bits), vector.count)
    return integers, integers(info.nmant), info.maxexp - 1


def _octave(builder: Any, value: Any) -> Any:
    integers, mantissa, bias = _bits(value.type)
    biased = builder.lshr(builder.bitcast(value, integers), mantissa)
    return builder.sitofp(builder.sub(biased, integers(bias)), value.type)


def _mantissa(builder: Any, value: Any) -> Any:
    integers, width, bias = _bits(value.type)
    fraction = builder.and_(
        builder.bitcast(value, integers), builder.sub(builder.shl(integers(1), width), integers(1))
    )
    return builder.bitcast(builder.or_(fraction, builder.shl(integers(bias), width)), value.type)


def _shift_octaves(builder: Any, value: Any, octaves: Any) -> Any:
    integers, mantissa, _ = _bits(value.type)
    shift = builder.shl(builder.fptosi(octaves, integers), mantissa)
    return builder.bitcast(builder.add(builder.bitcast(value, integers), shift), value.type)


def _select(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    pairs = zip(values[1:], signature.args[1:], strict=True)
    choices = (context.cast(builder, value, kind, signature.return_type) for value, kind in pairs)
    return builder.select(values[0], *choices, flags=_FAST)


def _selected(condition: Any, yes: Any, no: Any) -> Any:
    if not isinstance(condition, Lanes):
        return next((kind for kind in (yes, no) if isinstance(kind, Lanes)), yes)
    # Both choices may be single-precision constants, so the count of lanes tells the precision.
    is_single = condition.count == lane_count(4)
    return Lanes(types.float32 if is_single else types.float64, condition.count)


def _address(context: Any, builder: Any, signature: Any, values: Any) -> tuple[Any, int]:
    array, index = signature.args[:2]
    data = context.make_array(array)(context, builder, values[0]).data
    vector = context.get_value_type(Lanes(array.dtype, index.count))
    pointer = builder.bitcast(builder.gep(data, [values[1]]), vector.as_pointer())
    return pointer, array.dtype.bitwidth // 8


def _load(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    pointer, alignment = _address(context, builder, signature, values)
    return builder.load(pointer, align=alignment)


def _store(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    pointer, alignment = _address(context, builder, signature, values)
    builder.store(values[2], pointer, align=alignment)
    return context.get_dummy_value()


def _read_near(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    array, start, place = values
    first = builder.gep(
        context.make_array(signature.args[0])(context, builder, array).data, [start]
    )
    if isinstance(signature.args[2], Lanes):
        return shuffles.read_each(builder, first, place)
    return builder.load(builder.gep(first, [builder.fptosi(place, ir.IntType(64))]))


for _name, _code in (("add", "fadd"), ("sub", "fsub"), ("mul", "fmul"), ("truediv", "fdiv")):
    _elementwise(getattr(operator, _name), 2, _instruction(_code))
    _elementwise(getattr(operator, "i" + _name), 2, _instruction(_code))
for _name, _code in (("lt", "<"), ("le", "<="), ("gt", ">"), ("ge", ">=")):
    _elementwise(getattr(operator, _name), 2, _comparison(_code), test=True)
_elementwise(operator.neg, 1, _instruction("fneg"))
_elementwise(abs, 1, _intrinsic("fabs"))
_elementwise(min, 2, _intrinsic("minnum"))
_elementwise(max, 2, _intrinsic("maxnum"))
_elementwise(math.sqrt, 1, _intrinsic("sqrt"))
_elementwise(math.log, 1, _intrinsic("log"))
_elementwise(math.pow, 2, _intrinsic("pow"))
_elementwise(arithmetic.floor, 1, _intrinsic("floor"))
_elementwise(arithmetic.octave, 1, _octave)
_elementwise(arithmetic.mantissa, 1, _mantissa)
_elementwise(arithmetic.shift_octaves, 2, _shift_octaves)
_define(arithmetic.where, _selected, _select, (Lanes, types.Any, types.Any))
_define(
    arithmetic.read_near,
    lambda array, start, place: place if isinstance(place, Lanes) else array.dtype,
    _read_near,
    (types.Array, types.uint64, Lanes),
    (types.Array, types.uint64, types.Float),
)
_define(
    operator.add,
    lambda left, right: next((kind for kind in (left, right) if isinstance(kind, Span)), None),
    lambda context, builder, signature, values: builder.add(*values),
    (Span, types.uint64),
    (types.uint64, Span),
)
_define(
    operator.getitem,
    lambda array, index: Lanes(array.dtype, index.count) if isinstance(index, Span) else None,
    _load,
    (types.Array, Span),
)
_define(
    operator.setitem,
    lambda array, index, value: types.none if isinstance(index, Span) else None,
    _store,
    (types.Array, Span, Lanes),
)
