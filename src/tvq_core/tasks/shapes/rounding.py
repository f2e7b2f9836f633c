"""Turn the relaxation's fractions into a matching, which is closed and covers every face once.

As in the paper, the triangles that are nearly whole are taken, and the rest is solved again. That
leaves separate holes, of which the small ones are filled exactly, by HiGHS. If no triangles fit a
hole, its rim is given up for another try.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .energy import Energy
from .mesh import Indices, components, rings
from .product import Products, boundary, joined, product_triangles, uncovered
from .program import Program, Vector, program_of
from .relaxation import Relaxation

_NEARLY_WHOLE = 0.7  # The paper's half often leaves holes that nothing fits.
_SMALL = 4000  # The most triangles for HiGHS to choose from, as it cannot be cancelled.
_MOST_NODES = 50  # For HiGHS's branch and bound. A time limit would make runs differ.
_TOL = 0.005
_ITERATIONS = 1000  # For each further relaxation.
_MOST_TRIES = 12


def rounded(relaxation: Relaxation, xp: Any, check_cancel: Callable[[], None]) -> Indices:
    """Return the columns to take. They may leave some holes, but cover no face twice."""
    program, x, multipliers = relaxation.program, relaxation.x, relaxation.multipliers
    columns, holes = np.arange(len(x)), _holes(program)
    taken = []
    while len(columns):
        chosen = _surest(program, x, holes)
        taken.append(columns[chosen])
        program, left, rows = program.remainder(chosen)
        columns, x, multipliers, holes = columns[left], x[left], multipliers[rows], _holes(program)

        is_small = np.bincount(holes) <= _SMALL
        for hole in np.flatnonzero(is_small):
            own = np.flatnonzero(holes == hole)
            taken.append(columns[own[_exactly(program.part(own)[0])]])
            check_cancel()

        left = np.flatnonzero(~is_small[holes])
        program, rows = program.part(left)
        columns, holes = columns[left], holes[left]
        if len(columns):
            relaxation = Relaxation(program, xp, (x[left], multipliers[rows]))
            relaxation.solve(_TOL, _ITERATIONS, check_cancel)
            if relaxation.seems_unsolvable:  # It would yield one triangle for each further solve.
                break
            x, multipliers = relaxation.x, relaxation.multipliers
    return np.concatenate([np.zeros(0, np.intp), *taken])


def completed(
    taken: Products,
    may_pair: NDArray[np.bool_],
    energy: Energy,
    xp: Any,
    check_cancel: Callable[[], None],
) -> Products | None:
    """Return a whole matching that differs from the `taken` only around their holes, or none."""
    faces = energy.levels[0].faces, energy.levels[1].faces
    near = [rings(each) for each in faces]
    for attempt in range(_MOST_TRIES):
        region = _vertices_at_fault(taken, faces)
        if not (region[0].any() or region[1].any()):
            return taken
        for _ in range(attempt // 2):
            region = [near[mesh] @ region[mesh] > 0 for mesh in (0, 1)]
        in_region = region[0][taken.corners[..., 0]] | region[1][taken.corners[..., 1]]
        is_given_up = np.asarray(in_region.any(axis=1))
        given_up, taken = taken.corners[is_given_up], taken.some(~is_given_up)
        region[0][given_up[..., 0]] = region[1][given_up[..., 1]] = True
        if attempt % 3 == 1:
            may_pair = near[0] @ may_pair + may_pair @ near[1] > 0

        every = joined(taken, product_triangles(faces, may_pair & np.outer(*region), taken))
        whole = program_of(every, energy.costs(every), (len(faces[0]), len(faces[1])))
        program, columns, _ = whole.remainder(np.arange(len(taken.faces)))
        if len(columns):
            relaxation = Relaxation(program, xp)
            relaxation.solve(_TOL, _ITERATIONS, check_cancel)
            taken = joined(taken, every.some(columns[rounded(relaxation, xp, check_cancel)]))
    return None


def _holes(program: Program) -> Indices:
    """Return a number for each column, which those share that constraints tie together."""
    count, entries = len(program.costs), program.matrix.tocoo()
    links = np.stack([entries.col, count + entries.row], axis=1)
    return components(count + len(program.targets), links)[:count]


def _surest(program: Program, x: Vector, holes: Indices) -> Indices:
    """Return the columns that are nearly whole, and the largest of each hole in any case."""
    order = np.argsort(-x, kind="stable")
    is_sure = x[order] > _NEARLY_WHOLE
    is_sure[np.unique(holes[order], return_index=True)[1]] = True
    return program.without_clashes(order[is_sure])


def _exactly(program: Program) -> Indices:
    """Return the best columns to take, or none if there is no way."""
    from scipy import optimize

    found = optimize.milp(
        program.costs,
        integrality=np.ones(len(program.costs)),
        bounds=optimize.Bounds(0, 1),
        constraints=optimize.LinearConstraint(program.matrix, program.targets, program.targets),
        options={"node_limit": _MOST_NODES},
    )
    return np.zeros(0, np.intp) if found.x is None else np.flatnonzero(found.x > 0.5)


def _vertices_at_fault(taken: Products, faces: tuple[Indices, Indices]) -> list[NDArray[np.bool_]]:
    """Return for each mesh the vertices of its uncovered faces, and of any open product edges."""
    edges = boundary(taken.corners)
    is_open = edges.sum(axis=1) != 0
    starts = taken.corners[is_open[edges.indices].reshape(-1, 3)]
    at_fault = []
    for mesh, numbers in enumerate(uncovered(faces, taken)):
        is_at_fault = np.zeros(faces[mesh].max() + 1, bool)
        is_at_fault[faces[mesh][numbers]] = is_at_fault[starts[:, mesh]] = True
        at_fault.append(is_at_fault)
    return at_fault
