"""Ordered labels against an exact graph cut, and the tasks on top of them."""

import numpy as np
import pytest

import tvq_core as tvq
from tests.graph_cut import least_energy
from tests.scenes import noisy
from tvq_core.cli import main
from tvq_core.labeling import label, segment, stereo

Y, X = np.mgrid[:91, :105]
CLASSES, LEVELS = (X > 60) + 2 * (np.hypot(X - 50, Y - 45) < 32), np.array([10.0, 90, 150, 240])


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("shape", [(2, 9, 11), (6, 13, 70), (4, 5, 6, 7), (5, 30)])
def test_anisotropic_labels_are_the_global_optimum(shape, seed):
    generator = np.random.default_rng(seed)
    cost = generator.random(shape) if seed % 2 else generator.integers(0, 3, shape)
    values = np.cumsum(generator.uniform(0.5, 2, shape[0]))
    weight = generator.uniform(0, 0.3, shape[1:])
    spacing = (1, 1.5, 2)[: len(shape) - 1]
    result = label(cost, values, weight=weight, isotropic=False, spacing=spacing)
    energy = np.take_along_axis(cost, result.labels[None], 0).sum() + sum(
        (weight * abs(np.diff(result.image, axis=a, append=result.image.take([-1], a)))).sum() / h
        for a, h in enumerate(spacing)
    )
    assert energy == pytest.approx(least_energy(cost, values, weight, spacing), rel=3e-6)
    assert result.energy == pytest.approx(energy, rel=1e-5)


def test_the_isotropic_gap_bounds_the_distance_from_the_best_labels():
    cost = np.random.default_rng(0).random((3, 3, 3))
    every = np.indices([3] * 9).reshape(9, -1).T.reshape(-1, 3, 3)
    energies = sum((every == n) * cost[n] for n in range(3)).sum(axis=(1, 2))
    for above in (1.0 * (every > 0), 1.0 * (every > 1)):
        steps = (np.diff(above, axis=a, append=above.take([-1], a)) for a in (1, 2))
        energies += 0.1 * np.hypot(*steps).sum(axis=(1, 2))
    result = label(cost, weight=0.1)
    assert result.energy * (1 - result.gap) - 1e-6 <= energies.min() <= result.energy + 1e-6
    assert result.gap < 0.05


@pytest.mark.parametrize("levels", [4, LEVELS])
def test_most_pixels_replaced_at_random(levels):
    chance, values = np.random.default_rng(1).random((2, 182, 210))
    classes = CLASSES.repeat(2, 0).repeat(2, 1)
    result = segment(np.where(chance < 0.7, 255 * values, LEVELS[classes]), levels)
    assert result.robust
    assert (result.image == classes).mean() > 0.95


def test_classes_keep_their_given_order_and_seeds_hold():
    image, seeds = noisy(LEVELS[CLASSES], 30), np.zeros(CLASSES.shape, int)
    image[5], seeds[80, 5] = np.nan, 2
    found = segment(1e-6 * image, 1e-6 * LEVELS[::-1], seeds=seeds, spacing=1000).image
    assert found[80, 5] == 1
    assert (found == 3 - CLASSES).mean() > 0.98


def test_a_nearer_square_is_found_with_what_it_hides(tmp_path):
    back, front = np.random.default_rng(0).random((2, 41, 70))
    left, right = back[:, :60].copy(), back[:, 2:62].copy()
    left[10:30, 25:45] = right[10:30, 19:39] = front[:20, :20]
    expected = np.full(left.shape, 2)
    expected[10:30, 25:45] = 6
    assert (stereo(left, 3 * right + 1, 8).image == expected).mean() > 0.97
    paths = [str(tmp_path / f"{name}.npy") for name in "abc"]
    np.save(paths[0], left), np.save(paths[1], right)
    assert main(["stereo", *paths, "--max-disparity", "8"]) == 0
    assert (np.load(paths[2]) == expected).mean() > 0.97


def test_the_commands(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    np.save("in.npy", noisy(LEVELS[CLASSES], 5))
    np.save("cost.npy", abs(np.load("in.npy") - LEVELS[:, None, None]))
    assert main(["segment", "in.npy", "a.png", "--levels", "4"]) == 0
    assert main(["label", "cost.npy", "b.tif", "--weight", "5", "--no-isotropic"]) == 0
    for name in ("a.png", "b.tif"):
        np.testing.assert_array_equal(tvq.io.read_image(name).data, CLASSES)


@pytest.mark.parametrize(("count", "dtype"), [(256, np.uint8), (257, np.uint16)])
@pytest.mark.parametrize("are_listed", [False, True])
def test_the_command_stores_every_class_as_itself(tmp_path, monkeypatch, count, dtype, are_listed):
    monkeypatch.chdir(tmp_path)
    classes = np.tile(np.arange(count), (2, 1))
    np.save("in.npy", classes + 300.0)
    levels = map(str, range(300, 300 + count) if are_listed else [count])
    assert main(["segment", "in.npy", "out.npy", "--weight", "0", "--levels", *levels]) == 0
    stored = np.load("out.npy")
    assert stored.dtype == dtype
    assert (stored[:, 0] == 0).all()
    assert (stored[:, -1] == count - 1).all()


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: label(np.broadcast_to(0.0, (900, 9000, 9000)), weight=1), r"need 2\d{3}\.\d GiB"),
        (lambda: label(np.ones((3, 4)), [1, 3, 2], weight=1), "rise or fall"),
        (lambda: label(np.full((3, 4), np.nan), weight=1), "NaN"),
        (lambda: segment(CLASSES, 2, seeds=CLASSES), "from 0"),
        (lambda: segment(np.ones((20, 20, 3))), "colour"),
        (lambda: stereo(X, X.T, 3), "one shape"),
    ],
)
def test_bad_input_is_named(call, cause):
    with pytest.raises(tvq.InputError, match=cause):
        call()
