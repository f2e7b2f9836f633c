"""The iteration of ADMM in its primal-dual form, and the rules for its steps.

Each term takes a step of its dual. The image then descends along their adjoints, divided at each
frequency by the terms' curvatures. The curvatures assume periodic differences. The prior's own
stop at the border, which is the same as leaving the differences that wrap around unshrunk.

`Alternation` takes any problem. `StackAlternation` runs the same iteration on a blurred stack, in
less time and memory.
"""

import itertools
import math
import operator
from collections.abc import Iterator
from typing import Any

import numpy as np

from ...backend.kernels.fusion import fused
from ...backend.memory import Array, module_of, squared_norm
from ...model.operators.fourier import Basis
from ..problem import Problem, Solution, Stopping, Watcher
from .fit import Point
from .loop import Rule, iterate
from .splitting import Iterates, SplitAlgorithm, Splitting
from .stack_alternation import StackAlternation, is_blurred_stack
from .stopping import LevelEnergy, SmallChange

_RELAXATION = 1.7  # Within the usual range of over-relaxation for ADMM, 1.5 to 1.8.
_AUXILIARY = 10.0  # How much a prior's auxiliary unknowns count in balancing steps. By trial.
# The default stop, chosen by trial. Smaller images are solved more tightly, as that costs little.
_TIGHTEST = 4e-6  # The relative change at which any run ends.
_CHANGE = 1e-2  # The relative change below which the energy is looked at.
_LEVEL = 6e-3  # The relative change of the energy that counts as level.
_BOUNDED_STACK_LOOSENESS = 1.5  # A lower bound stops the slow drift of haze, so less care will do.
_LARGE = 48_000  # The number of samples from which `_CHANGE` and `_LEVEL` hold in full.
_L1_CHANGE = 2e-2  # The relative change at which a stack with an L1 penalty ends.
_THRESHOLD = 0.05  # A convex problem's first threshold, as a share of the image's peak.


class Alternation:
    """The iterate `here`, and the `steps` of the terms' duals and then of the fidelity's."""

    def __init__(self, split: Splitting, by_fft: bool = True) -> None:
        self._split, xp, real = split, module_of(split.start), split.start.real.dtype
        self._basis = basis = split.fit.basis if by_fft else Basis(split.start.shape, (), False)
        self._curvatures = [xp.asarray(term.curvature(basis), real) for term in split.terms]
        self._curvatures.append(split.fit.curvature(basis))
        self._earlier: tuple[Array, list[Array]] | None = None
        self.place(split.start)
        self.aim(_THRESHOLD)

    def place(self, image: Array) -> None:
        """Go on from an image."""
        self.here = self._ahead = Point(image, self._basis.forward(image))

    def aim(self, threshold: float) -> None:
        """Set the steps so that the terms remove what is below a threshold."""
        steps = [term.step(threshold) for term in self._split.terms]
        # A term without a weight, such as the bounds, has no threshold to go by.
        steps = [step or sum(steps) or 1e-3 for step in steps]
        self._set([*steps, self._split.fit.step(threshold, sum(steps))])

    def balance(self, adaptivity: float) -> None:
        """Bring each step towards how far its dual has moved, over how far its argument has."""
        terms, fit = self._split.terms, self._split.fit
        states = [*((term.dual(), term.auxiliary()) for term in terms), (fit.dual(), 0.0)]
        earlier, self._earlier = self._earlier, (self.here.spectrum, states)
        if earlier is None:
            return
        power = _squared_distances(self.here.spectrum, earlier[0])
        steps, halves = [], 1 + self._basis.is_halved
        for step, gain, old, new in zip(
            self.steps, self._curvatures, earlier[1], states, strict=True
        ):
            moved = halves * float((power * gain).sum(dtype=float))
            if not isinstance(new[1], float):
                moved += _AUXILIARY * squared_norm(new[1] - old[1])
            if new[0] is not None and moved and (pushed := squared_norm(new[0] - old[0])):
                step *= min(max(math.sqrt(pushed / moved) / step, 0.03), 30) ** adaptivity
            steps.append(step)
        self._set(steps)

    def advance(self, relaxation: float = 1.0) -> Array:
        """Run one iteration, and return the image."""
        split, basis, (here, ahead) = self._split, self._basis, (self.here, self._ahead)
        pairs = zip(split.terms, self.steps, strict=False)
        first, *others = (term.ascend(ahead.image, step, relaxation) for term, step in pairs)
        slope = _total(first, *others) if others else first
        move = split.fit.ascend(basis, slope, here, ahead, self.steps[-1], relaxation)
        spectra = _moved(here.spectrum, move, relaxation, self._compliance)
        images = _moved(here.image, basis.inverse(move, overwrite=True), relaxation)
        self.here, self._ahead = map(Point, images, spectra)
        return self.here.image

    def _set(self, steps: list[float]) -> None:
        self.steps = steps
        pairs = zip(steps, self._curvatures, strict=True)
        self._compliance = _inverse_of_products(*itertools.chain(*pairs))


@fused
def _moved(
    xp: Any, state: Array, move: Array, relaxation: float, *factors: Array
) -> tuple[Array, Array]:
    """Return the next state and its extrapolation. The move first takes any factors, in place."""
    for factor in factors:
        move *= factor
    relaxed, ahead = move * -relaxation, move * -2
    relaxed += state
    ahead += state
    return relaxed, ahead


@fused
def _inverse_of_products(xp: Any, *pairs: Array) -> Array:
    """Return one over ``a * b + c * d + ...``, or zero where that sum is."""
    stiffness = sum(map(operator.mul, pairs[::2], pairs[1::2]))
    return 1 / xp.where(stiffness > 0, stiffness, np.float32(np.inf))


@fused
def _squared_distances(xp: Any, spectrum: Array, other: Array) -> Array:
    return xp.square(xp.absolute(spectrum - other))


@fused
def _total(xp: Any, first: Array, *others: Array) -> Array:
    return sum(others, first)


def alternate(
    problem: Problem, stopping: Stopping, watcher: Watcher | None, by_fft: bool = True
) -> Solution:
    """Solve a problem, with or without the FFT, by the strategy that suits it."""
    most = stopping.max_iter or 20_000
    # Steps that adapt meet a stated tolerance much sooner, unless there is an L1 penalty.
    if by_fft and is_blurred_stack(problem) and (problem.penalties or stopping.tol is None):
        stack = StackAlternation(problem, most)
        if not stack.split.has_l1_penalty:
            is_bounded = math.isfinite(problem.domain.bounds[0])
            looseness = _BOUNDED_STACK_LOOSENESS if is_bounded else 1
            return iterate(stack, _convex_rules(stack.split, stopping, looseness), watcher)
        return iterate(stack, [SmallChange(_step_tol(stopping, _L1_CHANGE), 10)], watcher)
    split = Splitting(problem)
    state = Alternation(split, by_fft)
    if problem.is_convex and not problem.data_term.is_kspace:
        algorithm = Iterates(split, balanced_iterates(state), most)
        looseness = 0.1 if problem.data_term.exact else 1
        return iterate(algorithm, _convex_rules(split, stopping, looseness), watcher)
    first, last, count, least = 0.3, 0.03, 30, 0.03
    if not problem.is_convex:
        # The threshold goes on falling, which makes the iterates settle.
        first, last, least = 1.0, 0.01, 1e-5
        count = 800 if problem.data_term.exact else 250
        if stopping.max_iter:
            count = max(2 * most // 3, 50)

    def iterates() -> Iterator[Array]:
        for done in itertools.count():
            state.aim(max(first * (last / first) ** (done / count), least))
            yield state.advance()

    rule = SmallChange(stopping.tol or 1e-4, count)
    return iterate(Iterates(split, iterates(), most), [rule], watcher)


def _convex_rules(
    split: Splitting, stopping: Stopping, looseness: float
) -> list[Rule[SplitAlgorithm]]:
    """Return a stated tolerance's rule, or by default also one that watches the energy."""
    rules: list[Rule[SplitAlgorithm]] = [SmallChange(_step_tol(stopping, _TIGHTEST), 12)]
    if stopping.tol is None:
        # Few samples cost little, however closely they are solved.
        looseness *= min(split.start.size / _LARGE, 1) ** 3
        rules.append(LevelEnergy(max(_CHANGE * looseness, 3e-4), max(_LEVEL * looseness, 1e-5)))
    return rules


def _step_tol(stopping: Stopping, default: float) -> float:
    """Return the relative change in one step at which to stop.

    One step is far shorter than the way that is left, but cannot fall below rounding.
    """
    return default if stopping.tol is None else min(stopping.tol, max(stopping.tol / 8, 1e-6))


def balanced_iterates(state: Alternation) -> Iterator[Array]:
    """Yield the iterates of a convex problem, with steps that adapt ever more seldom."""
    due = 2
    for done in itertools.count(1):
        yield state.advance(_RELAXATION)
        if done == due:
            state.balance(0.5)
            due += 3 + done // 3
