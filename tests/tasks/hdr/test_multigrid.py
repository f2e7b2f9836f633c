"""Poisson's equation at any size, and the compression that is built on it."""

import numpy as np
import pytest
from scipy import ndimage

import tvq_core as tvq
from tests.scenes import noisy
from tvq_core.cli import main
from tvq_core.hdr import compress, solve_poisson


@pytest.mark.parametrize(("boundary", "mode"), [("dirichlet", "constant"), ("neumann", "nearest")])
@pytest.mark.parametrize("is_even", [True, False])
@pytest.mark.parametrize(
    "shape", [(37,), (64, 64), (2, 3), (1, 150), (101, 6), (33, 20, 47), (3, 50, 41)]
)
def test_each_cycle_gains_fivefold_and_the_result_solves_the_equation(
    shape, is_even, boundary, mode
):
    spacing = (1, 1, 1) if is_even else (3, 0.7, 1)
    truth = ndimage.gaussian_filter(noisy(np.zeros(shape), 1), 2)
    truth -= truth.mean()
    rhs = sum(
        ndimage.correlate1d(truth, [1, -2, 1], a, mode=mode) / spacing[a] ** 2
        for a in range(len(shape))
    )
    result = solve_poisson(rhs, boundary=boundary, spacing=spacing[: len(shape)], tol=1e-10)
    assert all(np.multiply(5, result.residuals[1:]) <= result.residuals[:-1])
    np.testing.assert_allclose(result.image, truth, atol=1e-7 * abs(truth).max())


def test_a_source_that_cannot_leave_is_taken_off():
    with pytest.warns(UserWarning, match="mean of 2"):
        assert not solve_poisson(np.full((5, 7), 2), boundary="neumann").image.any()


def test_both_sides_of_a_step_show_their_detail_without_a_halo():
    light = np.where(np.arange(160) < 70, 1e-4, 1) * (1 + 0.3 * np.sin(np.arange(90) / 3)[:, None])
    shown = compress(1e7 * light).image
    assert np.ptp(shown[:, 20]) > 5 * np.ptp(light[:, 20] ** 0.45)
    assert np.ptp(shown[:, 140]) > 0.1
    assert np.diff(shown.mean(axis=0)).min() > -1e-3
    np.testing.assert_allclose(compress(light).image, shown, atol=1e-4)


@pytest.mark.parametrize(
    ("shape", "spacing"),
    [((41,), None), ((1, 9), None), ((37, 70), None), ((5, 8, 13), (3, 1, 1.5))],
)
def test_the_cosine_transform_finds_what_multigrid_tends_to(shape, spacing):
    light, fractions = np.exp(noisy(np.zeros(shape), 2)), []
    direct = compress(light, spacing=spacing, callback=lambda now: fractions.append(now.fraction))
    cycled = compress(light, spacing=spacing, tol=1e-9)
    np.testing.assert_allclose(direct.image, cycled.image, atol=1e-6)
    assert (direct.iterations, fractions) == (1, [1])
    assert direct.residuals[-1] < 1e-12 < cycled.residuals[0]


def test_odd_values_in_a_colour_volume():
    light = np.exp(noisy(np.zeros((3, 9, 11, 13)), 3)).astype(np.float32)
    light[:, 0, 0, :4] = 0, -1e-3, np.inf, np.nan
    shown = compress(light, channel_axis=0).image
    np.testing.assert_array_equal(np.isnan(shown), np.isnan(light))
    assert 0 <= np.nanmin(shown) < np.nanmax(shown) <= 1
    assert np.isfinite(compress(np.zeros((5, 7))).image).all()


def test_an_exr_file_becomes_a_picture(tmp_path):
    light = np.exp(noisy(np.zeros((21, 33, 3)), 3)).astype(np.float32)
    tvq.io.write_image(tmp_path / "in.exr", light)
    assert main(["hdr", str(tmp_path / "in.exr"), str(tmp_path / "out.png")]) == 0
    expected = 255 * compress(light, channel_axis=-1).image
    np.testing.assert_allclose(tvq.io.read_image(tmp_path / "out.png").data, expected, atol=0.51)
