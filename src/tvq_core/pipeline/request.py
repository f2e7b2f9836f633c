"""Turn a task's arguments into a plan, whose open parts the task then chooses."""

import dataclasses
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .. import checks
from ..backend.arrays import Axes
from ..corrections.kinds import Extremes, HotPixels, Stripes
from ..errors import InputError
from ..model.manifolds import Manifold
from ..model.priors import Prior
from ..result import Callback
from . import arguments
from .plan import LEAST_SQUARES, Layout, Plan, is_equal

MODEL_KEYWORDS = "prior", "weight", "fidelity", "exact", "bounds", "solver", "tol", "max_iter"
_USUALLY_EXACT = "zoom", "inpaint", "dequantize"
_WEIGHTED = {"prior", "weight", "strength"}
_ANY_MODEL = _WEIGHTED | {"fidelity", "exact", "bounds", "solver", "schedule"}
_OF_CAMERAS = {"HotPixels", "Saturation", "Extremes", "ZeroBorder", "DarkLevel"}
# The fields, corrections and penalties that each task follows, where that is not just any model.
_FOLLOWED = {
    "denoise": _ANY_MODEL - {"exact"} | {"Stripes", "HotPixels"},
    "deconvolve": _ANY_MODEL | _OF_CAMERAS | {"margin", "L1Penalty"},
    "mri.reconstruct": _ANY_MODEL - {"fidelity", "bounds"} | {"SmoothPhase"},
    "dti.fit": _WEIGHTED | {"solver"},
    "fields.regularize": _WEIGHTED | {"fidelity", "solver"},
    **dict.fromkeys(("labeling.label", "labeling.segment", "labeling.stereo"), _WEIGHTED),
    "hdr.compress": {"strength"},
    "hdr.solve_poisson": set(),
    "shapes.match": set(),
}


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


def planned(asked: Plan, given: Any, **keywords: Any) -> Plan:
    """Return the plan that the arguments have `asked` for, or the one that was `given` as well.

    Neither those arguments nor the `keywords` that set corrections and the margin may contradict a
    given plan. An `exact` of ``None`` holds unless a weight, a strength or a fidelity rules it out.
    """
    usual = Plan(asked.task, exact=None if asked.task in _USUALLY_EXACT else False)
    if usual.exact is not None:
        checks.switch("exact", asked.exact)
    plan = asked if given is None else arguments.check_kind("plan", given, Plan, "result.plan")
    if given is not None:
        _check_followed(plan, asked)
        stated = _contradictions(asked, plan, usual, MODEL_KEYWORDS) + _contradicting(
            keywords, plan
        )
        stated += _contradictions(
            asked.options, plan.options, type(asked.options)(), vars(asked.options)
        )
        if stated:
            raise InputError(
                f"The plan already settles {', '.join(stated)}. Leave that out, or change the plan "
                "with dataclasses.replace."
            )
        if plan.exact and asked.strength != 1 and not asked.exact:
            raise InputError(
                "The plan meets the data exactly, so it has no weight for strength to multiply. "
                "Leave strength out, or choose a plan with exact=False."
            )
        plan = replace(plan, strength=plan.strength * asked.strength)
        plan = replace(plan, layout=_layout_for(asked.layout, plan))
    if plan.exact is None:
        is_plain = plan.weight is None and plan.strength == 1 and plan.fidelity == LEAST_SQUARES
        is_exact = is_plain if asked.exact is None else asked.exact
        return replace(plan, exact=is_exact)
    return plan


def agrees(asked: Any, settled: Any) -> bool:
    """Return whether a value is what was asked for, with any parameters left open filled in."""
    if isinstance(asked, tuple) and isinstance(settled, tuple):
        return len(asked) == len(settled) and all(map(agrees, asked, settled))
    if not isinstance(asked, Prior | Manifold) or type(asked) is not type(settled):
        return is_equal(asked, settled)
    # A prior's `axes` are never filled in: None stands for all of them.
    stated = (name for name, each in vars(asked).items() if each is not None or name == "axes")
    return all(agrees(getattr(asked, name), getattr(settled, name)) for name in stated)


def _check_followed(plan: Plan, asked: Plan) -> None:
    """Refuse a plan of another task, or with a part that this task would pass over."""
    if plan.task != asked.task:
        raise InputError(f"The plan is for {plan.task}, and cannot be followed by {asked.task}.")
    kind = type(asked.options)
    if type(plan.options) is not kind:
        raise InputError(f"The plan lacks the {kind.__name__} of {plan.task}. Choose it anew.")
    blank = Plan(plan.task)
    parts = _contradictions(plan, blank, blank, _ANY_MODEL | {"margin"})
    parts += [type(each).__name__ for each in (*plan.corrections, *plan.penalties)]
    if unused := sorted(set(parts) - _FOLLOWED.get(plan.task, _ANY_MODEL)):
        raise InputError(f"{plan.task} has no use for the plan's {', '.join(unused)}. Remove that.")
    stripes, made_for = plan._correction(Stripes), plan.layout.ndim
    if stripes and made_for not in (0, asked.layout.ndim) and stripes not in asked.corrections:
        raise InputError(
            f"The plan has stripes along axis {stripes.axis} of {made_for} axes, but the data has "
            f"{asked.layout.ndim}. If that is still their axis, pass stripes={stripes.axis}. If "
            "not, choose a plan for this data."
        )


def _contradictions(asked: Any, given: Any, usual: Any, names: Any) -> list[str]:
    """Return the fields that were asked to be neither the usual nor what was given."""
    return [
        name
        for name in names
        if not any(agrees(getattr(asked, name), getattr(other, name)) for other in (usual, given))
    ]


def _contradicting(keywords: dict[str, Any], plan: Plan) -> list[str]:
    """Return the keywords that ask for other corrections or another margin than a plan has."""
    stripes = plan._correction(Stripes)
    settled: dict[str, list[Any]] = {
        "stripes": [stripes and stripes.axis],
        "fill_hot_pixels": [bool(plan._correction(HotPixels))],
        "ignore_saturated": [bool(plan._correction(Extremes))],
        "periodic": list(plan.margin.periodic if plan.margin else ()),
    }
    return [
        name
        for name, value in keywords.items()
        if value is not None and not all(is_equal(value, each) for each in settled[name])
    ]


def _layout_for(asked: Layout, plan: Plan) -> Layout:
    """Return the layout of the data at hand, with its spacing in the plan's unit of length."""
    made_for = plan.layout
    if asked.ndim == made_for.ndim:
        # A spacing with a value for every axis states that all of them are spatial.
        has_roles = any(_roles(asked)) or np.shape(asked.spacing) == (asked.ndim,)
        if not has_roles or _roles(asked) == _roles(made_for):
            spacing = made_for.spacing if asked.spacing is None else asked.spacing
            asked = replace(made_for, spacing=spacing)
    ours, theirs = (_sides(each.spacing) for each in (asked, made_for))
    # Only a weight and a prior depend on the unit. A Poisson equation needs the true spacing.
    if min(ours) == min(theirs) or (plan.weight is None and plan.prior is None):
        return asked
    sides = [side * min(theirs) / min(ours) for side in ours]
    return replace(asked, spacing=sides if np.ndim(asked.spacing) else sides[0])


def _roles(layout: Layout) -> tuple[tuple[int, ...], ...]:
    axes = Axes((1,) * max(layout.ndim, 1), layout.channel_axis, layout.batch_axes)
    return axes.channel, axes.batch


def _sides(spacing: Any) -> list[float]:
    given = spacing if isinstance(spacing, tuple) else (1.0 if spacing is None else spacing,)
    return [checks.positive("spacing", side) for side in given] or [1.0]
