"""The tables and arrays that describe one saddle-point problem to the kernels.

The problem is ``min over u of sum(known * term(u, data)) + sum(weight * potential(|K u|))``,
where the last sum runs over pixels and over *groups* of the planes of ``K u``.
"""

from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from .marking import Flat, Index, Real
from .stencil import Stencil


class Potential(Protocol):
    """A function of a vector's length, as a named tuple whose methods are kernel code.

    `pixel` indexes a map of the potential's own, as `Grid.pack` lays it out.
    """

    def value(self, squared: Real, pixel: Index) -> Real:
        """Return the potential of a vector of this squared length."""

    def keep(self, squared: Real, weight: Real, step: Real, pixel: Index) -> Real:
        """Return the factor by which the prox of `step` times the conjugate scales a vector.

        By Moreau's identity this is one minus the factor by which the prox of the weighted
        potential over `step` scales the vector over `step`, which also serves a nonconvex one.
        """

    def conjugate(self, squared: Real, weight: Real, pixel: Index) -> Real:
        """Return the weighted potential's conjugate at a feasible dual vector, if it is convex."""


class FidelityTerm(Protocol):
    """A fidelity's term for one sample, as a named tuple whose methods are kernel code.

    `across` is the residual in the other part of a complex sample, and zero for real data.
    """

    @property
    def convexity(self) -> float:
        """The term's least curvature. Numba calls methods only on tuples that have a field."""

    def cost(self, estimate: Real, data: Real, across: Real) -> Real:
        """Return the term. The two parts of a complex sample add up to its term."""

    def prox(self, estimate: Real, data: Real, across: Real, step: Real) -> Real:
        """Return the x that minimizes ``step * term(x) + (x - estimate)**2 / 2``."""

    def tilted_minimizer(self, slope: Real, data: Real) -> Real:
        """Return the x that minimizes ``term(x) + slope * x``, or ±HUGE if there is none."""


class Map(NamedTuple):
    """Planes of per-pixel values, or one everywhere. A stride of zero repeats one plane."""

    given: bool
    values: Flat
    row: Index
    plane: Index


class GridLayout(NamedTuple):
    """The distances of a `Grid`, and the border tables of `stencil`."""

    origin: Index
    pitch: Index
    plane: Index
    borders: NDArray[np.uint64]
    masks: Flat


class Groups(NamedTuple):
    """Runs of dual planes that share one norm: each is one or more vectors of equal length."""

    starts: NDArray[np.uint64]  # Each group's first plane, then the number of planes.
    factors: NDArray[Any]  # What each group multiplies the weight by.
    channels: NDArray[np.uint64]  # For each dual plane: its plane of a weight or gain map.
    vectors: NDArray[np.uint64]  # For each group: more than one for a sum over singular values.
    lengths: NDArray[np.uint64]  # For each group: the length of its vectors.
    turns: NDArray[np.uint64]  # Each group's first rotation, then the number of rotations.
    pairs: NDArray[np.uint64]  # The rotations that find the singular values.


class Constraint(NamedTuple):
    """A set of matrices, each `count` vectors of one `length`, that a pixel's first planes lie in.

    The vectors are orthonormal, unless the matrix is `symmetric`. Then it has no negative
    eigenvalue, and its planes are its lower triangle, with those off the diagonal times root two.
    """

    count: Index
    length: Index
    pairs: NDArray[np.uint64]  # The rotations that find its singular values.
    oriented: bool  # Whether the determinant is positive.
    symmetric: bool
    rank_one: bool  # Whether a symmetric one is the projection onto a line.
    root_half: Real = 0.5**0.5  # In the model's precision, which no constant could follow.

    @property
    def is_cone(self) -> bool:
        """Whether this is the one set that is convex, and holds all multiples of its points."""
        return self.symmetric and not self.rank_one


class Joint(NamedTuple):
    """What ties a pixel's planes together: a constraint, and perhaps a matrix in the fidelity."""

    constraint: Constraint
    metric: Map  # The lower triangle of A, for the term ``(u - data)ᵀ A (u - data) / 2``.
    normal: Flat  # The constraint's multiplier.
    horizon: Real  # The fidelity's part of the gap is what a step this long would gain.
    looseness: Real  # One lifts the constraint, and zero enforces it.


class Model(NamedTuple):
    """Everything that an iteration reads and writes."""

    layout: GridLayout
    forward: Stencil
    adjoint: Stencil
    groups: Groups
    potential: Potential
    term: FidelityTerm
    weight: Map
    gains: Map  # Scales each channel's differences. The dual is stored multiplied by it.
    known: Map  # Multiplies the term: zero where data is missing. It bounds a metric from below.
    links: Map  # One, or zero where a difference would leave the mask.
    joint: Any  # A `Joint`, or an empty tuple.
    limits: NDArray[Any]  # For each plane of data: the bounds, then the range the minimizer is in.
    measured: Index  # The planes that have data. Auxiliary ones follow them.
    parts: Index  # Planes for each channel of data: 2 if it is complex.
    data: Flat
    primal: Flat
    extrapolated: Flat
    dual: Flat


PACKED_BYTES = 8192


class Packable:
    """A `model`, and a `block` of memory for it as compiled code lays it out.

    Attributes
    ----------
    address
        That of the block once the model is in it, and else zero.
    """

    def __init__(self, model: Model) -> None:
        self.model, self.block, self.address = model, np.empty(PACKED_BYTES // 8, np.uint64), 0


# The fields that decide which way kernel code goes, and so may not depend on an image's size.
STRUCTURE = frozenset(
    {"starts", "subtracts", "blocked", "reach", "given", "measured", "parts"}
    | {"channels", "vectors", "lengths", "turns", "pairs", "taps", "link", "wraps"}
    | {"count", "length", "oriented", "symmetric", "rank_one", "isotropic"}
)


def variant(model: Model) -> tuple[Any, ...]:
    """Return all that code which reads the tables depends on."""
    return type(model.potential), type(model.term), type(model.joint), model.data.dtype


def scratch_cells(model: Model) -> int:
    """Return how many values of scratch space one pixel needs."""
    cells = int(np.diff(model.groups.starts).max() + 2 * np.diff(model.groups.turns).max())
    if not model.joint:
        return cells
    constraint, planes = model.joint.constraint, int(model.measured)
    projecting = 2 * (int(constraint.count * constraint.length) + len(constraint.pairs))
    return max(cells, planes + max(projecting, planes**2 * model.joint.metric.given))


def with_precision(value: Any, dtype: np.dtype[Any]) -> Any:
    """Convert the numbers in nested (named) tuples to one precision."""
    if not isinstance(value, tuple):
        return value if getattr(value, "ndim", 0) else dtype.type(value)
    items = [with_precision(item, dtype) for item in value]
    return type(value)(*items) if hasattr(value, "_fields") else tuple(items)
