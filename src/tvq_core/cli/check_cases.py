"""One simulated call of each task, for ``tvq check``."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np

from .. import dti, fields, hdr, labeling, mri, psf, shapes, tomography
from ..tasks.dti.phantom import curved_bundles
from ..tasks.restore.deconvolve import deconvolve
from ..tasks.restore.denoise import denoise
from ..tasks.restore.dequantize import dequantize
from ..tasks.restore.inpaint import inpaint
from ..tasks.restore.solve import solve
from ..tasks.restore.zoom import zoom
from ..tasks.shapes.phantom import CELL, meshed

Call = Callable[..., Any]  # It takes the device, and returns a result.


def outcome_of(result: Any) -> Any:
    """Return the array by which two results are compared."""
    return result.positions if isinstance(result, shapes.Match) else result.image


def cases(side: int) -> Iterator[tuple[str, Call]]:
    """Yield each name with its call, on images of this side. Slow tasks get half of it."""
    from scipy import ndimage

    generator, half = np.random.default_rng(0), side // 2

    def noisy(clean: Any, sigma: float = 0.05) -> Any:
        return (clean + sigma * generator.standard_normal(clean.shape)).astype(np.float32)

    large, small = mri.shepp_logan((side, side)), mri.shepp_logan((half, half))
    yield "denoise", partial(denoise, noisy(large))
    blurred = noisy(ndimage.gaussian_filter(large, 1.5), 0.01)
    yield "deconvolve", partial(deconvolve, blurred, psf.gaussian(1.5))
    yield (
        "inpaint",
        partial(inpaint, noisy(small), generator.random(small.shape) < 0.2, weight=0.05),
    )
    yield "zoom", partial(zoom, noisy(small), 2, weight=0.02)
    yield "dequantize", partial(dequantize, noisy(small).round(1), step=0.1, exact=False)
    matrix = generator.standard_normal((half, side)).astype(np.float32)
    yield "solve", partial(solve, matrix, matrix @ large[half], shape=(side,), weight=1.0)

    kspace = mri.simulate(small, coils=8, noise=0.005).astype(np.complex64)
    taken = mri.variable_density_mask(small.shape, 2, calibration=12)
    yield "mri", partial(mri.reconstruct, kspace * taken, coil_axis=0)
    frames = np.stack([kspace * np.roll(taken, shift, axis=1) for shift in range(6)])
    yield "mri over time", partial(mri.reconstruct, frames, coil_axis=1, fft_axes=(2, 3))
    line = (np.arange(half) - half // 2) / half
    grid = np.stack(np.meshgrid(line, line, indexing="ij"), -1)
    along = partial(mri.reconstruct, kspace, coil_axis=0, trajectory=grid, shape=small.shape)
    yield "mri along a trajectory", along

    scan = curved_bundles((max(side // 8, 20), max(side // 8, 20), max(side // 16, 4)))
    yield "dti", partial(dti.fit, scan.dwi, scan.bvals, scan.bvecs)
    yield "field", partial(fields.regularize, noisy(3 * small), fields.Circle(), weight=0.1)
    angles = np.arange(0, 180, 6.0)
    sinogram = noisy(tomography.project(small, angles), 0.2)
    yield "tomography", partial(tomography.reconstruct, sinogram, angles)

    costs = np.stack([(noisy(small) - level) ** 2 for level in (0, 0.2, 1)])
    yield "label", partial(labeling.label, costs, weight=0.02)
    yield "segment", partial(labeling.segment, noisy(small), levels=3)
    texture = noisy(small, 0.2)
    yield "stereo", partial(labeling.stereo, texture[:, :-2], texture[:, 2:], max_disparity=4)
    yield "hdr", partial(hdr.compress, np.exp(9 * noisy(large, 0.01)))
    yield "Poisson's equation", partial(hdr.solve_poisson, noisy(large))
    cell = meshed(CELL, min(max(side // 2, 40), 2000), seed=0)
    yield "match", partial(shapes.match, cell, (cell.vertices[:, [1, 2, 0]], cell.faces))
