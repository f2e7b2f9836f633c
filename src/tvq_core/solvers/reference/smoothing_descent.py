"""Descent on a smoothed energy, with a regularized Newton step."""

from collections.abc import Iterator
from dataclasses import dataclass

from ...backend.memory import Array, module_of
from ..engine.norms import Norm, Norms, iterate_planes, smoothable
from ..engine.splitting import Splitting
from ..problem import Problem, Solution, Solver, Stopping, Watcher
from .smoothing import Smoothing

_SOFTEST = 0.98  # At one, the Hessian of a problem without least squares can be singular.
_FIRST = 0.1  # The knee of the smoothing at first, in the scale of the image. By trial.
_FALL = 0.5  # The factor on the knee from one stage to the next.
_ARMIJO = 0.1  # The share of the predicted fall in energy that a step must bring.
_MOST_INNER = 100  # Conjugate-gradient iterations for one step.


@dataclass(frozen=True)
class SmoothingDescent(Solver):
    """Rounds each power off below a knee, takes Newton steps with a line search, and lowers it.

    The Hessian is that of a primal-dual Newton method, with just enough of its negative part left
    out to keep it positive. It takes what `HalfQuadratic` does.

    References
    ----------
    Hintermüller and Wu, A smoothing descent method for nonconvex TV^q-models, 2014.
    """

    def _solve(self, problem: Problem, stopping: Stopping, watcher: Watcher | None) -> Solution:
        split = Splitting(smoothable(problem, "SmoothingDescent"))
        norms, smoothing = Norms(split), Smoothing(_FIRST, _FALL, stopping.tol, problem.is_convex)
        iterates = _iterates(norms, norms.planes(split.start), smoothing)
        return iterate_planes(split, norms, iterates, stopping, watcher)


class _Linearized:
    """A norm around some vectors, given the last estimate of its gradient as the `dual`."""

    def __init__(self, norm: Norm, vectors: Array, dual: Array, knee: float) -> None:
        xp, lengths, knee = module_of(vectors), norm.lengths(vectors), max(knee, norm.knee)
        floored = xp.maximum(lengths, knee)
        self.stiffness = norm.stiffness(floored)
        self.force = self.stiffness * vectors
        # The paper's r, and the dual as a direction that is no longer than one.
        softening = xp.minimum(xp.asarray(2.0 - norm.exponent), _SOFTEST) * (lengths > knee)
        self._normal = softening * vectors / floored
        self._dual = dual / xp.maximum(self.stiffness * floored + 1e-300, norm.lengths(dual))

    def respond(self, move: Array) -> Array:
        """Return the change of the gradient."""
        along, across = ((vector * move).sum(axis=0) for vector in (self._normal, self._dual))
        return self.stiffness * (move - (self._dual * along + self._normal * across) / 2)


def _iterates(norms: Norms, planes: Array, smoothing: Smoothing) -> Iterator[Array]:
    duals = [0 * norm.of(planes) for norm in norms.all]
    while not smoothing.is_done:
        knee, pairs = smoothing.width, zip(norms.all, duals, strict=True)
        parts = [_Linearized(norm, norm.of(planes), dual, knee) for norm, dual in pairs]
        gradient = norms.gradient(planes, [part.force for part in parts])
        respond = [part.respond for part in parts]
        step = norms.descent(gradient, [part.stiffness for part in parts], respond, _MOST_INNER)
        energy, slope, size = norms.value(planes, knee), float((gradient * step).sum()), 1.0
        while (
            size > 1e-6
            and norms.value(planes + size * step, knee) > energy + _ARMIJO * size * slope
        ):
            size /= 2
        planes = planes + size * step
        duals = [
            part.force + part.respond(size * norm.forward(step))
            for part, norm in zip(parts, norms.all, strict=True)
        ]
        smoothing.note_step(-size * slope, energy)
        yield planes
