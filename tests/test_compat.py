import inspect

import numpy as np
import pytest
from skimage import restoration

from tests.scenes import noisy, scene
from tvq_core.compat import denoise_tv_chambolle


def test_the_signature_is_scikit_images():
    ours, theirs = (
        [(each.name, each.kind, each.default) for each in inspect.signature(f).parameters.values()]
        for f in (denoise_tv_chambolle, restoration.denoise_tv_chambolle)
    )
    assert ours == theirs


@pytest.mark.parametrize("dtype", ["?", "u1", "u2", "i2", "f2", "f4", "f8"])
@pytest.mark.parametrize("channel_axis", [None, 0, -1])
def test_results_and_types_are_scikit_images(dtype, channel_axis):
    image = noisy(scene((4, 21, 5))).clip(0, 1)
    image = image * np.iinfo(dtype).max if dtype[0] in "ui" else image
    image = image > 0.5 if dtype == "?" else image.astype(dtype)
    theirs = restoration.denoise_tv_chambolle(image, 0.08, 0, 3000, channel_axis=channel_axis)
    ours = denoise_tv_chambolle(image, 0.08, channel_axis=channel_axis)
    assert ours.dtype == theirs.dtype
    np.testing.assert_allclose(ours, theirs, atol=5e-3)


def test_running_out_of_iterations_is_silent():
    assert np.isfinite(denoise_tv_chambolle(noisy(scene()), max_num_iter=2)).all()
