"""The lifted relaxation's bound, against brute force, dynamic programming and a linear program."""

import itertools

import cvxpy as cp
import numpy as np
import pytest

import tvq_core as tvq
from tests.scenes import noisy, scene
from tvq_core.pipeline import resources
from tvq_core.solvers import Lifting


def power(lengths, q):
    return np.where(lengths > 0, lengths**q, 0)


def energies(images, data, prior, weight, spacing=None, p=2):
    """Return the energy of each image along the first axis."""
    axes = range(1, images.ndim)
    slopes = [
        abs(np.diff(images, axis=axis, append=images.take([-1], axis))) / step
        for axis, step in zip(axes, spacing or [1] * data.ndim, strict=True)
    ]
    lengths = [np.sqrt(sum(slope**2 for slope in slopes))] if prior.isotropic else slopes
    terms = np.nan_to_num(abs(images - data) ** p / p)
    terms = terms + weight * sum(power(length, prior.q) for length in lengths)
    return terms.sum(axis=tuple(axes))


def bound_of(result):
    return result.energy * (1 - result.gap)


@pytest.mark.parametrize("q", [0, 0.05, 0.5, 1])
@pytest.mark.parametrize(
    ("shape", "count", "isotropic"),
    [((3, 3), 3, True), ((2, 4), 4, True), ((3, 3), 3, False), ((2, 2, 2), 4, False)],
)
def test_the_bound_and_the_energy_enclose_the_minimum(q, shape, count, isotropic):
    prior, gaps = tvq.TV(q=q, isotropic=isotropic), []
    for seed in range(8):
        generator = np.random.default_rng(seed)
        data = generator.uniform(-20, 80, shape)
        weight = generator.uniform(0.03, 0.1, shape) * 100 ** (2 - q) / (1 + seed)
        spacing = tuple(generator.uniform(0.7, 1.5, len(shape)))
        levels = np.linspace(data.min(), data.max(), count)
        images = np.array(list(itertools.product(levels, repeat=data.size))).reshape(-1, *shape)
        least = energies(images, data, prior, weight, spacing).min()

        found = tvq.denoise(data, prior, weight=weight, spacing=spacing, solver=Lifting(count))
        assert np.isin(found.image, levels).all()
        assert found.energy == pytest.approx(
            energies(found.image[None], data, prior, weight, spacing)
        )
        assert bound_of(found) <= least * (1 + 1e-9)
        gaps.append(found.gap)
    assert np.median(gaps) < 1e-3  # A bound of zero would pass the rest.


@pytest.mark.parametrize("q", [0, 0.3, 0.9])
@pytest.mark.parametrize(("fidelity", "p"), [(tvq.L2(), 2), (tvq.L1(), 1)])
def test_a_line_gets_the_optimum_of_dynamic_programming(q, fidelity, p):
    data = noisy(np.repeat([0.1, 0.9, 0.4, 0.5, 0.2], 60), 0.15).astype(np.float32)
    data[100:140] = np.nan
    levels, weight = np.linspace(0, 1, 21) ** 1.3, 0.1 * (3 - p) ** 3
    jumps, best = weight * power(abs(levels - levels[:, None]), q), np.zeros(len(levels))
    for sample in data:
        best = (best + jumps).min(axis=1) + np.nan_to_num(abs(levels - sample) ** p / p)

    found = tvq.denoise(data, tvq.TV(q=q), weight=weight, fidelity=fidelity, solver=Lifting(levels))
    assert found.iterations == 1
    assert found.energy == pytest.approx(best.min(), rel=1e-5)
    assert bound_of(found) == pytest.approx(best.min(), rel=1e-4)


@pytest.mark.parametrize("seed", range(3))
def test_the_bound_is_that_of_the_linear_program(seed):
    data, levels = np.random.default_rng(seed).random((5, 6)), np.linspace(0, 1, 5)
    jumps, pixels = 0.04 * power(abs(levels - levels[:, None]), 0), np.arange(30).reshape(5, 6)
    shares = cp.Variable((30, 5), nonneg=True)
    energy = cp.sum(cp.multiply((data.reshape(-1, 1) - levels) ** 2 / 2, shares))
    limits = [cp.sum(shares, axis=1) == 1]
    for lines in (pixels, pixels.T):
        for here, there in zip(lines[:-1].ravel(), lines[1:].ravel(), strict=True):
            joint = cp.Variable((5, 5), nonneg=True)
            limits += [
                cp.sum(joint, axis=1) == shares[here],
                cp.sum(joint, axis=0) == shares[there],
            ]
            energy += cp.sum(cp.multiply(jumps, joint))
    relaxed = cp.Problem(cp.Minimize(energy), limits).solve(solver="CLARABEL")

    found = tvq.denoise(
        data, tvq.TV(0, isotropic=False), weight=0.04, solver=Lifting(levels), tol=1e-8
    )
    assert relaxed * (1 - 1e-3) <= bound_of(found) <= relaxed * (1 + 1e-6)


def test_a_local_solver_ends_above_the_bound():
    data, prior, levels = noisy(scene()).astype(np.float32), tvq.TV(q=0.5), np.linspace(0, 1, 16)
    lifted = tvq.denoise(data, prior, weight=0.03, solver=Lifting(levels))
    local = tvq.denoise(data, prior, weight=0.03).image
    rounded = levels[abs(local[..., None] - levels).argmin(axis=-1)]
    assert lifted.gap < 0.01
    assert lifted.energy < energies(rounded[None], data, prior, 0.03)


def test_counts_bounds_batches_and_separate_channels():
    counts = np.random.default_rng(0).poisson(30 * scene((2, 2, 9, 11)))
    given = {"weight": 1.0, "fidelity": tvq.Poisson(), "batch_axes": 0, "channel_axis": 1}
    given |= {"prior": tvq.TV(coupling="separate"), "bounds": (4, 20)}
    lifted, exact = (tvq.denoise(counts, solver=each, **given) for each in (Lifting(48), None))
    assert exact.energy * (1 - 1e-3) <= lifted.energy <= exact.energy * 1.03
    assert 4 <= lifted.image.min() < lifted.image.max() <= 20


@pytest.mark.parametrize("image", [np.full((4, 5), 3.0), np.ones((1, 1)), np.zeros(7)])
def test_a_flat_image_stays(image):
    found = tvq.denoise(image, tvq.TV(q=0), weight=1, solver=Lifting())
    np.testing.assert_array_equal(found.image, image)
    assert (found.energy, found.gap, found.converged) == (0, 0, True)


def test_a_cancelled_solve_keeps_its_promise():
    data, given = noisy(scene()), {"prior": tvq.TV(q=0.3), "weight": 0.03, "solver": Lifting(8)}
    early = tvq.denoise(data, callback=lambda progress: progress.iteration > 1, **given)
    assert not early.converged
    assert 0 < bound_of(early) < tvq.denoise(data, **given).energy <= early.energy


@pytest.mark.parametrize(
    ("image", "keywords", "cause"),
    [
        (np.zeros((9, 9, 3)), {"channel_axis": -1}, "grey"),
        (np.zeros((9, 9), complex), {}, "grey"),
        (np.zeros((9, 9, 9)), {}, "two axes at most"),
        (np.zeros((9, 9)), {"prior": tvq.TGV()}, "TV.* alone"),
        (np.zeros((1000, 1000), np.uint8), {"solver": Lifting(256)}, "fewer levels"),
        (np.zeros((1000, 1000), np.uint8), {}, "GiB of memory"),
    ],
)
def test_a_refusal_comes_before_any_tuning(image, keywords, cause, monkeypatch):
    monkeypatch.setattr(resources, "free_memory", lambda: 2**29)
    with pytest.raises(tvq.InputError, match=cause):
        tvq.denoise(image, **{"solver": Lifting(), "callback": pytest.fail, **keywords})


def test_other_tasks_refuse_it():
    data, given = noisy(scene((9, 11))), {"prior": tvq.TV(), "weight": 0.1, "solver": Lifting()}
    for call in (
        lambda: tvq.deconvolve(data, np.ones((2, 2)), **given),
        lambda: tvq.mri.reconstruct(data + 0j, **given),
        lambda: tvq.fields.regularize(data, tvq.fields.Circle(), **given),
    ):
        with pytest.raises(tvq.InputError, match="measured directly"):
            call()


@pytest.mark.parametrize("levels", [1, 2.5, [1, 1], [0, np.nan], [[0, 1]], "many", None])
def test_bad_levels(levels):
    with pytest.raises(tvq.InputError, match="levels"):
        Lifting(levels)
