"""Write kernel code out as straight lines, for one structure of model.

Kernel code walks tables that say which differences and norms a prior has. That serves any model
with one compilation, but half of its time goes on the tables. Here the same code is run once with
real tables and with symbols for everything else, and each operation on a symbol is written down.
"""

import inspect
import math
import re
import types
from collections.abc import Callable, Hashable
from typing import Any, NamedTuple

import numpy as np

from . import arithmetic
from .marking import FIRST, MARKED, NEXT
from .model import STRUCTURE
from .rotations import Cells

_OPERATORS = {"add": "+", "sub": "-", "mul": "*", "truediv": "/", "mod": "%", "and": "&"}
_COMPARISONS = {"lt": "<", "le": "<=", "gt": ">", "ge": ">=", "eq": "=="}
PRIMITIVES = {
    name: getattr(arithmetic, name)
    for name in ("where", "floor", "octave", "mantissa", "shift_octaves", "read_near")
}


class _Script:
    """The lines written so far, and the constants that they name."""

    def __init__(self) -> None:
        self.lines: list[str] = []
        self.constants: dict[str, Any] = {}
        self.paths: dict[str, _Symbol] = {}

    def spell(self, value: Any) -> str:
        if isinstance(value, _Symbol):
            return value.name
        if isinstance(value, tuple):
            return ", ".join(map(self.spell, value))
        # A literal would be signed or double, and would widen whatever it touches.
        value = np.uint64(value) if isinstance(value, int) else value
        name = f"{value.dtype.char}_{value.tobytes().hex()}"
        self.constants[name] = value
        return name

    def assign(self, form: str, *operands: Any) -> "_Symbol":
        varies = any(isinstance(each, _Symbol) and each.varies for each in operands)
        result = _Symbol(self, f"v{len(self.lines)}", varies)
        self.lines.append(f"{result.name} = {form.format(*map(self.spell, operands))}")
        return result


class _Symbol:
    """A value that is known only when the kernel runs. It `varies` if it fills SIMD lanes."""

    __array_ufunc__ = None

    def __init__(self, script: _Script, name: str, varies: bool = False, length: int = 0) -> None:
        self.script, self.name, self.varies, self._length = script, name, varies, length

    def __bool__(self) -> bool:
        raise TypeError("Kernel code may branch only on the fields named in model.STRUCTURE.")

    def __len__(self) -> int:
        return self._length

    def __getitem__(self, index: Any) -> "_Symbol":
        return self.script.assign("{}[{}]", self, index)

    def __setitem__(self, index: Any, value: Any) -> None:
        spell = self.script.spell
        self.script.lines.append(f"{self.name}[{spell(index)}] = {spell(value)}")

    def __neg__(self) -> "_Symbol":
        return self.script.assign("-{}", self)

    def __abs__(self) -> "_Symbol":
        return self.script.assign("abs({})", self)


def _operator(form: str) -> Callable[[_Symbol, Any], _Symbol]:
    return lambda self, other: self.script.assign(form, self, other)


for _name, _sign in (_OPERATORS | _COMPARISONS).items():
    setattr(_Symbol, f"__{_name}__", _operator(f"{{0}} {_sign} {{1}}"))
for _name, _sign in _OPERATORS.items():
    setattr(_Symbol, f"__r{_name}__", _operator(f"{{1}} {_sign} {{0}}"))


def _recorded(name: str, function: Callable[..., Any]) -> Callable[..., Any]:
    """Return a function that is written down if it meets a symbol, and else is simply called."""

    def call(*operands: Any) -> Any:
        first = operands[0]
        if name == "where" and not (isinstance(first, _Symbol) and first.varies):
            if isinstance(first, _Symbol):
                return first.script.assign("{1} if {0} else {2}", *operands)
        elif symbols := [each for each in operands if isinstance(each, _Symbol)]:
            return symbols[0].script.assign(
                f"{name}({', '.join(['{}'] * len(operands))})", *operands
            )
        result = function(*operands)
        return np.float32(result) if type(result) is float else result

    return call


def _recording_copies() -> dict[Callable[..., Any], Callable[..., Any]]:
    """Return a copy of each marked function that sees recording functions in its module."""
    recorded = {name: _recorded(name, primitive) for name, primitive in PRIMITIVES.items()}
    recorded |= {"min": _recorded("min", min), "max": _recorded("max", max)}
    maths = {
        name: _recorded(f"math.{name}", getattr(math, name)) for name in ("sqrt", "log", "pow")
    }
    scopes = {
        marked.__module__: {
            **marked.__globals__,
            **recorded,
            "math": types.SimpleNamespace(**maths),
        }
        for marked in MARKED
    }
    copies: dict[Callable[..., Any], Callable[..., Any]] = {
        marked: types.FunctionType(marked.__code__, scopes[marked.__module__]) for marked in MARKED
    }
    for scope in scopes.values():
        functions = {name: member for name, member in scope.items() if inspect.isfunction(member)}
        scope |= {name: copies.get(member, member) for name, member in functions.items()}
    return copies


def _symbolic(value: Any, path: str, script: _Script, copies: dict[Any, Any]) -> Any:
    """Return a model, or a part of one, with symbols for all but its structure."""
    if path.rpartition(".")[2] in STRUCTURE:
        return value
    if not isinstance(value, tuple):
        name = path.replace(".", "_").replace("[", "_").replace("]", "")
        script.paths[path] = _Symbol(
            script, name, length=len(value) if getattr(value, "ndim", 0) else 0
        )
        return script.paths[path]
    if not hasattr(value, "_fields"):
        return [
            _symbolic(element, f"{path}[{n}]", script, copies) for n, element in enumerate(value)
        ]
    kind, fields = type(value), zip(value._fields, value, strict=True)
    methods = {name: copies[method] for name, method in vars(kind).items() if method in MARKED}
    parts = (_symbolic(member, f"{path}.{name}", script, copies) for name, member in fields)
    return type(kind.__name__, (kind,), methods)(*parts)


def structure(value: tuple[Any, ...]) -> Hashable:
    """Return all that unrolled code depends on, for a model."""
    if not hasattr(value, "_fields"):
        return len(value)
    parts: list[Hashable] = [type(value)]
    for name, member in zip(value._fields, value, strict=True):
        if name in STRUCTURE:
            parts.append(member.tobytes() if isinstance(member, np.ndarray) else member)
        elif isinstance(member, tuple):
            parts.append(structure(member))
    return tuple(parts)


class Trace(NamedTuple):
    """Straight-line code for one pixel.

    Attributes
    ----------
    parameters
        Those of the function that was traced. The lines use neither ``model`` nor ``scratch``.
    fields
        The name that the lines give to each part of the model, and the expression for that part.
    results
        The names of what the function returned.
    """

    name: str
    parameters: list[str]
    fields: dict[str, str]
    lines: list[str]
    results: list[str]
    constants: dict[str, Any]

    @property
    def source(self) -> str:
        """The definition of a Python function."""
        lines = [f"def {self.name}({', '.join(self.parameters)}):"]
        lines += [f"{name} = {path}" for name, path in self.fields.items()]
        return "\n    ".join([*lines, *self.lines, f"return {', '.join(self.results)}"])

    def defined(self) -> Any:
        """Return that function."""
        scope: dict[str, Any] = {"__name__": __name__, "math": math, **self.constants, **PRIMITIVES}
        exec(self.source, scope)
        return scope[self.name]


def trace(function: Callable[..., Any], model: Any, lanes: bool) -> Trace:
    """Write down what a kernel function does. With `lanes`, the column ``j`` is a span of them."""
    script, copies = _Script(), _recording_copies()
    names = list(inspect.signature(function).parameters)
    registers: Any = {}
    given: dict[str, Any] = {name: _Symbol(script, name, lanes and name == "j") for name in names}
    given |= {
        "model": _symbolic(model, "model", script, copies),
        "scratch": Cells(registers, FIRST, NEXT),
    }
    results = list(map(script.spell, copies[function](*(given[name] for name in names)) or ()))
    used = set(re.findall(r"\w+", " ".join(script.lines)))
    fields = {symbol.name: path for path, symbol in script.paths.items() if symbol.name in used}
    return Trace(function.__name__, names, fields, script.lines, results, script.constants)
