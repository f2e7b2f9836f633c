"""A simulated cell with arms, to be meshed anew and bent, so that its true match is known."""

from typing import NamedTuple

import numpy as np

from .decimation import decimated
from .labels import surface_of
from .mesh import Mesh, Numbers

_VOXEL = 0.05
_REACH = 2.0  # How far the grid extends from the origin.
_BLEND = 18.0  # The higher, the sharper the crease where two parts meet.
_JOINT = 0.65  # Where a limb bends, as a share of its length.
_JOINT_LENGTH = 0.5


class Rod(NamedTuple):
    """All points within a `radius` of the line from `start` to `end`."""

    start: tuple[float, float, float]
    end: tuple[float, float, float]
    radius: float

    def distances(self, points: Numbers) -> Numbers:
        """Return how far points are outside it."""
        offsets, along = points - self.start, np.subtract(self.end, self.start)
        shares = np.clip(offsets @ along / (along @ along), 0, 1)
        return np.asarray(
            np.linalg.norm(offsets - shares[..., None] * along, axis=-1) - self.radius
        )


# The body, and then the limbs.
CELL = (
    Rod((-0.3, 0, 0), (0.3, 0, 0), 0.42),
    Rod((0, 0, 0), (1.5, 0.2, 0), 0.17),
    Rod((0, 0, 0), (-0.9, 0.9, 0.1), 0.2),
    Rod((0, 0, 0), (-0.5, -1.0, 0.3), 0.15),
    Rod((0, 0, 0), (0, 0.1, 1.0), 0.22),
)


def meshed(rods: tuple[Rod, ...], faces: int, seed: int) -> Mesh:
    """Return the surface of some rods. Each `seed` turns the grid, and so gives another mesh."""
    from scipy.spatial.transform import Rotation

    turn = Rotation.from_quat(np.random.default_rng(seed).normal(size=4)).as_matrix()
    line = np.arange(-_REACH, _REACH, _VOXEL)
    grid = np.stack(np.meshgrid(line, line, line, indexing="ij"), axis=-1) @ turn.T
    inside = sum(np.exp(-_BLEND * rod.distances(grid)) for rod in rods) > 1
    vertices, triangles = surface_of(inside, spacing=_VOXEL)
    return decimated(Mesh((vertices - _REACH) @ turn.T, triangles), faces).mesh


def bent(rods: tuple[Rod, ...], vertices: Numbers, seed: int) -> Numbers:
    """Return the vertices with each limb bent by 40 to 75 degrees, in some direction."""
    from scipy.spatial.transform import Rotation

    generator, moved = np.random.default_rng(seed), vertices.copy()
    owners = np.argmin([rod.distances(vertices) for rod in rods], axis=0)
    for number, limb in enumerate(rods[1:], 1):
        along = np.subtract(limb.end, limb.start)
        joint, hinge = limb.start + _JOINT * along, np.cross(along, generator.normal(size=3))
        hinge *= np.radians(generator.uniform(40, 75)) / np.linalg.norm(hinge)
        offsets = vertices[owners == number] - joint
        beyond = np.clip(offsets @ along / np.linalg.norm(along) / _JOINT_LENGTH + 0.5, 0, 1)
        turns = Rotation.from_rotvec((beyond**2 * (3 - 2 * beyond))[:, None] * hinge)
        moved[owners == number] = joint + turns.apply(offsets)
    return moved
