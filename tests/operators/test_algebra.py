"""Every operator, and products of them, against the definition of an adjoint."""

import numpy as np
import pytest

from tvq_core.operators.base import Adjoint, Operator, Product, SelfAdjoint
from tvq_core.operators.blur import Blur
from tvq_core.operators.cartesian import Cartesian, CentredFourier
from tvq_core.operators.coils import Coils
from tvq_core.operators.diagonal import Diagonal
from tvq_core.operators.encoding import Encoding
from tvq_core.operators.identity import Identity
from tvq_core.operators.matrix import Matrix
from tvq_core.operators.nufft import Nufft
from tvq_core.operators.scattered import FrameByFrame, Sampling, Scattered
from tvq_core.operators.shrinking import BlockMean, LowPass
from tvq_core.tomography import FanBeam
from tvq_core.tomography.geometry import radon_of

NOISE = np.random.default_rng(0)
PLANE = (6, 9)


def random(shape, dtype=complex):
    return (
        NOISE.standard_normal((*shape, 2)).view(complex)[..., 0]
        if dtype is complex
        else NOISE.standard_normal(shape)
    )


BLUR = Blur(NOISE.random((3, 4)), PLANE, [False, True])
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
    assert descendants(Operator) == covered | {Encoding, SelfAdjoint} >= {Product, Adjoint}


@pytest.mark.parametrize("name", CASES)
def test_the_adjoint_and_the_gram(name):
    operator, shape, dtype = CASES[name]
    image, other = random(shape, dtype), random(shape, dtype)
    predicted = operator.forward(image)
    samples = random(predicted.shape, dtype)
    expected = np.vdot(samples, predicted)
    assert np.vdot(operator.adjoint(samples), image) == pytest.approx(expected, rel=2e-5)
    assert np.vdot(operator.H.forward(samples), image) == pytest.approx(expected, rel=2e-5)
    overlap = np.vdot(operator.forward(other), predicted)
    assert np.vdot(other, operator.gram.forward(image)) == pytest.approx(overlap, rel=2e-5)
    assert np.vdot(operator.gram.adjoint(other), image) == pytest.approx(overlap, rel=2e-5)


def test_a_product_bounds_its_own_curvature():
    operator, like = CASES["rays of a mask"][0], np.zeros((1, *PLANE))
    columns = np.stack(
        [operator.forward(unit).ravel() for unit in np.eye(54).reshape(54, 1, *PLANE)]
    )
    largest = np.linalg.norm(columns, 2) ** 2
    assert largest <= operator.curvature(operator.basis(like), like) < 1.2 * largest
