"""Tissue with thin tracts, and real scans split so that one part judges a fit of the other."""

import numpy as np
from scipy.ndimage import gaussian_filter

from tvq_core import dti
from tvq_core.model.manifolds.tensors import pack
from tvq_core.tasks.dti.phantom import with_rician_noise


def thin_tracts(directions, snr, shape=(32, 32, 10), width=1.0, seed=0):
    """Return a scan, its table, the true tensors, and where the white matter is.

    The tracts are about three times `width` voxels wide. There is fluid, and fibres that cross.
    """
    rng = np.random.default_rng(seed)

    def smooth(*each):
        noise = gaussian_filter(rng.normal(size=shape + each), (width,) * 3 + (0,) * len(each))
        return noise / noise.std()

    def sticks():
        axes = smooth(3)
        axes /= np.linalg.norm(axes, axis=-1, keepdims=True)
        return axes[..., :, None] * axes[..., None, :] - np.eye(3) / 3

    tissue, crossing = smooth(), (0.1 + 0.15 * smooth()).clip(0, 0.5)[..., None, None]
    strength = (0.5 + 0.45 * tissue).clip(0.05, 1.4)[..., None, None]
    fluid = (-tissue - 1).clip(0, 1)
    mean = (0.75 + 0.03 * smooth() + 2 * fluid)[..., None, None]
    truth = 1e-3 * (mean * np.eye(3) + strength * ((1 - crossing) * sticks() + crossing * sticks()))
    _, bvals, bvecs, _ = dti.curved_bundles((4, 4, 4), directions)
    s0 = 1000 * np.exp(-0.15 * tissue.clip(None, 1) + 0.7 * fluid)
    clean = s0[..., None] * np.exp(-bvals * np.einsum("ni,...ij,nj->...n", bvecs, truth, bvecs))
    white = dti.fractional_anisotropy(truth) > 0.3
    return with_rician_noise(clean, s0[white].mean() / snr), bvals, bvecs, truth, white


def split(bvals, bvecs, count):
    """Return the volumes of a short scan with evenly spread directions, and those of the rest.

    The two share the unweighted volume if there is only one.
    """
    rng, unweighted = np.random.default_rng(0), np.flatnonzero(bvals <= 50)
    shell = np.flatnonzero(bvals > 0.9 * bvals[bvals < 1600].max())
    shell, outer = shell[bvals[shell] < 1600], pack(bvecs[:, :, None] * bvecs[:, None])

    def parts(chosen):
        return np.sort(chosen), np.setdiff1d(shell, chosen)

    def worst(pair):
        return max(np.linalg.cond(outer[part]) for part in pair)

    few, rest = min((parts(rng.permutation(shell)[:count]) for _ in range(3000)), key=worst)
    return np.r_[unweighted[0], few], np.r_[unweighted[int(len(unweighted) > 1) :], rest]
