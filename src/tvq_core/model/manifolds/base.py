"""What a manifold tells the solver and the automatic weight about itself."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, ClassVar, Self

import numpy as np

from ...backend.kernels.model import Constraint
from ...backend.kernels.rotations import rotation_order
from ...backend.memory import Array
from ...errors import InputError

Shape = tuple[int, ...]


class Manifold(ABC):
    """The base of all manifolds, which are frozen dataclasses.

    A *value* is as the user has it, in a field's last axes. Its *point* has one axis, along which
    the Euclidean distance is that of the embedding. Underscored members are not public.
    """

    __dataclass_fields__: ClassVar[dict[str, Any]]
    _axes: ClassVar[int]  # How many axes a value has.

    @abstractmethod
    def _constraint(self, shape: Shape) -> Constraint:
        """Return the set of points for values of this shape, or refuse the shape."""

    @abstractmethod
    def _dimension(self, shape: Shape) -> int:
        """Return the degrees of freedom of a value."""

    @abstractmethod
    def _points(self, values: Array) -> Array:
        """Return new points, which are not finite where there is no value. Refuse stray values."""

    @abstractmethod
    def _values(self, points: Array, given: Array) -> Array:
        """Undo `_points`, following any convention that the `given` values show."""

    def _completed(self, values: Array, noise: Callable[[Array, int], float]) -> Self:
        """Set the parameters left at ``None``. `noise` takes points and their dimension."""
        return self

    def _wrong_shape(self, shape: Shape, wanted: str) -> InputError:
        return InputError(
            f"{self} needs a field that ends in axes of {wanted}, not {shape}. Move the axes of "
            "each value to the end."
        )


def constraint(
    count: int, length: int, *, oriented: bool = False, symmetric: bool = False, line: bool = False
) -> Constraint:
    """Return the kernels' description of a set of matrices."""
    sizes = np.uint64(count), np.uint64(length)
    return Constraint(*sizes, rotation_order(count), oriented, symmetric, line)


def some(values: Array, axes: int) -> Array:
    """Return up to some thousand of a field's values, evenly spread, along one axis."""
    flat = values.reshape(-1, *values.shape[values.ndim - axes :])
    return flat[:: 1 + len(flat) // 4999]
