"""The projector pair, its geometry, and reconstructions."""

import h5py
import numpy as np
import pytest
from skimage.transform import radon

import tvq_core as tvq
from tests.scenes import noisy, psnr, scene
from tvq_core.cli import main
from tvq_core.model.operators.radon import Radon
from tvq_core.tasks.tomography.geometry import radon_of
from tvq_core.tomography import FanBeam, project, reconstruct

ANGLES, CIRCLE = np.arange(0, 180, 9.0), np.arange(0, 360, 9.0)
SLICE = np.pad(scene((27, 25)), ((9, 9), (10, 10))).astype(np.float32)


@pytest.mark.parametrize("fan", [None, FanBeam(30, 20), FanBeam(60, 0, 0.4), FanBeam(60, 5, 3)])
def test_the_pair_is_adjoint(fan):
    operator = radon_of(np.radians(CIRCLE + 2), 23, 9.7, fan, (2, 15, 19))
    generator = np.random.default_rng(0)
    image, samples = (
        generator.standard_normal(shape, np.float32) for shape in ((1, 2, 15, 19), (1, 2, 23, 40))
    )
    there = operator.forward(image)
    assert abs(
        np.vdot(there, samples) - np.vdot(image, operator.adjoint(samples))
    ) < 1e-4 * np.linalg.norm(there)


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize(
    ("shape", "detectors", "centre"),
    [((2, 70, 131), 150, 61.3), ((1, 200, 64), 64, 31.5), ((1, 5, 7), 300, 0), ((1, 90, 90), 3, 1)],
)
def test_parallel_rays_are_the_general_ones(shape, detectors, centre, dtype):
    operator = radon_of(np.radians([*CIRCLE, 44.999, 135.001]), detectors, centre, None, shape)
    general, generator = Radon(operator._beam, shape), np.random.default_rng(0)
    image = generator.standard_normal((1, *shape)).astype(dtype)
    samples = generator.standard_normal((1, shape[0], detectors, 42)).astype(dtype)
    np.testing.assert_allclose(operator.forward(image), general.forward(image), atol=1e-3)
    np.testing.assert_allclose(operator.adjoint(samples), general.adjoint(samples), atol=1e-3)


@pytest.mark.parametrize("side", [44, 45])
def test_projections_are_scikit_images(side):
    image = SLICE[:side, :side]
    expected = radon(image, ANGLES)
    assert abs(project(image, ANGLES) - expected).mean() < 0.005 * expected.max()
    assert reconstruct(expected, ANGLES).center == side // 2


def test_a_fan_sees_the_chords_of_a_disc():
    y, x = np.mgrid[-40:41, -40:41]
    disc = np.clip(20.5 - np.hypot(x - 8, y + 10), 0, 1, dtype=np.float32)
    found = project(disc, [0], detectors=101, geometry=FanBeam(100, 100, 2))[:, 0]
    places = np.arange(101) - 50  # The source is at (0, -100), and the disc at (8, -10).
    distances = abs(8 * 100 - places * 90) / np.hypot(places, 100)
    assert abs(found - 2 * np.sqrt(np.maximum(400 - distances**2, 0))).mean() < 0.2


@pytest.mark.parametrize(("angles", "fan"), [(ANGLES, None), (CIRCLE, FanBeam(90, 40))])
def test_the_centre_is_found(angles, fan):
    data = noisy(project(SLICE, angles, detectors=56, center=24.3, geometry=fan), 0.03)
    result = reconstruct(data.astype(np.float32), angles, geometry=fan, shape=SLICE.shape)
    assert result.center == pytest.approx(24.3, abs=0.1)
    assert psnr(result.image, SLICE) > 33


def test_the_centre_of_an_object_wider_than_the_detector():
    angles = np.arange(0, 180, 2.0)
    data = project(SLICE, angles, detectors=24, center=13.4)
    assert reconstruct(data, angles, tol=0.1).center == pytest.approx(13.4, abs=0.3)


@pytest.mark.parametrize("detectors", [32, 33])
def test_a_centred_disc_comes_out_symmetric(detectors):
    chords = 2 * np.sqrt(np.maximum(81 - (np.arange(detectors) - (detectors - 1) / 2) ** 2, 0))
    found = reconstruct(np.tile(np.float32(chords)[:, None], 60), np.arange(0, 180, 3)).image
    assert abs(found - found[::-1, ::-1]).mean() < 0.01


def test_twelve_angles_are_enough_for_the_phantom():
    clean, angles = tvq.mri.shepp_logan((64, 64)), np.arange(0, 180, 15)
    found = reconstruct(project(clean, angles), angles, tvq.TV(q=0.75), exact=True).image
    assert psnr(found, clean) > 51


def test_a_data_exchange_file_is_corrected_and_reconstructed(tmp_path):
    stack, white = np.stack([SLICE, SLICE[::-1]]) / 20, np.linspace(900, 1100, 45)
    counts = 50 + white[:, None] * np.exp(-project(stack, ANGLES))
    with h5py.File(tmp_path / "scan.h5", "w") as file:
        file["exchange/data"] = counts.transpose(2, 0, 1).astype(np.float32)
        file["exchange/data_white"] = np.tile(50 + white, (3, 2, 1))
        file["exchange/data_dark"] = np.full((1, 2, 45), 50)
        file.create_dataset("exchange/theta", data=np.radians(ANGLES)).attrs["units"] = "rad"
    assert (
        main(["tomography", str(tmp_path / "scan.h5"), str(tmp_path / "out.tif"), "--volume"]) == 0
    )
    assert psnr(20 * tvq.io.read_image(tmp_path / "out.tif").data, 20 * stack) > 25


def test_bad_input_is_named():
    data = project(SLICE, ANGLES)
    for arguments, keywords, cause in [
        ((data, ANGLES[1:]), {}, "19 angles.*20 projections"),
        ((data.T, ANGLES), {}, "Move the angles"),
        ((data, ANGLES), {"flat": np.ones(20)}, "flat has shape"),
        ((data, ANGLES), {"geometry": FanBeam(10), "center": 22}, "source_distance"),
        ((data, ANGLES), {"center": 100}, "center"),
    ]:
        with pytest.raises(tvq.InputError, match=cause):
            reconstruct(*arguments, **keywords)
    with pytest.warns(UserWarning, match="radians"):
        project(SLICE, np.radians(ANGLES))
