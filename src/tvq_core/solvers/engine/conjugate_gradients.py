"""Solve a positive definite system roughly, given only products with its matrix."""

import math
from collections.abc import Callable

from ...backend.memory import Array, module_of


def conjugate_gradients(
    times: Callable[[Array], Array],
    target: Array,
    most: int,
    tolerance: float,
    preconditioner: Array | None = None,
) -> Array:
    """Stop when the residual has fallen to `tolerance` of the target, or after `most` products.

    The `preconditioner` is the inverse of a diagonal. A direction that does not curve upwards ends
    the solve too. Only the test for the end reads from a GPU.
    """
    xp = module_of(target)
    solution, residual = xp.zeros_like(target), target.copy()

    def preconditioned() -> tuple[Array, Array]:
        scaled = residual if preconditioner is None else preconditioner * residual
        return scaled, _inner(residual, scaled)

    scaled, size = preconditioned()
    direction, enough = scaled.copy(), tolerance**2 * size
    for _ in range(most):
        product = times(direction)
        curvature = _inner(direction, product)
        curves_up = curvature > 0
        length = size / xp.where(curves_up, curvature, math.inf)
        solution += length * direction
        residual -= length * product
        previous = size
        scaled, size = preconditioned()
        if not curves_up & (size > enough):
            break
        direction = scaled + size / previous * direction
    return solution


def _inner(left: Array, right: Array) -> Array:
    """Return the real inner product, which stays on the arrays' device."""
    return (left.conj() * right).real.sum()
