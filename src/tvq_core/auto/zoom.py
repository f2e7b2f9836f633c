"""Choose how to zoom by cross-validation: shrink the image, and see what restores it best."""

from dataclasses import replace

from ..backend.arrays import working_dtype
from ..backend.memory import Array, module_of, squared_norm
from ..model.operators.shrinking import LowPass
from ..model.priors import TGV, Prior
from ..solvers import ADMM
from ..solvers.engine.douglas_rachford import suits_early_stop
from ..solvers.problem import Problem, Stopping
from ..solvers.schedules import EarlyStop

_SOFT_RATIO = 0.6  # The ratio at which TGV all but ignores jumps, as suits a lens's blur.
_LEAST_SIDE = 32  # With fewer pixels along an axis, the shrunk image says too little.
_EVEN = 0.02  # A drawing's most fourth difference, over its mean slope. Photographs have 0.3.
_MOST_PIXELS = 2**18
_PATIENCE = 3  # So many times the usual rounds stand in for solving to the end.
_WORTH_THE_WAIT = 0.977  # Solving to the end has to cut the error to this share: 0.1 dB.


def cross_validated(problem: Problem) -> tuple[Prior, EarlyStop | None]:
    """Return the problem's own prior if it is best solved to the end, as it is for a drawing.

    Otherwise return it, or a softer one, with `EarlyStop` as its schedule.
    """
    operator, data = problem.data_term.operator, problem.data
    assert isinstance(operator, LowPass)
    item = data[tuple(length // 2 for length in data.shape[: -1 - problem.ndim])]
    steps = [
        1 + (large > small) for large, small in zip(operator.shape, item.shape[1:], strict=True)
    ]
    halved = [length for length, step in zip(item.shape[1:], steps, strict=True) if step > 1]
    if min(halved, default=0) < _LEAST_SIDE or not suits_early_stop(problem):
        return problem.prior, None
    side = max(round(_MOST_PIXELS ** (1 / problem.ndim)), 2)
    small = tuple(min(n, side) // step for n, step in zip(item.shape[1:], steps, strict=True))
    shape = tuple(length * step for length, step in zip(small, steps, strict=True))
    middle = (slice((n - m) // 2, (n + m) // 2) for n, m in zip(item.shape[1:], shape, strict=True))
    truth = item[(slice(None), *middle)].astype(working_dtype(data.dtype))
    if _is_drawn(truth):  # Shrinking a small drawing once more would leave too little of it.
        return problem.prior, None
    shrinking = type(operator)(small, shape)
    trial = problem.with_data_term(data=shrinking.forward(truth), operator=shrinking)

    def error(prior: Prior, rounds: int) -> float:
        stopping = Stopping(schedule=EarlyStop(rounds))
        found = ADMM()._solve(replace(trial, prior=prior), stopping, None)
        return squared_norm(found.image - truth)

    sharp, soft, rounds = problem.prior, TGV(ratio=_SOFT_RATIO), EarlyStop().rounds
    errors = {prior: error(prior, rounds) for prior in (sharp, soft)}
    best = min(errors, key=errors.__getitem__)
    if error(sharp, _PATIENCE * rounds) <= _WORTH_THE_WAIT * errors[best]:
        return sharp, None
    return best, EarlyStop()


def _is_drawn(image: Array) -> bool:
    """Return whether most of an image has neither texture nor noise."""
    xp, axis = module_of(image), 1 + max(range(image.ndim - 1), key=image.shape[1:].__getitem__)
    slope, ripple = (abs(xp.diff(image, order, axis)) for order in (1, 4))
    return float(xp.median(ripple)) <= _EVEN * float(slope.mean())
