"""What a solve asks of a GPU, as real CuPy counts it: launches, and waits for the device."""

import warnings

import numpy as np
import pytest
from scipy import ndimage

import tvq_core as tvq
from tests.gpu import cases
from tests.gpu.replay import counts
from tests.scenes import noisy
from tvq_core import fields, labeling, mri, tomography

PHANTOM = mri.shepp_logan((256, 256))
BLURRED = noisy(ndimage.gaussian_filter(PHANTOM, 1.5), 0.01).astype(np.float32)
TAKEN = mri.variable_density_mask(PHANTOM.shape, 4, calibration=24)
KSPACE = mri.simulate(PHANTOM, coils=8, noise=0.005).astype(np.complex64) * TAKEN


def cost_of(call, **keywords):
    """Return the result and the counts of a second call, for which the tables are in place."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", tvq.ConvergenceWarning)
        call(device="cuda", **keywords | {"max_iter": 1})
        counts.clear()
        return call(device="cuda", **keywords), counts.copy()


DEFAULTS = {
    "deconvolve": (lambda **given: tvq.deconvolve(BLURRED, tvq.psf.gaussian(1.5), **given), 780),
    "mri": (lambda **given: mri.reconstruct(KSPACE, coil_axis=0, **given), 1400),
}


@pytest.mark.parametrize("name", DEFAULTS)
def test_a_default_call_keeps_to_its_launches(name, cupy):
    call, most = DEFAULTS[name]
    result, cost = cost_of(call)
    print(f"{name}: {cost['launches']} launches, {cost['waits']} waits, {result.iterations} steps")
    assert result.converged
    assert cost["launches"] <= most


def _stated(task, *arguments, **keywords):
    return lambda **given: task(*arguments, tol=1e-30, **keywords, **given)


LOOPS = {
    "primal-dual": _stated(tvq.denoise, cases.GREY, weight=0.1),
    "a manifold": _stated(fields.regularize, cases.GREY, fields.Circle(), weight=0.1),
    "ADMM": _stated(tvq.deconvolve, cases.GREY, tvq.psf.disc(1), weight=0.01, bounds=(0, 1)),
    "rays": _stated(tomography.reconstruct, cases.SINOGRAM, cases.ANGLES, weight=0.1),
    "wavelets": _stated(mri.reconstruct, cases.KSPACE * cases.MASK, coil_axis=0, weight=0.01),
    "max-flow": _stated(labeling.label, cases.COLOUR.T, weight=0.2),
}


@pytest.mark.parametrize("name", LOOPS)
def test_most_iterations_never_wait(name, cupy, monkeypatch):
    """Count the runs of waits with no kernel of ours between them: each is one check."""
    launch, waits, checks = cupy.RawKernel.__call__, [0], [0]

    def counted(*arguments):
        checks[0] += counts["waits"] > waits[0]
        waits[0] = counts["waits"]
        launch(*arguments)

    monkeypatch.setattr(cupy.RawKernel, "__call__", counted)
    found = []
    for iterations in (10, 40):
        checks[0] = 0
        result, _ = cost_of(LOOPS[name], max_iter=iterations)
        assert result.iterations == iterations
        found.append(checks[0])
    assert found[1] - found[0] <= 30 / 2.5
