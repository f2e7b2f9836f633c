"""The fidelity of one sample that an operator predicts. These are always unrolled."""

from typing import NamedTuple

from .marking import ONE, ZERO, Flat, Index, Real, kernel
from .model import FidelityTerm, Map
from .primal_dual import look_up


class Misfit(NamedTuple):
    """Samples, as a row for each real or imaginary part. A prediction is ``gain * raw + lift``."""

    raw: tuple[Flat, ...]
    data: tuple[Flat, ...]
    duals: tuple[Flat, ...]
    targets: tuple[Flat, ...]
    known: Map
    term: FidelityTerm
    gain: Real
    lift: Real
    step: Real
    relaxation: Real


@kernel
def misfit_step(model: Misfit, row: Index, j: Index) -> None:
    """Ascend along the prediction, and store the dual that the conjugate's prox gives."""
    known, duals = look_up(model.known, row, row, j), [plane[j] for plane in model.duals]
    samples, inverse = [plane[j] for plane in model.data], ONE / model.step
    moved = [
        model.gain * raw[j] + model.lift + inverse * dual
        for raw, dual in zip(model.raw, duals, strict=True)
    ]
    for part, target in enumerate(model.targets):
        across = moved[1 - part] - samples[1 - part] if len(moved) > 1 else ZERO
        nearest = model.term.prox(moved[part], samples[part], across, inverse)
        new = known * model.step * (moved[part] - nearest)
        target[j] = duals[part] + model.relaxation * (new - duals[part])


@kernel
def misfit_cost(model: Misfit, row: Index, j: Index) -> None:
    """Store the term."""
    known, samples = look_up(model.known, row, row, j), [plane[j] for plane in model.data]
    predicted = [model.gain * raw[j] + model.lift for raw in model.raw]
    for part, target in enumerate(model.targets):
        across = predicted[1 - part] - samples[1 - part] if len(samples) > 1 else ZERO
        target[j] = known * model.term.cost(predicted[part], samples[part], across)
