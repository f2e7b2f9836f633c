"""The voxels inside a mask as a problem, its automatic weight, and the way back to the scan."""

import functools
import math
from dataclasses import replace

from ...auto import fitted
from ...auto.search import KeepGoing
from ...auto.tensors import Tissue, read_tissue
from ...auto.weight_rules import TissueWeight
from ...auto.weights import calibrated, finest_pixel
from ...backend.arrays import Axes, bounding_box
from ...backend.forks import cached_property
from ...backend.memory import Array, module_of
from ...backend.robust import deviation_of_vectors
from ...denoisers.priors import Neighbourhood
from ...errors import InputError, warn
from ...model.manifolds import SPD
from ...model.manifolds.tensors import positive, unpack
from ...model.priors import TV, Prior
from ...solvers import PrimalDual
from ...solvers.problem import DataTerm, Domain, Problem, TrialStopping
from ...solvers.single_pass import first_pass
from . import outliers, voxels
from .gradients import Design

_WEIGHT_OF_FINE = 0.4  # The result's weight for tissue that is not flat, as set by trial.
_FIRST_STOPPING = TrialStopping(1e-3, 200)
_S0_UNIT = 2e-3  # The diffusivity that a change of one in log S0 counts as, in mm²/s.
_PLAIN_LOSS = 0.35  # The loss in the log signal at which a dropout is worth a warning.
_DIPY_FLOOR = 1e-4  # What DIPY takes a sample of zero for.
_NO_NOISE = 1e-6  # Less noise than this share of the signal is mere rounding.


class Brain:
    """The box around a mask. Inside it, signals are counted in a `unit` that makes them about one.

    Attributes
    ----------
    dropouts
        The slices across `slice_axis` that were left out.
    """

    def __init__(
        self,
        dwi: Array,
        mask: Array,
        design: Design,
        spacing: tuple[float, ...],
        rician: bool,
        robust: bool = False,
    ) -> None:
        xp = self._xp = module_of(dwi)
        lit = xp.zeros(mask.shape, bool)
        for volume in design.volumes.tolist():
            lit |= dwi[..., volume] > 0
        if not (mask := mask & lit).any():
            raise InputError("dwi has no signal above 0 inside the mask. Check both.")
        self.mask, self._design, self._spacing, self._rician = mask, design, spacing, rician
        self._box, self._layout = bounding_box(mask), Axes(mask.shape, None, ()).item_layout
        self._inside, self._dwi = mask[self._box], dwi[self._box]
        first = self._dwi[..., int(design.volumes[design.bvals.argmin()])][self._inside]
        self.unit = float(abs(xp.nan_to_num(first.astype(float), posinf=0, neginf=0)).mean()) or 1.0
        self.slice_axis, self.dropouts = _dropouts(dwi, mask, design, robust)
        self._first: Array = None
        self._is_flat = False
        self._far_from = 0.0  # The noise by which samples are judged, if they are.
        plain = voxels.plain(design, math.inf if rician else _DIPY_FLOOR / self.unit)
        self._fit(plain)
        if robust and len(design.volumes) > 8:
            self._far_from = self._residual_noise()
            self._fit(plain)
        self._spread = float(xp.median(self._voxels.spread[self._inside]))

    @cached_property
    def tissue(self) -> Tissue:
        """What the differences between the plain fits show."""
        return read_tissue(self._scaled_problem(TV(), 0.0))

    @cached_property
    def sigma(self) -> float:
        """The noise in the signals: from the residual, if the volumes are enough to leave one."""
        sigma = self._residual_noise() if len(self._design.volumes) > 8 else self.tissue.sigma
        if sigma is None:
            warn(
                "The noise cannot be told from so few volumes and voxels, so nothing was smoothed. "
                "Give a larger mask, or a weight."
            )
        return sigma if sigma is not None and sigma > _NO_NOISE else 0.0

    def estimate(self, prior: Prior | None, keep_going: KeepGoing) -> Prior:
        """Make a first, smooth estimate, around which a Rician fit is then made.

        Return the `prior`, or for ``None`` the one that suits the tissue.
        """
        if not self.sigma:
            return prior or TV()
        flatten = functools.cache(lambda: self._flattened(keep_going))
        if not isinstance(prior, Neighbourhood):
            self._is_flat = self.tissue.is_flat(self.problem(TV()), flatten)
        prior = prior or (TV() if self._is_flat else Neighbourhood(self.tissue.strides))
        if isinstance(prior, Neighbourhood):
            first = first_pass(self.problem(prior, self._local_weight()), keep_going)
            log_s0 = first[6] / _S0_UNIT
        else:
            first, log_s0 = flatten(), self._voxels.log_s0(flatten())
        self._first = first
        if self._rician:
            del self._voxels  # Two sets of fits at once would raise the peak memory.
            self._fit(voxels.rician(self._design, first[:6], log_s0, self.sigma))
        return prior

    def problem(self, prior: Prior, weight: float | Array = 0.0) -> Problem:
        """Return the problem for the caller's prior and weight."""
        if not isinstance(weight, float):
            weight = self._xp.broadcast_to(weight, self.mask.shape)[self._box][None]
        problem = self._scaled_problem(prior, weight / self.unit**2)
        if isinstance(prior, Neighbourhood):
            data, precision = self._voxels.with_log_s0(_S0_UNIT)
            return problem.with_data_term(data=data, precision=precision, start=self._first)
        return problem

    def completed(self, prior: Prior) -> Prior:
        """Return a prior with what it leaves open set from the noise."""
        return calibrated(prior, self._scaled_problem(prior, 0.0), self._step)

    def rule(self) -> TissueWeight | float:
        """Return the automatic weight's rule. Without a first estimate, nothing is smoothed."""
        return 0.0 if self._first is None else TissueWeight(float(self.sigma), bool(self._is_flat))

    def weight(self, prior: Prior, rule: TissueWeight) -> float | Array:
        """Return the caller's weight by a rule. It is lower at the first estimate's edges."""
        if self._first is None:
            return 0.0
        if isinstance(prior, Neighbourhood):
            return self._local_weight()
        problem, edges = self.problem(prior), self._xp.zeros(self._inside.shape, self._first.dtype)
        pixel, _ = finest_pixel(problem)
        for axis, spacing in enumerate(self._spacing):
            inside, first = self._inside.swapaxes(0, axis), self._first.swapaxes(1, axis + 1)
            steps = (first[:, 1:] - first[:, :-1]) * (pixel / spacing / self._step)
            edges.swapaxes(0, axis)[:-1] += (steps**2).sum(axis=0) * (inside[1:] & inside[:-1])
        factor = fitted.DTI_WEIGHT if rule.is_flat else _WEIGHT_OF_FINE
        weight = factor * self._even_weight(problem)[0] / (1 + edges / fitted.DTI_EDGE**2)
        return self._whole(weight.astype(float) * self.unit**2)

    def energy(self, scaled: float) -> float:
        """Return the caller's energy for the problem's."""
        return (scaled + float(self._voxels.residual.sum(dtype=float)) / 2) * self.unit**2

    def tensors(self, planes: Array) -> Array:
        """Return the whole volume of matrices."""
        return self._whole(positive(unpack(self._xp.moveaxis(planes[:6] * self._inside, 0, -1))))

    def s0(self, planes: Array) -> Array:
        """Return the whole volume of S0."""
        return self._whole(self._xp.exp(self._voxels.log_s0(planes[:6])) * self._inside * self.unit)

    def residual(self, planes: Array) -> Array:
        """Return the whole volume of the root mean square by which the signals are missed."""
        squares = abs(self._voxels.squares(planes[:6])) / len(self._design.volumes)
        return self._whole(self._xp.sqrt(squares) * self._inside * self.unit)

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

    def _scaled_problem(self, prior: Prior, weight: float | Array) -> Problem:
        data_term = DataTerm(self._voxels.tensors, precision=self._voxels.precision)
        constraint = SPD()._constraint((3, 3))
        domain = Domain(
            self._spacing, constraint=constraint, mask=self._inside[None], layout=self._layout
        )
        return Problem(data_term, prior, weight, domain)

    def _flattened(self, keep_going: KeepGoing) -> Array:
        problem = self.problem(TV())
        problem = replace(problem, weight=fitted.DTI_FIRST_WEIGHT * self._even_weight(problem))
        solver = PrimalDual()
        return solver._solve(problem, _FIRST_STOPPING, lambda done, _: not keep_going(done)).image

    def _local_weight(self) -> float:
        """Return the noise's variance. The residual also holds misfit that neighbours share."""
        return (min(self.sigma, self.tissue.sigma or math.inf) * self.unit) ** 2

    def _fit(self, observe: voxels.Observe) -> None:
        design, start = self._design, self._box[self.slice_axis].start
        if self._far_from:
            observe = outliers.resistant(design, self._far_from, observe)
        if boxed := [each._replace(slice=each.slice - start) for each in self.dropouts]:
            observe = outliers.without(boxed, self.slice_axis, design, observe)
        self._voxels = voxels.fit_voxels(self._dwi, self._inside, design, self.unit, observe)

    def _residual_noise(self) -> float:
        freedom = len(self._design.volumes) - 7
        return deviation_of_vectors(self._voxels.residual[self._inside], freedom)

    def _whole(self, boxed: Array) -> Array:
        whole = self._xp.zeros(self.mask.shape + boxed.shape[self.mask.ndim :], boxed.dtype)
        whole[self._box] = boxed
        return whole


def _dropouts(
    dwi: Array, mask: Array, design: Design, robust: bool
) -> tuple[int, list[outliers.Dropout]]:
    """Return the axis of the slices, and those to leave out. Unless `robust`, only warn of them."""
    last = mask.ndim - 1
    axes = range(last, -1, -1) if robust else [last]
    found = {axis: outliers.find_dropouts(dwi, mask, design, axis) for axis in axes if last == 2}
    # Across the wrong axis, a dropout is diluted. It takes a plain one to overrule the usual axis.
    worst = {axis: max((each.loss for each in found[axis]), default=0.0) for axis in found}
    worst[last] = max(worst.get(last, 0.0), _PLAIN_LOSS)
    axis = max(worst, key=worst.__getitem__)
    dropouts = found.get(axis, [])
    if robust:
        return axis, dropouts
    if plain := [each for each in dropouts if each.loss > _PLAIN_LOSS]:
        warn(
            f"Signal was lost in {outliers.in_words(plain, axis)}, which biases the tensors. Leave "
            "such slices out with robust=True (--robust)."
        )
    return axis, []
