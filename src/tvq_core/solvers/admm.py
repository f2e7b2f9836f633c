"""The alternating direction method of multipliers, with continuation."""

import itertools
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from ..memory import Array, module_of
from ..operators.fourier import fft
from .problem import Problem, Solution, Solver, Stopping, Watcher
from .splitting import Splitting

_TOL, _MOST_ITERATIONS = 1e-4, 5000
_DATA_STEP = 4  # Of the prior's, where a multiplier has to enforce the data.


@dataclass(frozen=True)
class ADMM(Solver):
    """Alternates shrinking the prior's coefficients with solving for the image by an FFT.

    The threshold starts near the image's peak and falls geometrically, so that the strongest edges
    are found first. For a nonconvex prior that takes two thirds of ``max_iter``, if it is given, so
    more iterations recover more.

    It suits operators that the FFT diagonalizes, such as that of MRI with one coil; any other is
    linearized, which is slower. It needs the `L2` fidelity, and stops on the relative change.
    """

    def _solve(self, problem: Problem, stopping: Stopping, watcher: Watcher | None) -> Solution:
        split, most = Splitting(problem), stopping.max_iter or _MOST_ITERATIONS
        first, last, count, least = 0.3, 0.03, 30, 0.03
        if not problem.prior._convex:
            # The threshold goes on falling, which makes the iterates settle.
            first, last, least = 1.0, 0.01, 1e-5
            count = max(2 * most // 3, 50) if stopping.max_iter else 800 if problem.exact else 250
        falling = (max(first * (last / first) ** (n / count), least) for n in itertools.count())
        iterates = _iterates(split, falling, problem.exact)
        return split.drive(iterates, count, most, stopping.tol or _TOL, watcher)


def _iterates(split: Splitting, thresholds: Iterable[float], exact: bool) -> Iterator[Array]:
    """Run ADMM in its primal-dual form.

    The image's update inverts periodic differences, while the prior's own stop at the border. That
    is the same as leaving the differences that wrap around unshrunk.
    """
    observation, xp = split.observation, module_of(split.start)
    axes, seen, real = observation.fourier_axes, observation.spectrum, split.start.real.dtype
    curvatures = [xp.asarray(term.curvature(axes), real) for term in split.terms]
    image = ahead = split.start
    spectrum, measured, multiplier = fft(image, axes), fft(split.target, axes), 0.0
    for threshold in thresholds:
        # A term without a weight, such as the bounds, has no threshold to go by.
        steps = [own.typical_weight * threshold ** (own.degree - 2) or 1.0 for own in split.terms]
        slope = sum(own.ascend(ahead, step) for own, step in zip(split.terms, steps, strict=True))
        stiffness = sum(step * own for step, own in zip(steps, curvatures, strict=True))
        if seen is not None:
            slope, stiffness = fft(slope, axes) + seen * spectrum - measured, stiffness + seen
        elif exact:
            step = _DATA_STEP * sum(steps)
            multiplier = multiplier + step * split.gradient(ahead)
            slope, stiffness = fft(slope + multiplier, axes), stiffness + step
        else:
            slope, stiffness = fft(slope + split.gradient(image), axes), stiffness + 1
        spectrum = spectrum - slope * (1 / xp.where(stiffness > 0, stiffness, np.inf))
        if exact and seen is not None:
            spectrum = xp.where(seen, measured, spectrum)
        previous, image = image, fft(spectrum, axes, inverse=True)
        ahead = 2 * image - previous
        yield image
