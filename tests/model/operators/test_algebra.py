"""Every operator, and products of them, against the definition of an adjoint."""

import numpy as np
import pytest

from tvq_core.model.operators.base import Adjoint, Operator, Product, SelfAdjoint
from tvq_core.model.operators.blur import Blur
from tvq_core.model.operators.cartesian import Cartesian, CentredFourier
from tvq_core.model.operators.coils import Coils
from tvq_core.model.operators.diagonal import Diagonal
from tvq_core.model.operators.encoding import Encoding
from tvq_core.model.operators.identity import Identity
from tvq_core.model.operators.matrix import Matrix
from tvq_core.model.operators.nufft import Nufft
from tvq_core.model.operators.scattered import FrameByFrame, Sampling, Scattered
from tvq_core.model.operators.shrinking import BlockMean, LowPass
from tvq_core.tasks.tomography.geometry import radon_of
from tvq_core.tomography import FanBeam

NOISE = np.random.default_rng(0)
PLANE = (6, 9)


def random(shape, dtype=complex, noise=NOISE):
    if dtype is complex:
        return noise.standard_normal((*shape, 2)).view(complex)[..., 0]
    return noise.standard_normal(shape)


def inner(first, second):
    """Their inner product, to within single precision of their lengths: the sum may cancel."""
    rounding = 1e-6 * np.linalg.norm(first) * np.linalg.norm(second)
    return pytest.approx(np.vdot(first, second), rel=0, abs=rounding)


BLUR = Blur([NOISE.random((3, 4))], PLANE, [False, True])
RAYS = radon_of(np.linspace(0, 3, 7), 11, 5.2, None, PLANE)
COILS, MASK = Coils(random((2, 3, *PLANE)), 10**6), NOISE.random(PLANE) < 0.5
NUFFTS = [Nufft(NOISE.uniform(-0.5, 0.5, (31, 2)), PLANE, np.dtype(complex)) for _ in range(2)]
SAMPLINGS = [Sampling(nufft, np.ones(31, bool)) for nufft in NUFFTS]
TWO = (2, *PLANE)
# Each operator, with the shape and the type of its images.
CASES = {
    "identity": (Identity(PLANE), TWO, float),
    "blur": (BLUR, (2, *BLUR.shape), float),
    "block means": (BlockMean((3, 3), PLANE), TWO, float),
    "low pass": (LowPass((5, 4), PLANE), TWO, float),
    "matrix": (Matrix(random((20, 54)), PLANE, True), TWO, complex),
    "parallel rays": (RAYS, TWO, float),
    "a fan": (radon_of(np.linspace(0, 6, 7), 11, 5.2, FanBeam(20), PLANE), TWO, float),
    "a mask": (Diagonal(MASK), TWO, complex),
    "Fourier": (CentredFourier((1, 2)), TWO, complex),
    "coils": (COILS, TWO, complex),
    "points": (NUFFTS[0], TWO, complex),
    "frames": (FrameByFrame(NUFFTS, TWO), (3, *TWO), complex),
    "Cartesian": (Cartesian(MASK, COILS, (1, 2)), TWO, complex),
    "scattered": (
        Scattered(SAMPLINGS, Coils(random((1, 3, *TWO)), 10**6), TWO),
        (1, *TWO),
        complex,
    ),
    "a blur of a zoom": (BLUR @ LowPass(BLUR.shape, (12, 13)), (1, 12, 13), float),
    "rays of a mask": (RAYS @ Diagonal(MASK) @ Identity(PLANE), TWO, float),
    "an adjoint": (RAYS.H, (2, 11, 7), float),
}


def descendants(kind):
    return {each for child in kind.__subclasses__() for each in (child, *descendants(child))}


def test_no_operator_is_left_out():
    covered = {type(operator) for operator, _, _ in CASES.values()}
    ours = {kind for kind in descendants(Operator) if kind.__module__.startswith("tvq_core.")}
    assert ours == covered | {Encoding, SelfAdjoint} >= {Product, Adjoint}


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("name", CASES)
def test_the_adjoint_and_the_gram(name, seed):
    operator, shape, dtype = CASES[name]
    noise = np.random.default_rng(seed)
    image, other = random(shape, dtype, noise), random(shape, dtype, noise)
    predicted = operator.forward(image)
    samples = random(predicted.shape, dtype, noise)
    assert np.vdot(operator.adjoint(samples), image) == inner(samples, predicted)
    assert np.vdot(operator.H.forward(samples), image) == inner(samples, predicted)
    overlap = inner(operator.forward(other), predicted)
    assert np.vdot(other, operator.gram.forward(image)) == overlap
    assert np.vdot(operator.gram.adjoint(other), image) == overlap


def test_a_product_bounds_its_own_curvature():
    operator, like = CASES["rays of a mask"][0], np.zeros((1, *PLANE))
    columns = np.stack(
        [operator.forward(unit).ravel() for unit in np.eye(54).reshape(54, 1, *PLANE)]
    )
    largest = np.linalg.norm(columns, 2) ** 2
    assert largest <= operator.curvature(operator.basis(like), like) < 1.2 * largest
