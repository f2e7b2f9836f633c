"""What a linear operator, together with its measurements, tells the solvers."""

from typing import Protocol

from ..memory import Array


class Observation(Protocol):
    """The least-squares term ``|A u - f|**2 / 2``, for images that have their channels first.

    Attributes
    ----------
    gain
        An upper bound on the largest eigenvalue of ``AᴴA``.
    spectrum, fourier_axes
        Ones and zeros, if ``AᴴA`` is the projection onto some frequencies of the FFT along those
        axes. Else `spectrum` is ``None``.
    """

    gain: float
    spectrum: Array | None
    fourier_axes: tuple[int, ...]

    def normal(self, image: Array) -> Array:
        """Return ``AᴴA image`` as a new array."""

    def misfit(self, image: Array) -> float:
        """Return the term."""
