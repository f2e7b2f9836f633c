"""Write the machine code of a trace straight into the loop that calls it.

Given a trace as a Python function, Numba would infer the type of each of its hundreds of lines,
and compile it twice: alone, and within its caller. Here Numba is asked once for each kind of
operation, which takes a fraction of the time, and gives the same code.
"""

import ast
import functools
import inspect
import math
import operator
from typing import Any, NamedTuple

import numba
from numba import types
from numba.core import cgutils
from numba.core.registry import cpu_target
from numba.extending import intrinsic

from .lanes import Lanes, Span
from .unrolling import PRIMITIVES, Trace

_OPERATORS = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Mod: operator.mod,
    ast.BitAnd: operator.and_,
    ast.Lt: operator.lt,
    ast.LtE: operator.le,
    ast.Gt: operator.gt,
    ast.GtE: operator.ge,
    ast.Eq: operator.eq,
    ast.USub: operator.neg,
}
_FUNCTIONS = {each.__name__: each for each in (abs, min, max, math.sqrt, math.log, math.pow)}
_FUNCTIONS |= PRIMITIVES
_ORDERS = {min: operator.le, max: operator.ge}


class _Value(NamedTuple):
    """A Numba type, and the LLVM value, which is ``None`` while only types are sought."""

    kind: Any
    code: Any = None


def inlined(trace: Trace) -> Any:
    """Return what compiled code can call in the place of the function that was traced."""

    def typed(typing_context: Any, *kinds: Any) -> Any:
        result = _Writer(trace, kinds).run()
        return result.kind(*kinds), generate

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return _Writer(trace, signature.args, values, context, builder).run().code

    names = "typing_context", *trace.parameters
    parameters = [
        inspect.Parameter(name, inspect.Parameter.POSITIONAL_OR_KEYWORD) for name in names
    ]
    vars(typed)["__signature__"] = inspect.Signature(parameters)
    return intrinsic(typed)


@functools.cache
def _resolved(function: Any, kinds: tuple[Any, ...]) -> tuple[Any, Any]:
    """Return Numba's type for a function, and its signature for these types of arguments."""
    typing = cpu_target.typing_context
    callee = typing.resolve_value_type(function)
    if (signature := typing.resolve_function_type(callee, kinds, {})) is None:
        raise TypeError(f"Kernel code cannot call {function.__name__} with {kinds}.")
    return callee, signature


class _Writer:
    """Follows the lines of a trace. Without a `builder`, it finds only their types."""

    def __init__(
        self, trace: Trace, kinds: Any, codes: Any = None, context: Any = None, builder: Any = None
    ) -> None:
        self._trace, self._context, self._builder = trace, context, builder
        given = map(_Value, kinds, codes or [None] * len(kinds))
        self._values = dict(zip(trace.parameters, given, strict=True))
        self._arrays: dict[str, Any] = {}

    def run(self) -> _Value:
        """Return the tuple of results, or nothing."""
        trace, values, context = self._trace, self._values, self._context
        for name, constant in trace.constants.items():
            kind = numba.typeof(constant)
            values[name] = _Value(kind, context and context.get_constant(kind, constant.item()))
        for name, path in trace.fields.items():
            values[name] = self._field(ast.parse(path, mode="eval").body)
        statement: Any
        for statement in ast.parse("\n".join(trace.lines)).body:
            (target,), value = statement.targets, self._value(statement.value)
            if isinstance(target, ast.Name):
                values[target.id] = value
            elif self._builder:
                self._store(target, value)
        if not trace.results:
            return _Value(types.none, context and context.get_dummy_value())
        results = [values[name] for name in trace.results]
        kind = types.UniTuple(_common(results), len(results))
        codes = [self._cast(result, kind.dtype) for result in results]
        return _Value(kind, context and context.make_tuple(self._builder, kind, codes))

    def _field(self, node: Any) -> _Value:
        """Return a part of the model, such as ``model.sources[1]``."""
        if isinstance(node, ast.Name):
            return self._values[node.id]
        whole = self._field(node.value)
        is_named = isinstance(node, ast.Attribute)
        place = whole.kind.fields.index(node.attr) if is_named else node.slice.value
        code = self._builder and self._builder.extract_value(whole.code, place)
        return _Value(whole.kind[place], code)

    def _value(self, node: ast.expr) -> _Value:
        match node:
            case ast.Name(name):
                return self._values[name]
            case ast.BinOp(left, sign, right):
                return self._call(_OPERATORS[type(sign)], left, right)
            case ast.Compare(left, [comparison], [right]):
                return self._call(_OPERATORS[type(comparison)], left, right)
            case ast.UnaryOp(negation, operand):
                return self._call(_OPERATORS[type(negation)], operand)
            case ast.Call(ast.Name(name) | ast.Attribute(_, name), operands):
                return self._call(_FUNCTIONS[name], *operands)
            case ast.IfExp(test, yes, no):
                return self._choice(*map(self._value, (test, yes, no)))
            case ast.Subscript():
                return self._load(node)
        raise TypeError(f"Kernel code cannot be inlined: {ast.unparse(node)}")

    def _call(self, function: Any, *operands: ast.expr) -> _Value:
        values = [self._value(operand) for operand in operands]
        if function in _ORDERS and not any(isinstance(value.kind, Lanes) for value in values):
            # Numba would compile a function of its own for these.
            return self._choice(self._call(_ORDERS[function], *operands), *values)
        callee, signature = _resolved(function, tuple(value.kind for value in values))
        if not self._builder:
            return _Value(signature.return_type)
        codes = list(map(self._cast, values, signature.args))
        generate = self._context.get_function(callee, signature)
        return _Value(signature.return_type, generate(self._builder, codes))

    def _choice(self, test: _Value, *choices: _Value) -> _Value:
        kind = _common(choices)
        codes = self._cast(test, types.boolean), *(self._cast(each, kind) for each in choices)
        return _Value(kind, self._builder and self._builder.select(*codes))

    def _load(self, node: Any) -> _Value:
        kind, pointer, alignment = self._place(node)
        return _Value(kind, self._builder and self._builder.load(pointer, align=alignment))

    def _store(self, node: Any, value: _Value) -> None:
        kind, pointer, alignment = self._place(node)
        self._builder.store(self._cast(value, kind), pointer, align=alignment)

    def _place(self, node: Any) -> tuple[Any, Any, int]:
        """Return the type of what a subscript stands for, where it is, and its alignment."""
        name, context, builder = node.value.id, self._context, self._builder
        array = self._values[name]
        indices = [self._value(index) for index in getattr(node.slice, "elts", [node.slice])]
        element, last = array.kind.dtype, indices[-1].kind
        kind = Lanes(element, last.count) if isinstance(last, Span) else element
        if not builder:
            return kind, None, 0
        if name not in self._arrays:
            self._arrays[name] = context.make_array(array.kind)(context, builder, array.code)
        codes = [index.code for index in indices]
        pointer = cgutils.get_item_pointer(context, builder, array.kind, self._arrays[name], codes)
        vector = context.get_value_type(kind).as_pointer()
        return kind, builder.bitcast(pointer, vector), element.bitwidth // 8

    def _cast(self, value: _Value, kind: Any) -> Any:
        return self._builder and self._context.cast(self._builder, value.code, value.kind, kind)


def _common(values: Any) -> Any:
    return cpu_target.typing_context.unify_types(*(value.kind for value in values))
