"""The parameters of a manifold that a stored field shows by its values."""

from collections.abc import Sequence
from typing import Any

from ..backend.memory import is_lazy
from ..model.manifolds import Circle, Sphere
from ..tasks.fields import recognition


def evident_parameters(kind: type, field: Any, space: Sequence[int]) -> dict[str, Any]:
    """Return keywords for a kind of manifold. Neighbours lie along the axes of `space`."""
    if field.dtype.kind not in "iuf":
        return {}
    if kind is Circle:
        angles = recognition.middle_of(field, range(field.ndim)) if is_lazy(field) else field
        return {"period": period} if (period := recognition.scanner_period(angles)) else {}
    if kind is not Sphere or field.ndim < 2:
        return {}
    vectors = recognition.middle_of(field, range(field.ndim - 1))
    return {
        "axial": recognition.has_arbitrary_signs(vectors, space),
        "keep_lengths": recognition.has_varying_lengths(vectors, space),
    }
