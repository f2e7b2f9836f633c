"""The weighted Stejskal-Tanner fit of each voxel alone, as a quadratic in the tensor.

The fidelity is half the sum over volumes of ``(w (y - log S0 + b gᵀDg))**2``. In the plain fit,
``y`` is the log signal, and ``w`` the signal that an unweighted fit predicts. With S0 at its best
for each tensor, that is ``(D - tensor)ᵀ A (D - tensor) / 2`` plus a constant, whatever the number
of volumes.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...backend.arrays import working_dtype
from ...backend.memory import Array, module_of
from .gradients import Design

_SAMPLES_AT_ONCE = 100_000
_ROWS, _COLUMNS = np.tril_indices(6)

# Takes some voxels' signals, as (voxel, volume), and their index, and returns y and w².
Observe = Callable[[Array, tuple[Array, ...]], tuple[Array, Array]]


class Voxels(NamedTuple):
    """Fits as planes, which are zero outside the mask. Tensors are packed.

    Attributes
    ----------
    precision
        The lower triangle of ``A``, then a bound on its eigenvalues from below.
    spread
        The standard deviation of a typical entry of the tensor, for noise of one in the signal.
    means
        The weighted means over the volumes of the design's `decay`, and of ``y``. Then the sum of
        the weights.
    residual
        Twice the constant.
    """

    tensors: Array
    precision: Array
    spread: Array
    means: Array
    residual: Array

    def log_s0(self, tensors: Array) -> Array:
        """Return the logarithm of the best S0 for some tensors."""
        return (self.means[6] + (self.means[:6] * tensors).sum(axis=0)).clip(None, 30)

    def squares(self, tensors: Array) -> Array:
        """Return twice the fidelity of some tensors."""
        step, squares = tensors - self.tensors, self.residual.copy()
        for entry, (row, column) in enumerate(zip(_ROWS.tolist(), _COLUMNS.tolist(), strict=True)):
            squares += (1 + (row != column)) * self.precision[entry] * step[row] * step[column]
        return squares

    def with_log_s0(self, unit: float) -> tuple[Array, Array]:
        """Return the tensors with ``unit * log S0`` as a seventh channel, and that precision."""
        xp, decay, total = module_of(self.tensors), self.means[:6], self.means[7]
        precision = xp.empty((28, *total.shape), total.dtype)
        for entry, (row, column) in enumerate(zip(_ROWS.tolist(), _COLUMNS.tolist(), strict=True)):
            precision[entry] = self.precision[entry] + total * decay[row] * decay[column]
        precision[21:27], precision[27] = -total * decay / unit, total / unit**2
        return xp.concatenate([self.tensors, unit * self.log_s0(self.tensors)[None]]), precision


def fit_voxels(dwi: Array, mask: Array, design: Design, unit: float, observe: Observe) -> Voxels:
    """Fit a scan whose signals are of about `unit`. All that is returned counts them in it."""
    xp, dtype = module_of(dwi), working_dtype(dwi.dtype)
    places, volumes, decay = xp.nonzero(mask), xp.asarray(design.volumes), xp.asarray(design.decay)
    step = max(_SAMPLES_AT_ONCE // max(len(volumes), 36), 1)
    voxels = Voxels(
        *(xp.zeros((*leading, *mask.shape), dtype) for leading in ((6,), (22,), (), (8,), ()))
    )
    for start in range(0, len(places[0]), step):
        index = tuple(indices[start : start + step] for indices in places)
        signals = dwi[index][:, volumes].astype(float) / unit
        for whole, part in zip(
            voxels, least_squares(*observe(signals, index), decay)[0], strict=True
        ):
            whole[(..., *index)] = part.T
    return voxels


def plain(design: Design, floor: float) -> Observe:
    """Return the usual weighted fit's observations.

    A sample of zero or less has no logarithm. It is taken for `floor`, or for half of the voxel's
    faintest if that is less.
    """
    full = np.column_stack([design.decay / design.bvals.max(), np.ones(len(design.decay))])
    hat = full @ np.linalg.pinv(full)

    def observe(signals: Array, index: tuple[Array, ...]) -> tuple[Array, Array]:
        xp = module_of(signals)
        known = xp.isfinite(signals)
        faintest = xp.where(known & (signals > 0), signals, math.inf).min(axis=1, keepdims=True)
        known &= faintest < math.inf
        lifted = xp.where(signals > 0, signals, xp.minimum(faintest / 2, floor))
        logs = xp.log(xp.where(known, lifted, 1))
        predicted = logs @ xp.asarray(hat)
        if (holed := ~known.all(axis=1)).any():
            predicted[holed] = least_squares(
                logs[holed], known[holed] * 1.0, xp.asarray(design.decay)
            )[1]
        return logs, known * xp.exp(2 * predicted.clip(None, 15))

    return observe


def rician(design: Design, tensors: Array, log_s0: Array, sigma: float) -> Observe:
    """Return the observations of a Gauss-Newton step on the magnitudes, from a first estimate.

    Their weights hold next to none of the voxel's own noise, and they allow for the lift that noise
    gives a faint magnitude. Both would otherwise make fast diffusion seem slower.
    """

    def observe(signals: Array, index: tuple[Array, ...]) -> tuple[Array, Array]:
        xp = module_of(signals)
        logs = log_s0[index][:, None] - tensors[(..., *index)].T @ xp.asarray(design.decay.T)
        logs = xp.maximum(logs, math.log(sigma / 2))
        predicted, known = xp.exp(logs), xp.isfinite(signals)
        # The mean of the Rice distribution, to half a percent.
        squares = predicted**2
        mean = xp.sqrt(squares + sigma**2 * (1 + 0.57 / (1 + squares / (2 * sigma**2))))
        return logs + xp.where(known, signals - mean, 0) / predicted, known * squares

    return observe


def least_squares(logs: Array, weights: Array, decay: Array) -> tuple[Voxels, Array]:
    """Return least-squares fits with the voxels first, and their predictions."""
    xp = module_of(logs)
    total = xp.maximum(weights.sum(axis=1, keepdims=True), 1e-300)
    mean_decay = weights @ decay / total
    mean_log = (weights * logs).sum(axis=1, keepdims=True) / total
    products = (decay[:, :, None] * decay[:, None, :]).reshape(-1, 36)
    matrices = (weights @ products).reshape(-1, 6, 6)
    ridge = 1e-13 * xp.einsum("vaa->v", matrices) + 1e-12  # For voxels with too few samples.
    matrices -= (total * mean_decay)[:, :, None] * mean_decay[:, None, :]
    inverses = xp.linalg.inv(matrices + ridge[:, None, None] * xp.eye(6))
    tensors = -xp.einsum("vab,vb->va", inverses, (weights * (logs - mean_log)) @ decay)
    predicted = mean_log + (mean_decay * tensors).sum(axis=1, keepdims=True) - tensors @ decay.T
    bound = 1 / xp.sqrt(xp.einsum("vab,vab->v", inverses, inverses))
    triangle = matrices[:, xp.asarray(_ROWS), xp.asarray(_COLUMNS)]
    voxels = Voxels(
        tensors,
        xp.concatenate([triangle, bound[:, None]], 1),
        xp.sqrt(abs(xp.einsum("vaa->v", inverses)) / 6),
        xp.concatenate([mean_decay, mean_log, total], 1),
        (weights * (logs - predicted) ** 2).sum(axis=1),
    )
    return voxels, predicted
