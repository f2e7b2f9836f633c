"""The prior of tissue whose tracts are only a few voxels wide."""

from dataclasses import dataclass

from .base import Form, Prior


@dataclass(frozen=True)
class Neighbourhood(Prior):
    """Takes each tensor to be Gaussian, with the mean and the covariance of its neighbours.

    It is chosen, never asked for. Its weight is the variance of the noise. The neighbours lie
    `strides` voxels away along each axis, beyond the noise that interpolation has spread.
    """

    strides: tuple[int, ...]

    coupling = "frobenius"
    mix = None
    _form = Form.NEIGHBOURS
    _suits_manifolds = True
    _suits_trials = False

    @property
    def _degree(self) -> float:
        return 0.0

    @property
    def _has_value(self) -> bool:
        return False

    def _support(self) -> int:
        return 4 * max(self.strides)
