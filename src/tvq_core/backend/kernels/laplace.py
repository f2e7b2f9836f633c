"""The steps of a multigrid cycle, on flat volumes that have a border of zeros.

Along each axis, `couplings` is one over the squared spacing, and a table gives each index's share
of the Laplacian's diagonal, which is all that tells Dirichlet's boundary from Neumann's.
"""

from typing import Any

import numpy as np

from .marking import NEXT, PAIR, ZERO, Index, kernel


@kernel
def relax_point(arguments: tuple[Any, ...], row: Index, j: Index) -> None:
    """Copy a point to the target, and solve for it on the way if it has this colour.

    `relaxations` alternate between the factor of over-relaxation and zero.
    """
    target, u, rhs, couplings, deep, down, across, rows, pitch, colour, relaxations = arguments
    z, y, plane = row // rows, row % rows, (rows + PAIR) * pitch
    start = (z + NEXT) * plane + (y + NEXT) * pitch + NEXT
    at = start + j
    neighbours = couplings[0] * (u[start - plane + j] + u[at + plane])
    neighbours += couplings[1] * (u[start - pitch + j] + u[at + pitch])
    neighbours += couplings[2] * (u[start - NEXT + j] + u[at + NEXT])
    solved = (neighbours - rhs[at]) / (deep[z] + down[y] + across[j])
    target[at] = u[at] + relaxations[(z + y + colour) % PAIR + j] * (solved - u[at])


@kernel
def residual_point(arguments: tuple[Any, ...], row: Index, j: Index) -> None:
    """Store ``rhs - Δu``."""
    target, u, rhs, couplings, deep, down, across, rows, pitch = arguments
    z, y, plane = row // rows, row % rows, (rows + PAIR) * pitch
    at = (z + NEXT) * plane + (y + NEXT) * pitch + j + NEXT
    neighbours = couplings[0] * (u[at - plane] + u[at + plane]) + couplings[1] * (
        u[at - pitch] + u[at + pitch]
    )
    neighbours += couplings[2] * (u[at - NEXT] + u[at + NEXT])
    target[at] = rhs[at] - neighbours + (deep[z] + down[y] + across[j]) * u[at]


@kernel
def transfer_point(arguments: tuple[Any, ...], row: Index, j: Index) -> None:
    """Add a weighted box of another level. Each axis has its first indices and its weights."""
    target, source, z0, y0, x0, zs, ys, xs, nz, ny, nx, rows, pitch, source_rows, source_pitch = (
        arguments
    )
    z, y, total = row // rows, row % rows, ZERO
    for a in range(nz):
        for b in range(ny):
            first = (
                (z0[z] + np.uint64(a)) * (source_rows + PAIR) + y0[y] + np.uint64(b)
            ) * source_pitch + x0[j]
            line = ZERO
            for c in range(nx):
                line += xs[j * nx + np.uint64(c)] * source[first + np.uint64(c)]
            total += zs[z * nz + np.uint64(a)] * ys[y * ny + np.uint64(b)] * line
    target[((z + NEXT) * (rows + PAIR) + y + NEXT) * pitch + j + NEXT] += total
