"""Wrap the code for one pixel in a CUDA kernel.

Each thread takes pixels a grid's width and height apart, so any size of grid covers the image.
Within one launch no pixel reads what another writes, so the order of the threads cannot matter.
"""

import ast
import functools
import inspect
import operator
import textwrap
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from .printing import PRELUDE, TYPES, Printer, length_of
from .unrolling import trace

# A check of the printed code defines ARRAY as something that knows its bounds.
_KERNEL = """\
#ifndef ARRAY
#define ARRAY(T) T*
#endif
typedef {real} Real;
typedef unsigned long long Index;
{prelude}
extern "C" __global__ void {name}(
    {parameters}
) {{
    const Index first_column = Index(blockIdx.x) * blockDim.x + threadIdx.x;
    const Index first_row = blockIdx.y;
    const Index columns_apart = Index(gridDim.x) * blockDim.x;
    {start}
    for (Index row = first_row; row < all_rows; row += gridDim.y)
    for (Index j = first_column; j < all_columns; j += columns_apart) {{
    {body}
    }}
    {end}
}}
"""


class PixelCode(NamedTuple):
    """What a kernel does at the pixel in column ``j`` of a ``row``.

    Attributes
    ----------
    fields
        For each name that stands for a part of the model, what gets that part.
    options
        The names of the numbers that may change from launch to launch.
    sums
        How many variables, from ``sum0`` on, are totals over all pixels.
    """

    name: str
    fields: dict[str, Callable[[Any], Any]]
    options: list[str]
    statements: list[ast.stmt]
    constants: Mapping[str, Any]
    sums: int


def traced_code(pixel: Callable[..., Any], model: Any) -> PixelCode:
    """Unroll a function for one structure of model, which keeps a pixel's values in registers."""
    code = trace(pixel, model, lanes=False)
    options = [name for name in code.parameters if name not in ("model", "row", "j", "scratch")]
    lines = [*code.lines, *(f"sum{n} += {result}" for n, result in enumerate(code.results))]
    fields = {name: eval(f"lambda model: {path}") for name, path in code.fields.items()}
    statements = ast.parse("\n".join(lines)).body
    return PixelCode(code.name, fields, options, statements, code.constants, len(code.results))


def looping_code(pixel: Callable[..., Any]) -> PixelCode:
    """Take a function with loops as it stands. Its first statement unpacks a plain tuple."""
    definition: Any = ast.parse(textwrap.dedent(inspect.getsource(pixel))).body[0]
    unpacking, *statements = (each for each in definition.body if not isinstance(each, ast.Expr))
    names = [name.id for name in unpacking.targets[0].elts]
    fields: dict[str, Any] = {name: operator.itemgetter(n) for n, name in enumerate(names)}
    for array in sorted(_measured_arrays(definition)):
        fields[length_of(array)] = functools.partial(_length, names.index(array))
    return PixelCode(pixel.__name__, fields, [], statements, pixel.__globals__, 0)


def _length(place: int, model: tuple[Any, ...]) -> int:
    return len(model[place])


def _measured_arrays(definition: ast.AST) -> set[str]:
    """Return the arrays whose length a function asks for."""
    calls = (node for node in ast.walk(definition) if isinstance(node, ast.Call))
    return {ast.unparse(call.args[0]) for call in calls if ast.unparse(call.func) == "len"}


def precision_of(values: Sequence[Any]) -> np.dtype[Any]:
    """Return the type of a kernel's fractions, given its fields."""
    is_double = any(value.dtype == np.float64 and value.ndim for value in values)
    return np.dtype(np.float64 if is_double else np.float32)


def source_of(code: PixelCode, values: Sequence[Any]) -> str:
    """Return a kernel for fields with the types of these values.

    It takes the fields, the numbers of rows and of columns, the options, and any array for sums.
    That is (sum, row of blocks, thread in that row) in double precision: each thread has sums of
    its own, so the totals are the same in every run.
    """
    parameters, sums = [], [f"sum{n}" for n in range(code.sums)]
    for name, value in zip(code.fields, values, strict=True):
        kind = TYPES[value.dtype.name]
        parameters.append(f"ARRAY({kind}) {name}" if value.ndim else f"const {kind} {name}")
    parameters += ["const Index all_rows", "const Index all_columns"]
    parameters += [f"const Real {name}" for name in code.options]
    parameters += ["ARRAY(double) sums"] if sums else []
    shapes = {name: value.shape for name, value in zip(code.fields, values, strict=True)}
    shapes |= dict.fromkeys([*code.options, *sums, "row", "j"], ())
    return _KERNEL.format(
        real=TYPES[precision_of(values).name],
        prelude=PRELUDE,
        name=code.name,
        parameters=",\n    ".join(parameters),
        start="\n    ".join(f"double {name} = 0;" for name in sums),
        body="\n    ".join(Printer(shapes, code.constants).block(code.statements)),
        end="\n    ".join(
            f"sums[({n} * gridDim.y + first_row) * columns_apart + first_column] = {name};"
            for n, name in enumerate(sums)
        ),
    )
