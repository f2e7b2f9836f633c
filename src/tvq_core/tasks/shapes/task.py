"""Match two closed surfaces."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple, cast

import numpy as np
from numpy.typing import ArrayLike

from ... import checks
from ...backend.arrays import as_numbers
from ...backend.memory import move, on_gpu, to_host
from ...errors import InputError, warn
from ...pipeline.batch import Reporter
from ...pipeline.devices import Device
from ...pipeline.driver import Task, run
from ...pipeline.options import MatchOptions
from ...pipeline.plan import Layout, Plan
from ...pipeline.request import Context, planned
from ...result import Callback
from ...solvers.engine.run import Cancelled
from ...solvers.problem import Solution
from .carrying import carried_back
from .decimation import Decimated, decimated
from .energy import Energy, stretches
from .levels import Level, levels_of
from .matching import Effort, Matching
from .mesh import Indices, Mesh, Numbers, genus
from .repair import Repaired, repaired
from .result import Match
from .rigid import rigid_guesses
from .search import Search, face_counts

_TOL = 3e-3
_MOST_ITERATIONS = 3000
_MOST_FACES = 10_000  # Memory goes as their square.
_UNEQUAL = 1.5  # A mesh with so many times the other's faces is decimated to them.
_MOST_HANDLES = 10
_FEATURES = 10.0  # The cost of a feature that is off by its standard deviation.


def match(
    first: Sequence[Any],
    second: Sequence[Any],
    *,
    features: tuple[ArrayLike, ArrayLike] | None = None,
    feature_weight: float = 1.0,
    bending: float = 1.0,
    max_faces: int = 2500,
    tol: float | None = None,
    max_iter: int | None = None,
    device: Device = "auto",
    callback: Callback | None = None,
    plan: Plan | None = None,
) -> Match:
    """Find which point of one closed surface went where on another, with no first guess.

    The match is continuous, keeps the orientation, and stretches and bends as little as can be
    found. It does not depend on where the shapes lie, how they are turned, or how large they are.
    If their symmetry leaves it open, there is a warning, and the least turn is preferred.

    Parameters
    ----------
    first, second
        Each is ``(vertices, faces)``: coordinates as (n, 3), in one unit along all axes, and
        triangles as (m, 3) indices. It must be one closed surface, with as many handles as the
        other. Duplicated vertices are joined, and faces are wound alike.
    features
        Values at the vertices of each mesh that should agree, such as a stain's brightness: a pair
        of arrays, as (n,) or (n, feature). Each feature counts by its own standard deviation.
    feature_weight
        How much the features count. With 2, twice as much.
    bending
        How much a change in curvature counts. With 0, only stretching does.
    max_faces
        A larger mesh is decimated to so many faces, and the match is carried back to it.
    tol
        The relative gap to which each relaxation is solved, 0.003 by default.
    max_iter
        The most iterations of each relaxation, 3000 by default.
    device
        ``"cuda"`` iterates on a GPU, and so does ``"auto"`` for CuPy arrays. All else is done on
        the CPU.
    callback
        It is given a `Progress`, whose image is empty, and cancels by returning true.
    plan
        As for `denoise`.

    References
    ----------
    Schmidt, Windheuser, Schlickewei and Cremers, Dense elastic 3D shape matching, 2014.

    Examples
    --------
    >>> corners = [[0, 0, 0], [1, 0, 0], [0, 2, 0], [0, 0, 3]]
    >>> faces = [[0, 1, 2], [0, 1, 3], [0, 2, 3], [1, 2, 3]]
    >>> match((corners, faces), (corners[::-1], faces)).vertices
    array([3, 2, 1, 0])
    """
    options = MatchOptions(feature_weight, bending, max_faces)
    plan = planned(Plan("shapes.match", tol=tol, max_iter=max_iter, options=options), plan)
    return run(_MatchTask(first, second, features, plan, Context(Layout(), device, callback)))


class _Shapes(NamedTuple):
    """Both meshes as they are matched, and the search between them."""

    decimations: tuple[Decimated, Decimated]
    finest: tuple[Level, Level]
    search: Search


class _MatchTask(Task[_Shapes, Match]):
    """The steps of `match`."""

    def __init__(
        self, first: Any, second: Any, features: Any, plan: Plan, context: Context
    ) -> None:
        options = cast(MatchOptions, plan.options)
        self._bending = checks.number("bending", options.bending, 0, 1e4)
        weight = checks.number("feature_weight", options.feature_weight, 0, 1e4)
        most = checks.count("max_faces", options.max_faces)
        self._most_faces = int(checks.number("max_faces", most, 20, _MOST_FACES))
        self._meshes = repaired("The first mesh", first), repaired("The second mesh", second)
        self._genus = _shared_genus(*(mesh.surface for mesh in self._meshes))
        self._features = _scaled_features(features, self._meshes, weight)
        vertices = first[0] if isinstance(first, tuple | list) else None
        super().__init__(
            vertices if on_gpu(vertices) else self._meshes[0].given.vertices, plan, context
        )

    def state(self, xp: Any) -> _Shapes:
        fewest = min(len(mesh.surface.faces) for mesh in self._meshes)
        decimations = []
        for surface in (mesh.surface for mesh in self._meshes):
            count = fewest if len(surface.faces) > _UNEQUAL * fewest else len(surface.faces)
            decimations.append(decimated(surface, min(count, self._most_faces)))
        counts = face_counts(max(len(each.mesh.faces) for each in decimations), self._genus)
        first, second = (
            levels_of(each.mesh, each.means(features), counts)
            for each, features in zip(decimations, self._features, strict=True)
        )
        search = Search(first, second, self._bending)
        return _Shapes((decimations[0], decimations[1]), (first[-1], second[-1]), search)

    def solve(self, state: _Shapes, plan: Plan, reporter: Reporter, xp: Any) -> Solution:
        search, (tol, max_iter, _) = state.search, self.stopping

        def so_far() -> Solution:
            if not search.matchings:
                return Solution(np.zeros((0, 3)), 0, False, math.nan, None)
            best = search.matchings[0]
            converged = best.converged and search.is_done
            return Solution(np.zeros((0, 3)), best.iterations, converged, best.energy, None)

        def check_cancel() -> None:
            if reporter(search.fraction, so_far()):
                raise Cancelled

        try:
            guesses = rigid_guesses(*(each.mesh for each in state.decimations))
            search.run(guesses, Effort(xp, tol or _TOL, max_iter or _MOST_ITERATIONS, check_cancel))
        except Cancelled:
            return so_far()
        if not search.is_done:
            raise InputError(
                "No match was found that covers both surfaces. Raise max_iter if you set it, "
                "or try a lower max_faces, or smoother meshes."
            )
        if search.is_ambiguous:
            warn(
                "The shapes are nearly symmetric, and a quite different match is about as good as "
                "this one. Give features, such as a stain's brightness, to tell them apart."
            )
        reporter(1.0, so_far())
        return so_far()

    def result(self, state: _Shapes, plan: Plan, solution: Solution) -> Match:
        first, second = self._meshes
        best = state.search.matchings[0] if state.search.matchings else None
        positions, vertices = self._carried(state, best)
        positions, vertices = positions[first.merged], second.kept[vertices[first.merged]]
        most, least = _stretches_between(first.given, positions)
        arrays = {
            "vertices": vertices,
            "positions": positions,
            "displacement": positions - first.given.vertices,
            "strain": np.sqrt(((most - 1) ** 2 + (least - 1) ** 2) / 2),
            "growth": most * least,
            "triangles": self._triangles(state, best) if best else np.zeros((0, 3, 2), np.intp),
        }
        return Match(
            **{name: move(array, self.home) for name, array in arrays.items()},
            energy=solution.energy,
            plan=plan,
            lower_bound=best.bound if best else 0.0,
            iterations=solution.iterations,
            converged=solution.converged,
        )

    def _carried(self, state: _Shapes, best: Matching | None) -> tuple[Numbers, Indices]:
        """Return where each vertex of the first surface goes on the second, and to which vertex."""
        first, second = (mesh.surface for mesh in self._meshes)
        if best:
            pairs = best.pairs
        else:
            likest = Energy(state.finest, self._bending).mismatch.argmin(axis=1)
            pairs = np.stack([np.arange(len(likest)), likest], axis=1)
        counts = {len(first.vertices), len(second.vertices), len(pairs)}
        if counts | {len(np.unique(vertices)) for vertices in pairs.T} == {len(pairs)}:
            return second.vertices[pairs[:, 1]], pairs[:, 1]  # One to one, and so exact.
        return carried_back(pairs, (first, second), state.decimations, state.finest)

    def _triangles(self, state: _Shapes, best: Matching) -> Indices:
        """Return the product triangles, with the vertices numbered as they were given."""
        corners = []
        for mesh in (0, 1):
            at_finest = best.levels[mesh].vertices[best.triangles.corners[..., mesh]]
            corners.append(self._meshes[mesh].kept[state.decimations[mesh].kept[at_finest]])
        return np.stack(corners, axis=-1)


def _shared_genus(first: Mesh, second: Mesh) -> int:
    handles = genus(first), genus(second)
    if handles[0] != handles[1]:
        raise InputError(
            f"The first mesh is of genus {handles[0]} and the second of genus {handles[1]}: they "
            "differ in their number of handles or tunnels, so neither can be bent into the other. "
            "Fill the tunnels, or smooth the labels that they were made from."
        )
    if handles[0] > _MOST_HANDLES:
        raise InputError(
            f"The meshes are of genus {handles[0]}, but at most {_MOST_HANDLES} handles or tunnels "
            "can be matched. Fill the small ones, or smooth the labels that they were made from."
        )
    return handles[0]


def _scaled_features(
    features: Any, meshes: tuple[Repaired, Repaired], weight: float
) -> list[Numbers]:
    """Return them as (vertex of the surface, feature), so that a squared difference is a cost."""
    if features is None:
        return [np.zeros((len(mesh.kept), 0)) for mesh in meshes]
    if not isinstance(features, tuple | list) or len(features) != 2:
        raise InputError("features must be a pair of arrays: one for each mesh.")
    tables = []
    for name, values, mesh in zip(("first", "second"), features, meshes, strict=True):
        table, count = to_host(as_numbers("features", values)), len(mesh.given.vertices)
        if table.ndim not in (1, 2) or len(table) != count or table.dtype.kind == "c":
            raise InputError(
                f"The {name} mesh has {count} vertices, so its features must be real and of shape "
                f"({count},) or ({count}, feature), not {table.dtype} of shape {table.shape}."
            )
        tables.append(table.reshape(count, -1)[mesh.kept].astype(float))
        if not np.isfinite(tables[-1]).all():
            raise InputError(f"The {name} mesh's features have NaN or infinity. Fill those in.")
    if tables[0].shape[1] != tables[1].shape[1]:
        raise InputError(
            f"The first mesh has {tables[0].shape[1]} features, and the second "
            f"{tables[1].shape[1]}. Give both the same ones."
        )
    both = np.concatenate(tables)
    spread = np.where(np.ptp(both, axis=0) > 0, both.std(axis=0), 1)
    scale = np.sqrt(_FEATURES * weight / both.shape[1]) / spread
    return [(table - both.mean(axis=0)) * scale for table in tables]


def _stretches_between(mesh: Mesh, positions: Numbers) -> tuple[Numbers, Numbers]:
    """Return the most and the least factor for each face. A face of no area gets a little."""
    before, after = (
        np.sum((points[mesh.faces.T] - points[np.roll(mesh.faces.T, -1, axis=0)]) ** 2, axis=2)
        for points in (mesh.vertices, positions)
    )
    unit = before.mean()
    return stretches(before / unit + 1e-6, after / unit + 1e-6 * after.mean() / unit)
