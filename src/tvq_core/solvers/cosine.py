"""Poisson's equation with nothing crossing the border, solved at once by the cosine transform.

With that border, cosines are the eigenvectors of the Laplacian of a point and its next neighbours.
"""

from collections.abc import Sequence

import numpy as np

from ..backend.memory import Array, module_of
from ..model.operators.fourier import transformed


def inverse_laplacian(rhs: Array, spacing: Sequence[float]) -> Array:
    """Return the `u` of mean zero for which ``Δu`` is `rhs` less its mean."""
    xp = module_of(rhs)
    eigenvalues: Array = 0.0
    for axis, (length, step) in enumerate(zip(rhs.shape, spacing, strict=True)):
        along_axis = -((2 * np.sin(np.pi * np.arange(length) / (2 * length)) / step) ** 2)
        later_axes = (1,) * (rhs.ndim - 1 - axis)
        eigenvalues = eigenvalues + xp.asarray(along_axis.reshape(length, *later_axes))
    eigenvalues[(0,) * rhs.ndim] = np.inf  # This leaves out the mean, whose eigenvalue is zero.
    spectrum = transformed("dctn", rhs)
    spectrum /= eigenvalues
    return transformed("idctn", spectrum, overwrite_x=True)


def laplacian(image: Array, spacing: Sequence[float]) -> Array:
    """Return the Laplacian that `inverse_laplacian` inverts."""
    total = module_of(image).zeros_like(image)
    for axis, step in enumerate(spacing):
        lines, sums = image.swapaxes(0, axis), total.swapaxes(0, axis)
        flow = lines[1:] - lines[:-1]
        flow /= step**2
        sums[:-1] += flow
        sums[1:] -= flow
    return total
