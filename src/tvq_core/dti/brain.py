"""The voxels inside a mask as a problem, its automatic weight, and the way back to the scan."""

import math
from collections.abc import Callable
from dataclasses import replace

from ..arrays import bounding_box
from ..errors import InputError
from ..manifolds import SPD
from ..manifolds.tensors import positive, unpack
from ..memory import Array, module_of
from ..priors import TV, Prior
from ..solvers import PrimalDual
from ..solvers.problem import DataTerm, Domain, Problem, Stopping
from ..tuning.fields import typical_sigma
from ..tuning.noise import fit_curves
from ..tuning.recipe import finest_pixel
from . import voxels
from .gradients import Design

# These three have the noise as the unit of diffusivity. `benchmarks/refit.py dti` refits them.
_FIRST_WEIGHT = 0.53  # That of the first estimate.
_WEIGHT = 0.9  # That of the result.
_EDGE = 1.7  # The step in the first estimate at which the result's weight is halved.
_FIRST_STOPPING = Stopping(1e-3, 200)
_DIPY_FLOOR = 1e-4
_NO_NOISE = 1e-6  # Of the signal: mere rounding.


class Brain:
    """The box around a mask. Inside it, signals are counted in a `unit` that makes them about one.

    Attributes
    ----------
    sigma
        The noise in the signals.
    """

    def __init__(
        self, dwi: Array, mask: Array, design: Design, spacing: tuple[float, ...], rician: bool
    ) -> None:
        xp = self._xp = module_of(dwi)
        lit = xp.zeros(mask.shape, bool)
        for volume in design.volumes.tolist():
            lit |= dwi[..., volume] > 0
        if not (mask := mask & lit).any():
            raise InputError("dwi has no signal above 0 inside the mask. Check both.")
        self.mask, self._design, self._spacing, self._rician = mask, design, spacing, rician
        self._box = bounding_box(mask)
        self._inside, self._dwi = mask[self._box], dwi[self._box]
        first = self._dwi[..., int(design.volumes[design.bvals.argmin()])][self._inside]
        self.unit = float(abs(xp.nan_to_num(first.astype(float), posinf=0, neginf=0)).mean()) or 1.0
        self._fit(voxels.plain(design, math.inf if rician else _DIPY_FLOOR / self.unit))
        self.sigma = sigma if (sigma := self._noise()) > _NO_NOISE else 0.0
        self._spread = float(xp.median(self._voxels.spread[self._inside]))
        self._first: Array = None

    def estimate(self, keep_going: Callable[[float], bool]) -> None:
        """Make a first estimate with plain TV, around which a Rician fit is then made."""
        if not self.sigma:
            return
        problem = self.pose(TV())
        problem = replace(problem, weight=_FIRST_WEIGHT * self._even_weight(problem))
        solver = PrimalDual()
        first = solver._solve(problem, _FIRST_STOPPING, lambda done, _: not keep_going(done)).image
        self._first, log_s0 = first, self._voxels.log_s0(first)
        if self._rician:
            del problem, self._voxels  # Makes room.
            self._fit(voxels.rician(self._design, first, log_s0, self.sigma))

    def pose(self, prior: Prior, weight: float | Array = 0.0) -> Problem:
        """Return the problem for the caller's prior and weight."""
        if not isinstance(weight, float):
            weight = self._xp.broadcast_to(weight, self.mask.shape)[self._box][None]
        data_term = DataTerm(self._voxels.tensors, precision=self._voxels.precision)
        constraint = SPD()._constraint((3, 3))
        domain = Domain(self._spacing, constraint=constraint, mask=self._inside[None])
        problem = Problem(data_term, prior, weight / self.unit**2, domain)
        slope = (self._step or 1.0) / finest_pixel(problem)[0]
        return replace(problem, prior=prior._completed(slope, self._inside.shape))

    def weight(self, prior: Prior) -> float | Array:
        """Return the caller's automatic weight, which is lower at the first estimate's edges."""
        if self._first is None:
            return 0.0
        problem, edges = self.pose(prior), self._xp.zeros(self._inside.shape, self._first.dtype)
        for axis, spacing in enumerate(self._spacing):
            inside, first = self._inside.swapaxes(0, axis), self._first.swapaxes(1, axis + 1)
            steps = (first[:, 1:] - first[:, :-1]) * (
                finest_pixel(problem)[0] / spacing / self._step
            )
            edges.swapaxes(0, axis)[:-1] += (steps**2).sum(axis=0) * (inside[1:] & inside[:-1])
        weight = _WEIGHT * self._even_weight(problem)[0] / (1 + edges / _EDGE**2)
        return self._whole(weight.astype(float) * self.unit**2)

    def energy(self, scaled: float) -> float:
        """Return the caller's energy for the problem's."""
        return (scaled + float(self._voxels.residual.sum(dtype=float)) / 2) * self.unit**2

    def tensors(self, planes: Array) -> Array:
        """Return the whole volume of matrices."""
        return self._whole(positive(unpack(self._xp.moveaxis(planes * self._inside, 0, -1))))

    def s0(self, planes: Array) -> Array:
        """Return the whole volume of S0."""
        return self._whole(self._xp.exp(self._voxels.log_s0(planes)) * self._inside * self.unit)

    @property
    def _step(self) -> float:
        """The length of the noise in a typical voxel's tensor."""
        return self.sigma * self._spread * math.sqrt(6)

    def _even_weight(self, problem: Problem) -> Array:
        """Return a weight that follows the noise of the faintest voxel that a difference joins."""
        xp, previous = self._xp, self._voxels.spread
        spread = previous.copy()
        for axis in range(spread.ndim):
            line = spread.swapaxes(0, axis)
            line[:-1] = xp.maximum(line[:-1], previous.swapaxes(0, axis)[1:])
        (pixel, axes), prior = finest_pixel(problem), problem.prior
        typical = 6 * self.sigma**2 / prior._size(self._step, pixel) * math.sqrt(3 / max(axes, 1))
        return (typical * self._spread / xp.where(self._inside, spread, math.inf))[None]

    def _fit(self, observe: voxels.Observe) -> None:
        self._voxels = voxels.fit_voxels(self._dwi, self._inside, self._design, self.unit, observe)

    def _noise(self) -> float:
        xp, volumes = self._xp, self._design.volumes
        if len(volumes) > 8:
            return typical_sigma(self._voxels.residual[self._inside], len(volumes) - 7)
        # The fit leaves too little of a residual, so the noise must be read from the images.
        images = xp.where(self._inside[..., None], self._dwi[..., xp.asarray(volumes)], math.nan)
        return fit_curves(xp.moveaxis(images, -1, 0)[:, None], images.ndim - 1)[0].sigma / self.unit

    def _whole(self, boxed: Array) -> Array:
        whole = self._xp.zeros(self.mask.shape + boxed.shape[self.mask.ndim :], boxed.dtype)
        whole[self._box] = boxed
        return whole
