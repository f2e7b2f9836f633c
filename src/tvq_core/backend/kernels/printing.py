"""Print the statements of kernel code as CUDA C++.

Kernel code uses little of Python: arithmetic, flat arrays, ``if``, and loops over a range. Each
variable takes the type of its first value, and every fraction has the kernel's precision, `Real`.
"""

import ast
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

# The functions of `arithmetic` and of `math` that kernel code calls, in both precisions.
PRELUDE = """\
#define FUNCTION static __device__ __forceinline__
#define BOTH_PRECISIONS(define) define(float, f) define(double, )
#define MATHEMATICS(T, f) \\
    FUNCTION T tvq_sqrt(T x) { return sqrt##f(x); } \\
    FUNCTION T tvq_log(T x) { return log##f(x); } \\
    FUNCTION T tvq_pow(T x, T y) { return pow##f(x, y); } \\
    FUNCTION T tvq_abs(T x) { return fabs##f(x); } \\
    FUNCTION T tvq_floor(T x) { return floor##f(x); } \\
    FUNCTION T tvq_octave(T x) { int power; frexp##f(x, &power); return T(power - 1); } \\
    FUNCTION T tvq_mantissa(T x) { int power; return 2 * frexp##f(x, &power); } \\
    FUNCTION T tvq_shift_octaves(T x, T octaves) { return ldexp##f(x, int(octaves)); }
BOTH_PRECISIONS(MATHEMATICS)
template <class A, class B> FUNCTION auto tvq_min(A a, B b) { return b < a ? b : a; }
template <class A, class B> FUNCTION auto tvq_max(A a, B b) { return b > a ? b : a; }
template <class A, class B> FUNCTION auto tvq_where(bool c, A a, B b) { return c ? a : b; }
template <class A> FUNCTION Real tvq_read_near(A array, Index start, Real place) {
    return array[start + (unsigned int)place];
}
"""

TYPES = {
    "bool": "bool",
    "int32": "int",
    "uint32": "unsigned int",
    "int64": "long long",
    "uint64": "unsigned long long",
    "float32": "float",
    "float64": "double",
}
# Whole numbers are never negative where kernel code divides them, so C's rounding is Python's.
_SIGNS = {
    ast.Add: "+",
    ast.Sub: "-",
    ast.Mult: "*",
    ast.Div: "/",
    ast.FloorDiv: "/",
    ast.Mod: "%",
    ast.BitAnd: "&",
    ast.Lt: "<",
    ast.LtE: "<=",
    ast.Gt: ">",
    ast.GtE: ">=",
    ast.Eq: "==",
}


class Printer:
    """Prints statements that see some `parameters`, by their shapes, and some `constants`."""

    def __init__(
        self, parameters: Mapping[str, tuple[int, ...]], constants: Mapping[str, Any]
    ) -> None:
        self._shapes, self._constants = parameters, constants
        self._scopes: list[set[str]] = [set(parameters)]
        self._temporaries = 0

    def block(self, statements: Iterable[ast.stmt], declared: Sequence[str] = ()) -> list[str]:
        """Return the lines of statements, whose new variables end with them."""
        self._scopes.append(set(declared))
        lines = [line for statement in statements for line in self._statement(statement)]
        self._scopes.pop()
        return [f"    {line}" for line in lines]

    def _statement(self, node: ast.stmt) -> Iterator[str]:
        match node:
            case ast.Expr(ast.Constant(str())):  # A docstring.
                pass
            case ast.Assign([ast.Tuple(targets)], ast.Tuple(values)):
                # All of the right side is read before anything on the left changes.
                first, self._temporaries = self._temporaries, self._temporaries + len(values)
                for number, value in enumerate(values, first):
                    yield f"const auto held{number} = {self._value(value)};"
                for number, target in enumerate(targets, first):
                    yield self._assignment(target, f"held{number}")
            case ast.Assign([target], value):
                yield self._assignment(target, self._value(value))
            case ast.AugAssign(target, operator, value):
                yield f"{self._value(target)} {_SIGNS[type(operator)]}= {self._value(value)};"
            case ast.If(test, body, []):
                yield from (f"if ({self._value(test)}) {{", *self.block(body), "}")
            case ast.For(ast.Name(name), ast.Call(ast.Name("range"), [stop]), body, []):
                limit = self._value(stop)
                yield f"for (auto {name} = {limit} * 0; {name} < {limit}; ++{name}) {{"
                yield from (*self.block(body, [name]), "}")
            case ast.For(ast.Name(name), ast.Tuple(values), body, []):
                for value in values:
                    yield from ("{", f"    const auto {name} = {self._value(value)};")
                    yield from (*self.block(body, [name]), "}")
            case _:
                raise _unknown(node)

    def _assignment(self, target: ast.expr, value: str) -> str:
        if isinstance(target, ast.Name) and not any(target.id in each for each in self._scopes):
            self._scopes[-1].add(target.id)
            return f"auto {target.id} = {value};"
        return f"{self._value(target)} = {value};"

    def _value(self, node: ast.expr) -> str:
        match node:
            case ast.Name(name) if any(name in scope for scope in self._scopes):
                return name
            case ast.Name(name):
                return _literal(self._constants[name])
            case ast.Constant(int(number)):
                return f"{number:d}LL"
            case ast.BinOp(left, operator, right):
                return f"({self._value(left)} {_SIGNS[type(operator)]} {self._value(right)})"
            case ast.Compare(left, [comparison], [right]):
                return f"({self._value(left)} {_SIGNS[type(comparison)]} {self._value(right)})"
            case ast.UnaryOp(ast.USub(), operand):
                return f"(-{self._value(operand)})"
            case ast.IfExp(test, yes, no):
                return f"({self._value(test)} ? {self._value(yes)} : {self._value(no)})"
            case ast.Subscript(ast.Name(name), ast.Tuple(indices)):
                return f"{name}[{self._flat_index(indices, self._shapes[name])}]"
            case ast.Subscript(ast.Name(name), index):
                return f"{name}[{self._value(index)}]"
            case ast.Call(ast.Name("len"), [ast.Name(name)]):
                return length_of(name)
            case ast.Call(ast.Attribute(ast.Name("np"), kind), [operand]):
                return f"(({_type_of_constant(np.dtype(kind))}){self._value(operand)})"
            case ast.Call(ast.Name(name) | ast.Attribute(ast.Name("math"), name), operands):
                return f"tvq_{name}({', '.join(map(self._value, operands))})"
        raise _unknown(node)

    def _flat_index(self, indices: Sequence[ast.expr], shape: tuple[int, ...]) -> str:
        flat = self._value(indices[0])
        for index, length in zip(indices[1:], shape[1:], strict=True):
            flat = f"({flat} * {length} + {self._value(index)})"
        return flat


def length_of(array: str) -> str:
    """Return the name of the parameter that holds an array's length."""
    return f"{array}_length"


def _literal(value: np.generic) -> str:
    digits = f"{value:d}" if value.dtype.kind in "iu" else repr(float(value))
    suffix = {"float32": "f", "uint64": "ULL", "int64": "LL"}.get(value.dtype.name, "")
    return f"(({_type_of_constant(value.dtype)}){digits}{suffix})"


def _type_of_constant(dtype: np.dtype[Any]) -> str:
    return "Real" if dtype.kind == "f" else TYPES[dtype.name]


def _unknown(node: ast.AST) -> TypeError:
    return TypeError(f"Kernel code cannot be printed as C: {ast.unparse(node)}")
