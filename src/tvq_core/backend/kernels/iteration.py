"""The kernels that make up an iteration and its checks, for each kind of model."""

from collections.abc import Callable
from typing import Any, NamedTuple

from .gap import change_pixel, measure_pixel
from .joint import joint_primal_step, measure_joint_pixel
from .model import Model
from .primal_dual import dual_step, primal_step


class Kernels(NamedTuple):
    """What a launcher runs, under the names by which the CPU's loops call it."""

    dual_step: Callable[..., Any]
    primal_step: Callable[..., Any]
    measure_pixel: Callable[..., Any]
    change_pixel: Callable[..., Any]


def kernels_of(model: Model) -> Kernels:
    """Return the kernels for a model."""
    if model.joint:
        return Kernels(dual_step, joint_primal_step, measure_joint_pixel, change_pixel)
    return Kernels(dual_step, primal_step, measure_pixel, change_pixel)
