"""The size, the columns and the units of trajectories that are given as arrays."""

import ast
import re

import numpy as np
import pytest

import tvq_core as tvq
from tests.io.scanners import spiral
from tvq_core import mri
from tvq_core.model.operators.nufft import Nufft
from tvq_core.tasks.mri.trajectories import UNITS, normalized

SIZE = 48


def koosh(count, radii, lowest=-1.0):
    """Return spokes over a sphere, or over the part of it above a height."""
    heights, angles = np.linspace(lowest, 1, count), 2.39996 * np.arange(count)
    rings = np.sqrt(1 - heights**2)
    ends = np.stack([rings * np.cos(angles), rings * np.sin(angles), heights], -1)
    return ends[:, None] * radii[:, None]


def stack(plane, partitions):
    heights = (np.arange(partitions) - partitions // 2) / partitions
    return np.stack([np.insert(plane, 0, height, axis=-1) for height in heights])


SPOKES = mri.radial_trajectory(40, SIZE, golden=True)
OUTWARDS = np.arange(SIZE // 2) / SIZE
ANGLES = np.linspace(0, 2 * np.pi, 150, endpoint=False)
CENTRE_OUT = np.stack([np.outer(np.sin(ANGLES), OUTWARDS), np.outer(np.cos(ANGLES), OUTWARDS)], -1)
SHAPES = {
    "radial": (SPOKES, (SIZE, SIZE)),
    "few spokes": (SPOKES[1:4], (SIZE, SIZE)),
    "samples first": (SPOKES.swapaxes(0, 1), (SIZE, SIZE)),
    "one list": (SPOKES.reshape(-1, 2), (SIZE, SIZE)),
    "centre-out": (CENTRE_OUT, (SIZE, SIZE)),
    "one arm": (spiral(SIZE, 1, 9000)[0], (SIZE, SIZE)),
    "arms": (spiral(SIZE, 8, 2000), (SIZE, SIZE)),
    "arms twice": (np.tile(spiral(SIZE, 4, 2000), (2, 1, 1)), (SIZE, SIZE)),
    "many arms": (spiral(SIZE, 48, 200).astype("f4"), (SIZE, SIZE)),
    "sphere": (koosh(300, OUTWARDS), (SIZE,) * 3),
    "half sphere": (koosh(300, OUTWARDS, 0), (SIZE,) * 3),
    "stack of stars": (stack(SPOKES, 6), (6, SIZE, SIZE)),
    "odd stack of spirals": (stack(spiral(SIZE, 4, 900), 5), (5, SIZE, SIZE)),
}


@pytest.mark.parametrize("name", SHAPES)
@pytest.mark.parametrize("units", UNITS)
def test_the_size_follows_from_the_trajectory(name, units):
    points, shape = SHAPES[name]
    factor = {"cycles/pixel": 1, "radians/pixel": 2 * np.pi, "cycles/fov": np.array(shape)}[units]
    found, found_shape = normalized(points * factor, units, None)
    assert found_shape == shape
    np.testing.assert_allclose(found, points, atol=1e-6)


def test_oversampled_readouts_and_ramps():
    twice = mri.radial_trajectory(40, 2 * SIZE)
    assert normalized(twice * SIZE, "cycles/fov", None)[1] == (SIZE, SIZE)
    assert normalized(twice, "cycles/pixel", None)[1] == (2 * SIZE, 2 * SIZE)
    steps = np.minimum(np.arange(40) / 30, 1) / SIZE
    assert normalized(koosh(99, np.cumsum(steps)[:-1]), "cycles/pixel", None)[1] == (SIZE,) * 3


@pytest.mark.parametrize("acceleration", [1, 2, 3])
@pytest.mark.parametrize("noise", [0, 0.05])
def test_the_signal_tells_an_undersampled_spiral(acceleration, noise):
    points = spiral(96, 4, 3000, acceleration)
    coils = np.fft.fftshift(mri.simulate(mri.shepp_logan((96, 96)), coils=4), (1, 2))
    images = np.fft.fftshift(np.fft.ifft2(coils, norm="ortho"), (1, 2))
    samples = Nufft(points.reshape(-1, 2), (96, 96), images.dtype).forward(images)
    samples += noise * np.random.default_rng(0).normal(size=(*samples.shape, 2)) @ [1, 1j]
    assert normalized(points, "cycles/pixel", None, samples.reshape(4, 4, -1))[1] == (96, 96)


@pytest.mark.parametrize("name", ["radial", "centre-out", "arms", "one list"])
@pytest.mark.parametrize("column", ["zero", "one", "weight", "tapered weight", "time"])
def test_a_third_column_that_is_no_kz(name, column):
    points, shape = SHAPES[name]
    radii = np.linalg.norm(points, axis=-1)
    third = {
        "zero": 0 * radii,
        "one": 0 * radii + 1,
        "weight": radii,
        "tapered weight": radii * np.cos(np.pi * radii) ** 2,
        "time": 0 * radii + 1e-5 * np.arange(radii.shape[-1]),
    }[column]
    given = np.concatenate([points, third[..., None]], -1)
    found, found_shape = normalized(given, "cycles/pixel", None)
    assert found_shape == shape
    np.testing.assert_array_equal(found, points)


MISTAKES = [
    (name, factor, units)
    for name in ("radial", "arms", "sphere")
    for factor in (1, 2, 2 * np.pi, SIZE, SIZE / 0.22)
    for units in UNITS
    # These two are sound: an image with finer pixels, and an undersampled spiral.
    if (factor, units) != (2, "radians/pixel")
    and (name, factor, units) != ("arms", SIZE / 0.22, "cycles/fov")
]


@pytest.mark.parametrize(("name", "factor", "units"), MISTAKES)
@pytest.mark.parametrize("has_shape", [False, True])
def test_the_advice_in_an_error_works(name, factor, units, has_shape):
    points, shape = SHAPES[name]
    given, given_shape = points * factor, shape if has_shape else None
    try:
        found, found_shape = normalized(given, units, given_shape)
    except tvq.InputError as error:
        if divisor := re.search(r"divide it by ([\d.]+)", str(error)):
            given = given / float(divisor[1])
        units = re.findall(r"trajectory_units='(.*?)'", str(error))[-1]
        found, found_shape = normalized(given, units, given_shape)
    # Centre-out spokes end a step short of the edge, which a division cannot know.
    np.testing.assert_allclose(found_shape, shape, atol=2 * (name == "sphere"))
    np.testing.assert_allclose(found, points, atol=0.025 if name == "sphere" else 1e-3)


def test_the_advised_shape_holds_the_trajectory():
    with pytest.raises(tvq.InputError, match="cannot hold") as caught:
        normalized(SPOKES * SIZE, "cycles/fov", (32, 32))
    shape = ast.literal_eval(re.search(r"shape=(\(.*?\))", str(caught.value))[1])
    np.testing.assert_allclose(normalized(SPOKES * SIZE, "cycles/fov", shape)[0], SPOKES)
