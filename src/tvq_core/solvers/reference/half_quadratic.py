"""The half-quadratic method for lp-lq problems."""

from collections.abc import Iterator
from dataclasses import dataclass

from ...backend.memory import Array
from ..engine.norms import Norms, iterate_planes, smoothable
from ..engine.splitting import Splitting
from ..problem import Problem, Solution, Solver, Stopping, Watcher
from .smoothing import Smoothing

_FIRST = 0.1  # The smoothing at first, in the scale of the image. By trial.
_FALL = 0.4  # The factor on the smoothing from one stage to the next. By trial.
_MOST_INNER = 40  # Conjugate-gradient iterations for one step.


@dataclass(frozen=True)
class HalfQuadratic(Solver):
    """Replaces each power by the parabola that touches it from above, and solves for those.

    Lengths count as ``sqrt(t**2 + β**2)``, and β falls whenever a step gains less than `tol` of the
    energy. It takes `L2`, `L1` and `Lp`, and powers of differences, without bounds.

    References
    ----------
    Chan and Liang, Half-quadratic algorithm for lp-lq problems with applications to TV-l1 image
    restoration and compressive sensing, 2014.
    """

    def _solve(self, problem: Problem, stopping: Stopping, watcher: Watcher | None) -> Solution:
        split = Splitting(smoothable(problem, "HalfQuadratic"))
        norms, smoothing = Norms(split), Smoothing(_FIRST, _FALL, stopping.tol, problem.is_convex)
        iterates = _iterates(norms, norms.planes(split.start), smoothing)
        return iterate_planes(split, norms, iterates, stopping, watcher)


def _iterates(norms: Norms, planes: Array, smoothing: Smoothing) -> Iterator[Array]:
    while not smoothing.is_done:
        vectors = [norm.of(planes) for norm in norms.all]
        stiffnesses = [
            norm.stiffness((norm.lengths(each) ** 2 + smoothing.width**2) ** 0.5)
            for norm, each in zip(norms.all, vectors, strict=True)
        ]
        gradient = norms.gradient(
            planes, [a * b for a, b in zip(stiffnesses, vectors, strict=True)]
        )
        step = norms.descent(
            gradient, stiffnesses, [stiffness.__mul__ for stiffness in stiffnesses], _MOST_INNER
        )
        planes = planes + 1.5 * step  # Any step short of two lowers the parabolas.
        smoothing.note_step(-float((gradient * step).sum()), norms.value(planes, 0))
        yield planes
