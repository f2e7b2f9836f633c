"""Run a chain of element-wise steps on whole arrays: by NumPy, or as one kernel on a GPU."""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np

from ..memory import Array, module_of, on_gpu


def fused(steps: Callable[..., Array]) -> Callable[..., Array]:
    """Decorate ``steps(xp, *operands)``, which is then called without the array module `xp`.

    The operands are arrays that broadcast, and numbers. The steps may use operators and the ufuncs
    of `xp`, but no methods, sums or ``if``. They may change an array that has the full shape.
    """

    @functools.wraps(steps)
    def call(*operands: Array) -> Array:
        like = next(filter(on_gpu, operands), None)
        if like is None:
            return steps(np, *operands)
        real = np.finfo(like.dtype).dtype.type  # CuPy would work out Python's floats in double.
        operands = tuple(real(each) if isinstance(each, float | int) else each for each in operands)
        return _kernel(steps, module_of(like))(*operands)

    return call


@functools.cache
def _kernel(steps: Callable[..., Array], xp: Any) -> Any:
    name = f"tvq_{steps.__name__.lstrip('_')}"
    return xp.fuse(kernel_name=name)(functools.partial(steps, xp))
