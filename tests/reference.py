"""The energies that the documentation states, written out for CVXPY with none of our own code."""

import cvxpy as cp
import numpy as np
from scipy import sparse

import tvq_core as tvq


def difference(shape, axis, spacing):
    """Return the matrix of forward differences along an axis, with zero rows at its far end."""
    line = np.diff(np.eye(shape[axis]), axis=0, append=np.eye(shape[axis])[-1:]) / spacing[axis]
    matrix = sparse.eye(1)
    for each, length in enumerate(shape):
        matrix = sparse.kron(matrix, line if each == axis else sparse.eye(length))
    return matrix.tocsr()


def _inside(shape, *axes):
    index = np.indices(shape).reshape(len(shape), -1)
    return np.all([index[a] < shape[a] - axes.count(a) for a in axes], axis=0)[:, None] * 1.0


def _norms(entries, prior):
    """Return (pixels, norms) from a list of (pixels, channels) entries."""
    pixels, channels = entries[0].shape
    if prior.coupling == "nuclear":
        each = [cp.normNuc(cp.vstack([entry[i] for entry in entries])) for i in range(pixels)]
        return cp.vstack(each)
    if prior.coupling == "separate":
        columns = [cp.vstack([entry[:, c] for entry in entries]) for c in range(channels)]
        return cp.vstack([cp.norm(column, 2, axis=0) for column in columns]).T
    return cp.vstack([cp.norm(cp.hstack(entries), 2, axis=1)]).T


def prior_terms(u, shape, prior, spacing, gains=1.0):
    """Return the prior's term at each pixel, for `u` as (pixels, channels)."""
    if hasattr(prior, "terms"):
        return sum(factor * prior_terms(u, shape, term, spacing) for factor, term in prior.terms)
    mixed = u if prior.mix is None else u @ np.array(prior.mix).T
    matrices = [difference(shape, axis, spacing) for axis in range(len(shape))]
    slopes = [cp.multiply(gains, matrix @ mixed) for matrix in matrices]
    if isinstance(prior, tvq.Huber):
        return cp.huber(_norms(slopes, prior), prior.delta) / (2 * prior.delta)
    if isinstance(prior, tvq.VariableTV):
        lengths, powers = _norms(slopes, prior) / prior.scale, prior.exponent.ravel().tolist()
        return cp.vstack([cp.power(lengths[n], round(p, 2)) for n, p in enumerate(powers)])
    if isinstance(prior, tvq.TV):
        bundles = [slopes] if prior.isotropic else [[slope] for slope in slopes]
        return sum(_norms(bundle, prior) for bundle in bundles)
    if isinstance(prior, tvq.Hessian):
        pairs = np.ndindex(len(shape), len(shape))
        bends = [cp.multiply(_inside(shape, a, b), matrices[a] @ slopes[b]) for a, b in pairs]
        return _norms(bends, prior)
    v, axes = [cp.Variable(mixed.shape) for _ in shape], range(len(shape))
    steps = [slopes[a] - cp.multiply(_inside(shape, a), v[a]) for a in axes]
    bends = [
        cp.multiply(_inside(shape, a, b), matrices[b] @ v[a] + matrices[a] @ v[b]) / 2
        for a in axes
        for b in axes
    ]
    return _norms(steps, prior) + prior.ratio * min(spacing) * _norms(bends, prior)


def fidelity_terms(u, f, fidelity):
    if isinstance(fidelity, tvq.Poisson):
        expected = (u + fidelity.background - fidelity.offset) / fidelity.gain
        return cp.kl_div((f - fidelity.offset) / fidelity.gain, expected)
    if isinstance(fidelity, tvq.Lp):
        return cp.power(cp.abs(u - f), fidelity.p) / fidelity.p
    return cp.abs(u - f) if fidelity == tvq.L1() else cp.square(cp.abs(u - f)) / 2


def minimize(image, prior, weight, fidelity=None, spacing=None, bounds=(None, None)):
    """Return the minimizer and the minimum, for an image with its channels last."""
    shape, f = image.shape[:-1], image.reshape(-1, image.shape[-1])
    fidelity, known = fidelity or tvq.L2(), np.isfinite(f)
    u = cp.Variable(f.shape, complex=np.iscomplexobj(f))
    gains, spacing = 1.0, spacing or (1.0,) * len(shape)
    if np.ndim(weight) == image.ndim:
        gains, weight = weight.reshape(f.shape), 1.0
    terms = cp.multiply(np.reshape(weight, (-1, 1)), prior_terms(u, shape, prior, spacing, gains))
    energy = cp.sum(terms) + cp.sum(
        cp.multiply(known, fidelity_terms(u, np.nan_to_num(f), fidelity))
    )
    low, high = bounds
    if isinstance(fidelity, tvq.Poisson):
        low = fidelity.offset
    limits = ([] if low is None else [u >= low]) + ([] if high is None else [u <= high])
    minimum = cp.Problem(cp.Minimize(energy), limits).solve(solver="CLARABEL")
    return u.value.reshape(image.shape), minimum
