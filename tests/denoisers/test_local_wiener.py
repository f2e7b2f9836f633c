"""The denoiser of tensors, as the tasks reach it through the plug-and-play adapter."""

import numpy as np
import pytest

from tests.tracts import thin_tracts
from tvq_core import TV, dti, fields
from tvq_core.denoisers.priors import Neighbourhood

SHAPE = 40, 40, 24
*SCAN, TRUTH, _ = thin_tracts(6, 20, SHAPE)
EVERYWHERE = np.ones(SHAPE, bool)
PRIOR = Neighbourhood((1, 1, 1))


@pytest.fixture(scope="module")
def plain():
    return dti.fit(*SCAN, mask=EVERYWHERE, weight=0).image


def test_it_reports_its_progress_and_can_be_cancelled(plain):
    seen = []
    whole = fields.regularize(plain, fields.SPD(), PRIOR, weight=1e-8, callback=seen.append)
    assert whole.converged
    assert any(0 < progress.fraction < 1 for progress in seen)
    cut = fields.regularize(plain, fields.SPD(), PRIOR, weight=1e-8, callback=lambda _: True)
    assert not cut.converged
    np.testing.assert_allclose(cut.image, plain, atol=1e-7)


def test_holes_are_filled_and_what_lies_outside_the_mask_stays(plain):
    holed, mask = plain.copy(), EVERYWHERE.copy()
    holed[20, 20, 12], holed[0, 0, 0], mask[:5] = np.nan, np.nan, False
    image = fields.regularize(holed, fields.SPD(), PRIOR, weight=1e-8, mask=mask).image
    np.testing.assert_array_equal(image[:5], holed[:5])
    assert np.isfinite(image[5:]).all()


def test_another_prior_of_tensors_acts_along_its_axes_alone(plain):
    corner = plain[:6, :5, :4]
    image = fields.regularize(corner, fields.SPD(), TV(axes=1), weight=1, tol=1e-5).image
    assert np.ptp(image, axis=1).max() < 0.02 * np.ptp(image, axis=0).max()
    scan = SCAN[0][:6, :5, :4], *SCAN[1:]
    image = dti.fit(*scan, TV(axes=1), mask=EVERYWHERE[:6, :5, :4], weight=1e12, tol=1e-5).image
    assert np.ptp(image, axis=1).max() < 0.02 * np.ptp(image, axis=0).max()
