"""Checks of the keywords that tasks share."""

import math
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numpy as np

from .. import checks
from ..backend.arrays import Axes, as_numbers, with_axes, working_dtype
from ..backend.memory import Array, is_lazy, module_of, on_gpu
from ..denoisers.plug_and_play import PlugAndPlay
from ..errors import InputError, warn
from ..model.fidelities import L2, Fidelity
from ..model.operators.base import Operator
from ..model.priors import Prior, VariableTV
from ..solvers.problem import Bounds, Solver, Stopping

_Kind = TypeVar("_Kind")


def check_kind(name: str, value: Any, kind: Callable[..., _Kind], example: str) -> _Kind:
    """Return `value` if it is an instance of `kind`."""
    assert isinstance(kind, type)
    if isinstance(value, kind):
        return cast(_Kind, value)
    advice = ""
    if isinstance(value, type) and issubclass(value, kind):
        advice = f" Call the class: {value.__name__}()."
    elif name == "prior" and isinstance(value, int | float):
        advice = f" A weight is given by name: weight={value}."
    raise InputError(f"{name} must be an object such as {example}, not {value!r}.{advice}")


def check_colours_named(axes: Axes) -> None:
    """Warn if what is plainly a colour picture would be taken for a volume."""
    shape = [axes.shape[axis] for axis in axes.spatial]
    if not axes.channel and len(shape) == 3 and shape[2] == 3 and min(shape[:2]) >= 64:
        warn(
            f"image of shape {axes.shape} is taken for a volume 3 pixels thick. If it is in "
            "colour, pass channel_axis=-1; if not, pass a spacing to silence this."
        )


def check_spacing(spacing: Any, axes: Axes) -> tuple[float, ...]:
    """Return one spacing for each spatial axis."""
    count = len(axes.spatial)
    if spacing is None or np.ndim(spacing) == 0:
        return (1.0 if spacing is None else checks.positive("spacing", spacing),) * count
    if len(spacing) != count:
        raise InputError(
            f"spacing has {len(spacing)} values, but the image of shape {axes.shape} has {count} "
            "spatial axes. Give one for each, leaving out channel and batch axes."
        )
    return tuple(checks.positive("spacing", each) for each in spacing)


def check_bounds(bounds: Any, image: Array, fidelity: Fidelity) -> Bounds:
    """Return the bounds, infinite where there are none."""
    if bounds is None:
        return -math.inf, math.inf
    if not isinstance(bounds, tuple | list | np.ndarray) or len(bounds) != 2:
        raise InputError(f"bounds must be (low, high), where either may be None, not {bounds!r}.")
    largest = float(np.finfo(working_dtype(image.dtype)).max)
    low, high = _bound(bounds[0], -1, largest), _bound(bounds[1], 1, largest)
    if low > high:
        raise InputError(f"bounds must be (low, high), but {low:g} is above {high:g}. Swap them.")
    if image.dtype.kind == "c" and (low, high) != (-math.inf, math.inf):
        raise InputError("bounds need real data. Leave them out, or pass abs(image).")
    if fidelity._floor is not None and high < fidelity._floor:
        raise InputError(f"bounds end below the offset of {fidelity}. Raise the upper one.")
    return low, high


def _bound(value: Any, sign: int, largest: float) -> float:
    """Return the lower or the upper bound, by its `sign`. One that no sample can reach is none."""
    is_real = np.ndim(value) == 0 and np.asarray(value).dtype.kind == "f"
    if value is None or (is_real and sign * float(value) >= min(largest, checks.LARGEST)):
        return sign * math.inf
    return checks.number("bounds", value)


def check_counts(image: Array, fidelity: Fidelity) -> None:
    """Refuse complex counts, and say so if negative ones will be taken for zero."""
    if fidelity._floor is None:
        return
    if image.dtype.kind == "c":
        raise InputError(f"fidelity {fidelity} needs real counts. Use L2() for complex data.")
    xp = module_of(image)
    if below := int(xp.count_nonzero((image < fidelity._floor) & xp.isfinite(image))):
        warn(
            f"{below} of {image.size} samples lie below the offset of {fidelity}, and count as "
            "no photons. If that is many, lower the offset or use L2()."
        )


def check_weight(
    weight: Any, axes: Axes, name: str = "weight", lazy: bool = False
) -> float | Array:
    """Return a number, or a map with all of the image's axes."""
    given = as_numbers(name, weight, lazy)
    if given.ndim == 0:
        return checks.number("weight", given.item() if on_gpu(given) else weight, 0)
    is_sound = is_lazy(given) or (given.min().real >= 0 and math.isfinite(given.max().real))
    if given.dtype.kind == "c" or not is_sound:
        raise InputError("weight must be real, finite and at least 0 everywhere. Clip the map.")
    absences = (), axes.channel, axes.batch, axes.batch + axes.channel
    if (shaped := with_axes(given, axes.shape, *absences)) is not None:
        return shaped
    raise InputError(
        f"{name} has shape {given.shape}, but the image has {axes.shape}. Give a number, or a "
        "map with the image's axes, each in full or of length 1. Channel and batch axes may be "
        "left out."
    )


def check_exponents(prior: Prior, axes: Axes) -> Array | None:
    """Return the arranged exponents of a `VariableTV` in the prior, if it has its own."""
    found = [term for term in prior._priors if isinstance(term, VariableTV)]
    if len(found) > 1:
        raise InputError("prior may hold only one VariableTV. Leave the others out.")
    if not found or found[0].exponent is None:
        return None
    given = np.asarray(found[0].exponent, np.float32)
    shaped = check_weight(
        given if given.ndim else given.reshape([1] * len(axes.shape)), axes, "exponent"
    )
    if (arranged := axes.arrange(shaped)).shape[len(axes.batch)] > 1:
        raise InputError("exponent serves all channels. Leave the channel axis out of it.")
    return arranged


def check_mix(prior: Prior, channels: int, weight_channels: int) -> None:
    """Check that the prior's mix fits the image, and a weight map that has channels."""
    for mix in (term.mix for _, term in prior._terms if term.mix is not None):
        if len(mix[0]) != channels:
            raise InputError(
                f"mix has {len(mix[0])} columns, but the image has {channels} channels. "
                "Give it one column for each, and check channel_axis."
            )
        if weight_channels > 1 and len(mix) != channels:
            raise InputError(
                "A weight with a channel axis scales the mixed channels, so mix must be square. "
                "Leave the channel axis out of the weight."
            )


def check_plug_and_play(
    prior: Prior, fidelity: Fidelity, operator: Operator | None, solver: Any
) -> None:
    """Refuse a plug-and-play prior where iterating it has been seen to go astray."""
    if not prior._holds(PlugAndPlay):
        return
    if fidelity != L2():
        raise InputError(
            f"{prior._label} needs the L2() fidelity, not {fidelity}. Its weight follows shot "
            "noise, and denoise fills hot pixels. Leave the fidelity out, or take TV()."
        )
    if solver is not None:
        raise InputError(f"{prior._label} has its own way of being solved. Leave the solver out.")
    if operator is not None and not operator.keeps_constants:
        raise InputError(
            f"{prior._label} does not converge on rays or on a general matrix. Take TV(), TGV() "
            "or Wavelet()."
        )


def check_stopping(tol: Any, max_iter: Any) -> Stopping:
    """Return the rule for stopping. A `tol` of zero becomes one that can never be met."""
    return Stopping(
        None if tol is None else max(checks.number("tol", tol, 0), 1e-100),
        None if max_iter is None else checks.count("max_iter", max_iter),
    )


def check_exact(exact: Any, weight: Any) -> bool:
    """Return whether the data is to be met, which leaves no place for a weight."""
    if checks.switch("exact", exact) and weight is not None:
        raise InputError("exact=True meets the data, so no weight applies. Leave either out.")
    return bool(exact)


def check_callback(callback: Any) -> None:
    """Refuse a callback that cannot be called."""
    if callback is not None and not callable(callback):
        raise InputError(f"callback must be a function of one Progress, not {callback!r}.")


def check_solver(solver: Any) -> Solver | None:
    """Return the solver, if one was chosen."""
    return None if solver is None else check_kind("solver", solver, Solver, "solvers.ADMM()")
