"""Iteratively reweighted l1."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import cast

from ...backend.memory import Array, module_of
from ...errors import InputError
from ...model.priors import TV
from ..choice import fastest
from ..engine.alternation import Alternation, balanced_iterates
from ..engine.loop import iterate
from ..engine.norms import Norms
from ..engine.splitting import Iterates, Splitting
from ..engine.stopping import SmallChange
from ..engine.terms import DifferenceTerm
from ..problem import Problem, Solution, Solver, Stopping, Watcher
from ..proximal_gradient import accelerated_iterates, handles

# The first and the last ε that is added to a slope, as a share of the image's peak.
_FIRST = 0.3
_LAST = 1e-6
_FALL = 0.6  # The factor on ε from one reweighting to the next.


@dataclass(frozen=True)
class ReweightedL1(Solver):
    """Solves convex TV again and again, weighted by the slope of ``(t + ε)**q`` at the last image.

    ``ε`` falls with each round. It takes one isotropic `TV` with ``q > 0`` that is not nuclear,
    with any operator and any convex fidelity. A convex problem needs only one round.

    References
    ----------
    Ochs, Dosovitskiy, Brox and Pock, An iterated l1 algorithm for non-smooth non-convex
    optimization in computer vision, 2013.
    """

    def _solve(self, problem: Problem, stopping: Stopping, watcher: Watcher | None) -> Solution:
        if problem.is_convex:
            return fastest(problem)._solve(problem, stopping, watcher)
        prior, is_mapped = problem.prior, getattr(problem.weight, "shape", (1,))[0] > 1
        is_tv = isinstance(prior, TV) and prior.isotropic and prior.coupling != "nuclear"
        q = prior._degree
        if not (is_tv and q) or is_mapped or problem.data_term.fidelity._degree < 1:
            raise InputError(
                "ReweightedL1 needs a convex fidelity, and one isotropic TV with q above 0 that is "
                "not nuclear and has one weight for all channels. Use ADMM()."
            )
        split = Splitting(problem)
        norms, xp = Norms(split), module_of(split.start)
        ((norm,), (denoising,)) = norms.of_prior, split.denoising_problems()
        # A convex twin, whose weight at a slope of one in the solver's units is the map's value.
        ones = xp.ones((1, *split.start.shape[1:]), split.start.real.dtype)
        twin = replace(denoising, prior=replace(cast(TV, prior), q=1.0), weight=ones)
        term = DifferenceTerm(twin, split.fit.unit)
        unit, term.typical_weight = term.typical_weight, split.terms[0].typical_weight
        true, split.terms[0] = split.terms[0], term
        is_fused = problem.data_term.is_direct and handles(problem)
        inner = accelerated_iterates(split) if is_fused else balanced_iterates(Alternation(split))

        def rounds() -> Iterator[Array]:
            lengths, smoothing = 0 * ones[0], _FIRST
            while True:
                slope = norm.weight * q * (lengths + smoothing) ** (q - 1)
                term.reweight((slope / unit)[None])
                for _ in range(2 if is_fused else 20):
                    image = next(inner)
                yield image
                lengths = norm.lengths(norm.of(norms.planes(image)))
                smoothing = max(smoothing * _FALL, _LAST)

        algorithm = Iterates(split, rounds(), stopping.max_iter or 1000, true.value)
        return iterate(algorithm, [SmallChange(stopping.tol or 1e-4, 25)], watcher)
