"""Sample data that needs no download."""

from typing import Any

import numpy as np
import scipy
import skimage
from numpy.typing import NDArray
from scipy.spatial.transform import Rotation

Sample = list[tuple[NDArray[Any], dict[str, Any], str]]

_VOXEL = (0.5, 0.25, 0.25)  # In micrometres.
_STACK = {"scale": _VOXEL, "units": ("um",) * 3, "axis_labels": ("z", "y", "x")}


def cells() -> Sample:
    """Return a simulated confocal stack of membranes and nuclei, with few photons."""
    shared = _STACK | {"blending": "additive", "contrast_limits": (100, 420)}
    stains = zip(detect(clean_cells()), ("membranes", "nuclei"), ("magenta", "green"), strict=True)
    return [
        (data, {"name": name, "colormap": hue, **shared}, "image") for data, name, hue in stains
    ]


def photograph() -> Sample:
    """Return NASA's portrait of Eileen Collins, from scikit-image, with Gaussian noise."""
    clean = skimage.data.astronaut()
    noisy = np.random.default_rng(0).normal(clean, 20).round().clip(0, 255).astype(np.uint8)
    return [(noisy, {"name": "photograph", "rgb": True}, "image")]


def blurred() -> Sample:
    """Return the simulated membranes through a widefield microscope, and its PSF."""
    from tvq_core import psf

    kernel = psf.widefield(0.8, 0.52, _VOXEL, refractive_index=1.33, shape=(15, 31, 31))
    light = scipy.signal.fftconvolve(
        np.pad(clean_cells()[0, :, :160, :192] - 100, ((7,), (15,), (15,)), "reflect"),
        kernel,
        "valid",
    )
    counts = np.random.default_rng(0).poisson(10 * light).astype(np.uint16)
    return [
        (counts, {"name": "blurred", **_STACK}, "image"),
        (kernel, {"name": "PSF", "visible": False, **_STACK}, "image"),
    ]


def scratched() -> Sample:
    """Return the clean portrait with scratches, and their labels."""
    y, x = np.indices((512, 512))
    scratches = (abs(y - 0.6 * x - 30 * np.sin(x / 40)) % 170 < 4) | (abs(x + 0.3 * y - 330) < 2)
    image = np.where(scratches[..., None], np.uint8(255), skimage.data.astronaut())
    return [
        (image, {"name": "scratched", "rgb": True}, "image"),
        (scratches.astype(np.uint8), {"name": "scratches"}, "labels"),
    ]


def sinogram() -> Sample:
    """Return 30 noisy projections of a phantom."""
    from tvq_core import io, mri, tomography

    from .files.raw_files import sinogram_layer

    angles = np.arange(0.0, 180, 6)
    clean = tomography.project(mri.shepp_logan((192, 192)), angles)
    noisy = np.random.default_rng(0).normal(clean, 0.2).astype(np.float32)
    return [sinogram_layer(io.SinogramRecord(noisy, angles), "sinogram")]


def single_pixel() -> Sample:
    """Return the random patterns of a single-pixel camera, and what it measured of a phantom."""
    from tvq_core import mri

    patterns = np.random.default_rng(0).integers(0, 2, (1600, 64, 64), np.uint8)
    samples = np.tensordot(patterns, mri.shepp_logan((64, 64))).astype(np.float32)
    return [
        (samples.reshape(40, 40), {"name": "samples", "visible": False}, "image"),
        (patterns, {"name": "patterns", "contrast_limits": (0, 1)}, "image"),
    ]


def stereo() -> Sample:
    """Return Middlebury's motorcycle from two sides, from scikit-image, at half its size."""
    left, right, _ = skimage.data.stereo_motorcycle()
    return [
        (view[::2, ::2], {"name": name}, "image")
        for name, view in (("left", left), ("right", right))
    ]


def hdr() -> Sample:
    """Return scikit-image's coffee, as if a sunbeam 3000 times as bright as the room fell on it."""
    colours = (skimage.data.coffee() / np.float32(255)) ** 2.2
    y, x = np.indices(colours.shape[:2], np.float32)
    light = 3000 ** (np.tanh((110 - abs(x - 0.6 * y - 260)) / 12) / 2 - 0.5)
    return [(colours * light[..., None], {"name": "sunbeam", "rgb": True, "gamma": 0.45}, "image")]


def kspace() -> Sample:
    """Return the k-space of a phantom in 8 coils, with noise and a fifth of its samples."""
    from tvq_core import io, mri

    from .layers.kspace import as_layer

    data = mri.simulate(mri.shepp_logan(), coils=8, noise=0.005)
    data *= mri.variable_density_mask(data.shape[1:], 5)
    return [as_layer(io.KSpaceRecord(data, coil_axis=0), "phantom")]


def diffusion() -> Sample:
    """Return a simulated scan of curved bundles, with 12 directions and a tilt."""
    from tvq_core import dti, io

    from .layers.volumes import as_layer

    scan, affine = dti.curved_bundles(), np.diag([2.0, 2, 2, 1])
    turn = Rotation.from_euler("x", 10, degrees=True).as_matrix()
    affine[:3, :3] = 2 * turn
    return [as_layer(io.DwiRecord(scan.dwi, affine, scan.bvals, scan.bvecs @ turn.T), "bundles")]


def phase() -> Sample:
    """Return a wrapped phase of hills and a step, with noise of 0.6 radians."""
    y, x = np.mgrid[-1:1:240j, -1.3:1.3:312j]
    hills = 14 * np.exp(-3 * (x + 0.4) ** 2 - 3 * y**2) + 3 * x * y + 2 * (x - 0.3 * y > 0.6)
    wrapped = np.angle(np.exp(1j * np.random.default_rng(0).normal(hills, 0.6))).astype(np.float32)
    return [(wrapped, {"name": "phase", "colormap": "twilight"}, "image")]


def bending_cell() -> list[tuple[Any, dict[str, Any], str]]:
    """Return the surface of a simulated cell with four arms, and again once it has bent them."""
    from tvq_core.frontend import CELL, bent, meshed

    before, after = (meshed(CELL, 1500, seed) for seed in (1, 2))
    moved = Rotation.from_euler("z", 30, degrees=True).apply(bent(CELL, after.vertices, 0))
    meshes = {"before": before, "after": (moved + np.array([3, 0, 0]), after.faces)}
    look = {"shading": "smooth", "blending": "opaque", "units": ("um",) * 3}
    return [
        ((10 * vertices[:, ::-1], faces[:, ::-1]), {"name": name, **look}, "surface")
        for name, (vertices, faces) in meshes.items()
    ]


def clean_cells() -> NDArray[np.float32]:
    """Return the grey levels of the cells without noise, as (channel, z, y, x)."""
    shape, generator = (24, 256, 320), np.random.default_rng(3)
    places = np.moveaxis(np.indices(shape), 0, -1) * _VOXEL
    sheet = np.mgrid[:1, -1:6, -1:7].reshape(3, -1).T * 14.0
    centres = sheet + generator.uniform((5, -4, -4), (7, 4, 4), sheet.shape)
    bends = scipy.ndimage.gaussian_filter(generator.normal(size=(*shape[1:], 3)), (14, 14, 0))
    distances, nearest = scipy.spatial.KDTree(centres).query(places + 35 * bends, k=2, workers=-1)
    grain = scipy.ndimage.gaussian_filter(generator.normal(size=shape), (1.5, 3, 3))
    grain = (grain / grain.std()).clip(-3, 3)

    membranes = np.exp(-(((distances[..., 1] - distances[..., 0]) / 0.9) ** 2))
    inside = (1 - np.tanh((distances[..., 0] - 3.8) / 0.3)) / 2
    nuclei = inside * generator.uniform(0.5, 0.9, len(centres))[nearest[..., 0]]
    light = np.stack([membranes * (0.75 + 0.12 * grain), nuclei * (1 + 0.15 * grain)])
    return np.asarray(100 + 300 * (light + 0.04), np.float32)


def detect(clean: NDArray[Any]) -> NDArray[np.uint16]:
    """Add a detector's noise: 20 grey levels a photon, above an offset of 100."""
    generator = np.random.default_rng(0)
    photons = generator.poisson((clean - 100) / 20)
    return np.asarray(generator.normal(100 + 20 * photons, 4).round(), np.uint16)
