"""A phantom, and the k-space that a scanner would measure of an image."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ... import checks
from ...backend.arrays import as_numbers
from ...backend.memory import to_host
from ...model.operators.fourier import centred_fft

# Brightness, the half-axes along x and y, the centre's x and y, and the turn in degrees.
_ELLIPSES = (
    (1.0, 0.69, 0.92, 0, 0, 0),
    (-0.8, 0.6624, 0.874, 0, -0.0184, 0),
    (-0.2, 0.11, 0.31, 0.22, 0, -18),
    (-0.2, 0.16, 0.41, -0.22, 0, 18),
    (0.1, 0.21, 0.25, 0, 0.35, 0),
    (0.1, 0.046, 0.046, 0, 0.1, 0),
    (0.1, 0.046, 0.046, 0, -0.1, 0),
    (0.1, 0.046, 0.023, -0.08, -0.605, 0),
    (0.1, 0.023, 0.023, 0, -0.606, 0),
    (0.1, 0.023, 0.046, 0.06, -0.605, 0),
)


def shepp_logan(shape: Sequence[int] = (256, 256)) -> NDArray[np.float32]:
    """Return the modified Shepp-Logan phantom, from 0 to 1, sampled at each pixel's centre."""
    rows, columns = checks.shape("shape", shape, 2)
    places = np.add.outer(1j * np.linspace(1, -1, rows), np.linspace(-1, 1, columns))
    image = np.zeros((rows, columns))
    for brightness, width, height, x, y, degrees in _ELLIPSES:
        local = (places - complex(x, y)) * np.exp(-1j * math.radians(degrees))
        image += brightness * ((local.real / width) ** 2 + (local.imag / height) ** 2 <= 1)
    return abs(image.round(1)).astype(np.float32)


def simulate(
    image: ArrayLike, *, coils: int | None = None, noise: float = 0.0, seed: int = 0
) -> NDArray[Any]:
    """Return the fully sampled k-space of an image.

    Parameters
    ----------
    image
        Real or complex, with any number of axes, all of which are transformed.
    coils
        How many coils lie in a ring around the last two axes. They make a new first axis, and the
        root sum of squares of their maps is one. ``None`` gives one uniform coil and no such axis.
    noise, seed
        The standard deviation of the real and of the imaginary part of the noise, and its seed.
    """
    seen = to_host(as_numbers("image", image))
    dtype, axes = np.result_type(seen.dtype, np.complex64), range(-seen.ndim, 0)
    if coils is not None:
        maps = _ring_maps(checks.count("coils", coils), (1, *seen.shape)[-2:]).astype(dtype)
        seen = maps.reshape(coils, *[1] * (seen.ndim - 2), *seen.shape[-2:]) * seen
    kspace: NDArray[Any] = centred_fft(seen.astype(dtype, copy=False), axes)
    if checks.number("noise", noise, 0):
        generator = np.random.default_rng(seed)
        for part in (kspace.real, kspace.imag):
            part += noise * generator.standard_normal(kspace.shape, np.float32)
    return kspace


def _ring_maps(coils: int, shape: tuple[int, ...]) -> NDArray[Any]:
    """Return the fields of long wires just outside the field of view, normalized."""
    places = np.add.outer(1j * np.linspace(1, -1, shape[0]), np.linspace(-1, 1, shape[1]))
    wires = 1.6 * np.exp(2j * np.pi * np.arange(coils) / coils)[:, None, None]
    fields = wires / (wires - places) / abs(wires - places)
    return np.asarray(fields / np.linalg.norm(fields, axis=0))
