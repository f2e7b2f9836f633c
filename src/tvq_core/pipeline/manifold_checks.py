"""What the tasks on manifolds share: checks of their arguments."""

from typing import Any

from ..backend.arrays import Axes, as_numbers
from ..backend.memory import Array, module_of
from ..denoisers.priors import Neighbourhood
from ..errors import InputError
from ..model.fidelities import L1, L2
from ..model.priors import TGV, TV, Hessian, Huber, MumfordShah, Prior
from ..model.priors.along_axes import check_axes
from . import arguments

FIELD_PRIORS = TV, TGV, Huber, Hessian, MumfordShah
FIELD_FIDELITIES = L2, L1


def check_prior(prior: Any, grid: Axes) -> Prior:
    """Return a prior that can be laid over a manifold, on this grid."""
    checked = arguments.check_kind("prior", TV() if prior is None else prior, Prior, "TGV()")
    (_, first), *others = checked._terms
    if others or not (isinstance(first, FIELD_PRIORS) or isinstance(checked, Neighbourhood)):
        raise InputError(
            f"prior {checked} cannot be used on a manifold. Use one prior of finite differences, "
            "such as TV(), TGV() or Hessian()."
        )
    return check_axes(checked, grid.item_layout)


def check_map(name: str, value: Any, shape: tuple[int, ...]) -> Array:
    """Return a real map of the grid's shape, in which what is not finite has become zero."""
    given = as_numbers(name, value)
    if given.shape != shape or given.dtype.kind == "c":
        raise InputError(
            f"{name} must be real, with the grid's shape {shape}, but it is {given.dtype} with "
            f"shape {given.shape}. Give one value for each pixel."
        )
    xp = module_of(given)
    return xp.where(xp.isfinite(given), given, 0)
