"""Scalar maps and directions from tensors as (..., 3, 3).

A negative eigenvalue counts as zero, and a tensor that is not finite as the background.
"""

from typing import Any

from numpy.typing import ArrayLike, NDArray

from ...backend.arrays import as_samples, working_dtype
from ...backend.memory import Array, eigh, module_of
from ...errors import InputError


def fractional_anisotropy(tensors: ArrayLike) -> NDArray[Any]:
    """Return the FA: 0 for free water and in the background, and 1 for a line.

    Examples
    --------
    >>> round(float(fractional_anisotropy([[1, 0, 0], [0, 0, 0], [0, 0, 0]])), 5)
    1.0
    """
    return Spectrum(tensors).anisotropy()


def mean_diffusivity(tensors: ArrayLike) -> NDArray[Any]:
    """Return the mean of the eigenvalues."""
    return Spectrum(tensors).mean(slice(None))


def axial_diffusivity(tensors: ArrayLike) -> NDArray[Any]:
    """Return the largest eigenvalue."""
    return Spectrum(tensors).mean(slice(2, None))


def radial_diffusivity(tensors: ArrayLike) -> NDArray[Any]:
    """Return the mean of the two smaller eigenvalues."""
    return Spectrum(tensors).mean(slice(2))


def principal_direction(tensors: ArrayLike) -> NDArray[Any]:
    """Return the unit vector of fastest diffusion, in the tensors' frame; zero in the background.

    Its sign means nothing. Its largest component is positive.
    """
    return Spectrum(tensors, directions=True).direction()


def color_fa(tensors: ArrayLike) -> NDArray[Any]:
    """Return the FA as red, green and blue from 0 to 1, for directions along x, y and z.

    For the usual colours, the tensors must be in the scanner's frame.
    """
    return Spectrum(tensors, directions=True).colours()


class Spectrum:
    """The eigenvalues of tensors, in rising order, from which all measures come."""

    def __init__(self, tensors: ArrayLike, directions: bool = False) -> None:
        given = check_tensors(tensors)
        xp = self._xp = module_of(given)
        inside = xp.isfinite(given).all(axis=(-2, -1)) & (given != 0).any(axis=(-2, -1))
        self._values, self._first = (xp.zeros(given.shape[:-1], given.dtype) for _ in range(2))
        matrices = (given[inside] + given[inside].swapaxes(-2, -1)) / 2
        values, vectors = eigh(matrices, directions)
        if directions:
            first = vectors[..., 2]
            largest = xp.take_along_axis(first, abs(first).argmax(-1)[..., None], -1)
            self._first[inside] = first * xp.sign(largest) * (values[..., 2:] > 0)
        self._values[inside] = xp.maximum(values, 0)

    def mean(self, which: slice) -> NDArray[Any]:
        """Return the mean of some eigenvalues."""
        mean: NDArray[Any] = self._values[..., which].mean(axis=-1)
        return mean

    def anisotropy(self) -> NDArray[Any]:
        """Return the FA."""
        xp, largest = self._xp, self._values[..., 2:]
        values = self._values / xp.where(largest > 0, largest, 1)
        spread = ((values - values.mean(axis=-1, keepdims=True)) ** 2).sum(axis=-1)
        squared = 1.5 * spread / xp.maximum((values**2).sum(axis=-1), 1)
        anisotropy: NDArray[Any] = xp.sqrt(xp.minimum(squared, 1))
        return anisotropy

    def direction(self) -> NDArray[Any]:
        """Return the principal direction."""
        first: NDArray[Any] = self._first
        return first

    def colours(self) -> NDArray[Any]:
        """Return the colour FA."""
        colours: NDArray[Any] = abs(self.direction()) * self.anisotropy()[..., None]
        return colours.clip(0, 1)


def check_tensors(tensors: Any) -> Array:
    """Return real 3 x 3 matrices as floats."""
    given = as_samples("tensors", tensors)
    if given.shape[-2:] != (3, 3) or given.dtype.kind == "c":
        raise InputError(
            f"tensors must be real, with shape (..., 3, 3), not {given.dtype} with shape "
            f"{given.shape}. Read six-component files with io.read_tensors."
        )
    return given.astype(working_dtype(given.dtype), copy=False)
