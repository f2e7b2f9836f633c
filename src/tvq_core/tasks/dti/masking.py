"""Tell the head, or a phantom, from the air around it."""

import numpy as np

from ...backend.memory import Array, module_of, ndimage_of, to_host
from .gradients import Design

_ROOMY = 16  # Along a shorter axis, nothing is thin enough to be peeled off.


def automatic_mask(dwi: Array, design: Design) -> Array:
    """Return the brain, or all voxels with a signal if the scan shows no background."""
    from skimage.filters import threshold_otsu

    is_low = design.bvals <= design.bvals.min() + 0.1 * np.ptp(design.bvals)
    plain, weighted = (_mean(dwi, design.volumes[which]) for which in (is_low, ~is_low))
    lit = plain > 0
    known = module_of(dwi).isfinite(plain)
    if not known.any():
        return lit
    counted = plain[known], module_of(dwi).nan_to_num(weighted[known])
    some, faded = (to_host(values[:: 1 + values.size // 100_003]) for values in counted)
    # The root, and the cap, keep bright fluid from passing for all of the foreground.
    roots = np.sqrt(
        np.minimum(some / (some.max() or 1), np.quantile(some, 0.98) / (some.max() or 1))
    )
    if np.ptp(roots) < 0.1:
        return lit
    threshold = float(threshold_otsu(roots.astype(float)) ** 2 * some.max())
    dark = some <= threshold
    ratio = np.median(some[dark]) / np.median(some[~dark])
    # Noise does not fade with the gradients, as tissue does.
    is_noise = faded[dark].mean() > 0.8 * some[dark].mean()
    if ratio > (0.5 if is_noise else 0.12):
        return lit
    mask = plain > threshold
    roomy = [axis for axis, length in enumerate(mask.shape) if length >= _ROOMY]
    if len(roomy) > 1:
        # Voxels at the surface are partly air, and count while they stand clear of the noise.
        rim = max(0.4 * threshold, min(3.2 * float(np.median(some[dark])), threshold))
        mask = _solid(mask, roomy)
        mask |= ndimage_of(mask).binary_dilation(mask) & (plain > rim)
        mask = _filled(mask, roomy)
    return mask & lit


def _mean(dwi: Array, volumes: Array) -> Array:
    """Return the mean of some volumes, and NaN for a voxel that is missing in them all."""
    xp = module_of(dwi)
    sums, counts = (xp.zeros(dwi.shape[:-1], np.float32) for _ in range(2))
    for volume in volumes[:: 1 + len(volumes) // 13].tolist():
        known = xp.isfinite(dwi[..., volume])
        sums += xp.where(known, dwi[..., volume], 0)
        counts += known
    return xp.maximum(sums, 0) / xp.where(counts > 0, counts, np.float32(np.nan))


def _solid(mask: Array, axes: list[int]) -> Array:
    """Drop the scalp and the eyes: what is thin, or small beside the largest part."""
    xp, ndimage = module_of(mask), ndimage_of(mask)
    window = [3 if axis in axes else 1 for axis in range(mask.ndim)]
    core = ndimage.minimum_filter(mask, window, mode="nearest")
    labels, _ = ndimage.label(core)
    sizes = xp.bincount(labels.ravel())
    sizes[0] = 0
    kept = ndimage.maximum_filter((sizes > 0.05 * sizes.max())[labels], window, mode="nearest")
    return kept if int(kept.sum()) > 0.6 * int(mask.sum()) else mask


def _filled(mask: Array, axes: list[int]) -> Array:
    """Fill what is enclosed, also where it lies open to the ends of a thin slab."""
    from scipy.ndimage import generate_binary_structure

    cross = generate_binary_structure(mask.ndim, 1)
    for axis in (axis for axis in range(mask.ndim) if axis not in axes):
        cross.swapaxes(0, axis)[::2] = False
    return ndimage_of(mask).binary_fill_holes(mask, module_of(mask).asarray(cross))
