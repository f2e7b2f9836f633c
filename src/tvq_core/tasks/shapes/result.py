"""What `match` returns."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ... import checks
from ...backend.memory import module_of, move, to_host
from ...pipeline.plan import Plan
from .smoothing import nearest_rotations


@dataclass(frozen=True, eq=False, kw_only=True)
class Match:
    """Which point of the second surface each point of the first one went to.

    Vertices and faces are numbered as they were given, whatever was repaired or decimated.

    Attributes
    ----------
    vertices
        For each vertex of the first mesh, the index of its match in the second.
    positions
        For each vertex of the first mesh, its place on the second surface, as (n, 3). That lies
        between vertices, unless the meshes match one to one.
    displacement
        `positions` less the first mesh's vertices, so any shift and turn are a part of it.
    strain
        For each face of the first mesh, by how much of their length it is stretched or squeezed
        in its two main directions, as their root mean square. It is 0.1 for 10 %.
    growth
        For each face of the first mesh, its area afterwards over its area before.
    triangles
        The product triangles, as (triangle, corner, mesh): each corner pairs a vertex of the first
        mesh with one of the second. They make a closed surface that covers each face once, of the
        meshes as they were decimated. `positions` are these pairs, smoothed.
    energy
        The stretching, bending and difference in features of `triangles`, which has no unit. It is
        zero for a copy that is moved, turned or scaled.
    lower_bound
        What the relaxation shows no matching's energy to be below. For meshes of up to 196 faces
        that is any matching. For larger ones it is any that lies near the coarser level's.
    iterations
        How many the last relaxation took.
    converged
        Whether that reached its tolerance. It is false after a cancelled call, which returns the
        match of a coarser level, or only a guess with no `triangles`.
    plan
        All that decided the match. Passing it back repeats that.
    """

    vertices: NDArray[np.intp] = field(repr=False)
    positions: NDArray[Any] = field(repr=False)
    displacement: NDArray[Any] = field(repr=False)
    strain: NDArray[Any] = field(repr=False)
    growth: NDArray[Any] = field(repr=False)
    triangles: NDArray[np.intp] = field(repr=False)
    energy: float
    lower_bound: float
    iterations: int
    converged: bool
    plan: Plan = field(repr=False)

    def morph(self, fraction: float) -> NDArray[Any]:
        """Return the first mesh's vertices this `fraction` of the way to their `positions`.

        The shape turns as a whole while it changes, so it does not shrink halfway.
        """
        from scipy.spatial.transform import Rotation

        fraction = checks.number("fraction", fraction, 0, 1)
        end = to_host(self.positions)
        start = end - to_host(self.displacement)
        centre = (1 - fraction) * start.mean(axis=0) + fraction * end.mean(axis=0)
        start, end = start - start.mean(axis=0), end - end.mean(axis=0)
        turn = Rotation.from_matrix(nearest_rotations(end.T @ start))
        blend = (1 - fraction) * start + fraction * turn.inv().apply(end)
        partly = Rotation.from_rotvec(fraction * turn.as_rotvec())
        moved: NDArray[Any] = move(centre + partly.apply(blend), module_of(self.positions))
        return moved
