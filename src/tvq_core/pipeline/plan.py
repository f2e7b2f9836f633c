"""All that decides a result, as one value. Choosing returns it, and solving only follows it."""

import dataclasses
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any, TypeVar

import numpy as np

from .. import checks
from ..auto.noise import NoiseCurve
from ..auto.weight_rules import WeightRule
from ..backend.arrays import as_numbers
from ..backend.memory import to_host
from ..corrections.kinds import Correction
from ..errors import InputError
from ..model.fidelities import L2, Fidelity
from ..model.penalties import Penalty
from ..model.priors import Prior
from ..solvers.problem import Solver
from ..solvers.schedules import Schedule
from . import arguments
from .options import Options

LEAST_SQUARES = L2()
_Kind = TypeVar("_Kind")


@dataclass(frozen=True)
class Layout:
    """The roles of the axes of data that has `ndim` of them, as a task's keywords give them."""

    channel_axis: Any = None
    batch_axes: Any = ()
    spacing: Any = None
    ndim: int = 0


@dataclass(frozen=True)
class Margin:
    """What a blur sees beyond the image: its other side along a `periodic` axis, or else unknowns.

    A `narrow` margin ends soon beyond the PSF's core.
    """

    periodic: tuple[bool, ...]
    narrow: bool = False

    def __str__(self) -> str:
        axes = [str(axis) for axis, wraps in enumerate(self.periodic) if wraps]
        width = "narrow" if self.narrow else "as wide as the PSF"
        return f"{width}, but periodic along spatial axis {', '.join(axes)}" if axes else width


@dataclass(frozen=True, eq=False)
class Plan:
    """All that a task chose or was told, which with the data decides its result.

    Every result has one as ``result.plan``. Passed back as ``plan=``, it repeats the run exactly,
    or treats other data in the same way. It prints as a few plain lines.

    What describes the data, such as a PSF, a mask or a gradient table, is not in it, and is given
    again. To change a plan, use `dataclasses.replace`; a task chooses whatever is ``None``.

    Attributes
    ----------
    task
        The name of the function, such as ``"denoise"`` or ``"mri.reconstruct"``.
    prior, fidelity, exact, bounds, solver, tol, max_iter
        The task's keywords of these names, with what was left open filled in.
    weight
        A number, a map, or the rule that makes one from the data.
    strength
        Multiplies the weight.
    penalties
        Any further terms of the energy.
    corrections
        What is done about defects of the data, such as hot pixels.
    margin
        What a blur sees beyond the border.
    schedule
        A continuation or an early stop for the solver.
    edge_level
        The level that the tiles of one image share for the exponents of `VariableTV`.
    layout
        The axes and the spacing of the data that it was made for. They hold for other data with as
        many axes, unless others are stated. Other data is smoothed by as much for each pixel.
    options
        The task's own further keywords.
    """

    task: str
    prior: Prior | None = None
    weight: Any = None
    strength: float = 1.0
    fidelity: Fidelity = LEAST_SQUARES
    exact: bool | None = False
    bounds: tuple[float | None, float | None] | None = None
    solver: Solver | None = None
    tol: float | None = None
    max_iter: int | None = None
    penalties: tuple[Penalty, ...] = ()
    corrections: tuple[Correction, ...] = ()
    margin: Margin | None = None
    schedule: Schedule | None = None
    edge_level: float | None = None
    layout: Layout = field(default_factory=Layout)
    options: Options = field(default_factory=Options)

    def __post_init__(self) -> None:
        if self.prior is not None:
            arguments.check_kind("prior", self.prior, Prior, "TV()")
        arguments.check_kind("fidelity", self.fidelity, Fidelity, "L2()")
        arguments.check_kind("layout", self.layout, Layout, "plan.layout")
        arguments.check_kind("options", self.options, Options, "plan.options")
        for name, kind in (("corrections", Correction), ("penalties", Penalty)):
            parts = getattr(self, name)
            if not isinstance(parts, tuple | list) or not all(isinstance(x, kind) for x in parts):
                raise InputError(f"{name} must be a tuple of a plan's, or (), not {parts!r}.")
        if not isinstance(self.margin, Margin | None):
            raise InputError(f"margin must be a plan's, or None, not {self.margin!r}.")
        if not isinstance(self.schedule, Schedule | None):
            raise InputError(f"schedule must be a plan's, or None, not {self.schedule!r}.")
        arguments.check_solver(self.solver)
        arguments.check_stopping(self.tol, self.max_iter)
        if self.exact is not None:
            arguments.check_exact(self.exact, self.weight)
        settled = {"strength": checks.number("strength", self.strength, 0)}
        names = (
            "exact",
            "bounds",
            "tol",
            "max_iter",
            "corrections",
            "penalties",
            "layout",
            "options",
        )
        settled |= {name: _plain(getattr(self, name)) for name in names}
        if isinstance(self.weight, WeightRule):
            settled["weight"] = _plain(self.weight)
        elif not (self.weight is None or self._has_map):
            settled["weight"] = checks.number("weight", _plain(self.weight), 0)
        checks.set_fields(self, **settled)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Plan) and all(
            is_equal(getattr(self, each.name), getattr(other, each.name))
            for each in dataclasses.fields(self)
        )

    def __hash__(self) -> int:
        return hash((self.task, self.prior, self.strength))

    def __str__(self) -> str:
        return "\n".join([f"Plan for {self.task}", *(f"  {a}: {b}" for a, b in self._lines() if b)])

    def to_json(self) -> str:
        """Return the plan as text, with a format number. A `ProxPrior` cannot be stored."""
        from .plan_json import encoded

        return encoded(self)

    @classmethod
    def from_json(cls, text: str | bytes) -> "Plan":
        """Return the plan that `to_json` stored. Reading one runs no code from it."""
        from .plan_json import decoded

        return decoded(text)

    @property
    def _has_map(self) -> bool:
        return isinstance(self.weight, tuple) or _is_map(self.weight)

    @property
    def _is_open(self) -> bool:
        """Whether both the prior and the weight are left to the task."""
        return self.prior is None and self.weight is None and not self.exact

    def _correction(self, kind: type[_Kind]) -> _Kind | None:
        """Return the correction of a kind, if there is one."""
        return next((each for each in self.corrections if isinstance(each, kind)), None)

    def _with_correction(self, measured: Correction) -> "Plan":
        """Return the plan with a correction in the place of the one of its kind."""
        each = (measured if type(old) is type(measured) else old for old in self.corrections)
        return replace(self, corrections=tuple(each))

    def _lines(self) -> Iterator[tuple[str, Any]]:
        weight = f"{self.weight:.6g}" if isinstance(self.weight, float) else self.weight
        yield "corrections", "; ".join(map(str, self.corrections))
        yield "prior", self.prior
        yield "weight", "a map" if self._has_map else weight
        yield "strength", self.strength != 1 and f"{self.strength:g}"
        yield "fidelity", "the data is met exactly" if self.exact else self.prior and self.fidelity
        yield "further terms", "; ".join(map(str, self.penalties))
        yield "bounds", self.bounds
        yield "margin", self.margin
        yield "solver", self.solver
        yield "schedule", self.schedule
        yield "tolerance", self.tol is not None and f"{self.tol:g}"
        yield "most iterations", self.max_iter
        yield "options", str(self.options)


def is_equal(first: Any, second: Any) -> bool:
    """Return whether two values of a field are equal, of which either may be a map."""
    if not any(_is_map(each) for each in (first, second)):
        return bool(first == second)
    if any(each is None or isinstance(each, WeightRule) for each in (first, second)):
        return False
    return first is second or np.array_equal(_on_host(first), _on_host(second))


def _is_map(value: Any) -> bool:
    return isinstance(value, list) or bool(getattr(value, "shape", ()))


def _on_host(weight: Any) -> Any:
    return to_host(as_numbers("weight", weight))


def _plain(value: Any) -> Any:
    """Return a value with tuples and Python's own numbers in the place of lists and of NumPy's."""
    if isinstance(value, NoiseCurve):  # Only a prior needs the spectrum, and holds it itself.
        return replace(value, autocorrelation=())
    if isinstance(value, Layout | Options | Correction | WeightRule):
        return type(value)(**{name: _plain(each) for name, each in vars(value).items()})
    if hasattr(value, "tolist"):
        value = value.tolist()
    return tuple(map(_plain, value)) if isinstance(value, list | tuple | range | set) else value
