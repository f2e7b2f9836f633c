"""Turn a task's arguments into a plan, whose open parts the task then chooses."""

import dataclasses
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .. import checks
from ..backend.arrays import Axes
from ..errors import InputError
from ..result import Callback
from . import arguments
from .plan import LEAST_SQUARES, Layout, Plan, is_equal

_MODEL = "prior", "weight", "fidelity", "bounds", "solver", "tol", "max_iter"


@dataclass(frozen=True)
class Context:
    """How the data at hand is laid out, and where and for whom a task runs."""

    layout: Layout = dataclasses.field(default_factory=Layout)
    device: Any = "auto"
    callback: Callback | None = None
    overlap: Any = None

    def __post_init__(self) -> None:
        arguments.check_callback(self.callback)

    def axes(self, shape: tuple[int, ...]) -> Axes:
        """Return the roles of the axes of an array."""
        return Axes(shape, self.layout.channel_axis, self.layout.batch_axes)

    def with_layout(self, **changes: Any) -> "Context":
        """Return the context with some fields of its layout replaced."""
        return replace(self, layout=replace(self.layout, **changes))


def planned(asked: Plan, given: Any, **corrections: Any) -> Plan:
    """Return the plan that the arguments have `asked` for, or the one that was `given` as well.

    An argument may not contradict a given plan, and none that asks for `corrections` may be there.
    An `exact` of ``None`` holds unless a weight, a strength or a fidelity rules it out.
    """
    if given is None:
        is_plain = asked.weight is None and asked.strength == 1 and asked.fidelity == LEAST_SQUARES
        return replace(asked, exact=is_plain) if asked.exact is None else asked
    plan = arguments.check_kind("plan", given, Plan, "result.plan")
    if plan.task != asked.task or type(plan.options) is not type(asked.options):
        raise InputError(f"The plan is for {plan.task}, and cannot be followed by {asked.task}.")
    stated = [name for name, value in corrections.items() if value is not None]
    stated += _contradictions(asked, plan, Plan(asked.task), _MODEL)
    stated += _contradictions(
        asked.options, plan.options, type(asked.options)(), vars(asked.options)
    )
    if stated or (asked.exact and not plan.exact):
        raise InputError(
            f"The plan already settles {', '.join(stated) or 'exact'}. Leave that out, or change "
            "the plan with dataclasses.replace."
        )
    layout = _layout_for(asked.layout, plan.layout)
    return replace(plan, strength=plan.strength * asked.strength, layout=layout)


def _contradictions(asked: Any, given: Any, usual: Any, names: Any) -> list[str]:
    """Return the fields that were asked to be neither the usual nor what was given."""
    return [
        name
        for name in names
        if not any(is_equal(getattr(asked, name), getattr(other, name)) for other in (usual, given))
    ]


def _layout_for(asked: Layout, made_for: Layout) -> Layout:
    """Return the layout of the data at hand, with its spacing in the plan's unit of length."""
    is_alike = asked.ndim == made_for.ndim and asked.spacing is None
    if is_alike and (asked == Layout(ndim=asked.ndim) or _roles(asked) == _roles(made_for)):
        return made_for
    ours, theirs = (_sides(each.spacing) for each in (asked, made_for))
    if min(ours) == min(theirs):
        return asked
    sides = [side * min(theirs) / min(ours) for side in ours]
    return replace(asked, spacing=sides if np.ndim(asked.spacing) else sides[0])


def _roles(layout: Layout) -> tuple[tuple[int, ...], ...]:
    axes = Axes((1,) * layout.ndim, layout.channel_axis, layout.batch_axes)
    return axes.channel, axes.batch


def _sides(spacing: Any) -> list[float]:
    given = spacing if isinstance(spacing, tuple) else (1.0 if spacing is None else spacing,)
    return [checks.positive("spacing", side) for side in given] or [1.0]
