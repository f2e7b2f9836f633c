"""The controls for a task's model, made from the core's lists of priors and fidelities."""

from collections.abc import Sequence
from typing import Any

from magicgui import widgets

from tvq_core import L2, TV, InputError, VariableTV
from tvq_core.frontend import (
    DEVICES,
    FIDELITIES,
    FIELD_FIDELITIES,
    FIELD_PRIORS,
    PRIORS,
    Parameter,
    parameters_of,
    summary,
)
from tvq_core.solvers import SOLVERS

_AUTOMATIC = "Automatic"
_Q_HELP = (
    "1 is the safe choice. Lower values keep edges crisper and make regions flatter,\n"
    "which suits flat objects and segmentation, but not faint or fine detail."
)
_STRENGTH_HELP = (
    "1 is the amount that the measured noise calls for.\n"
    "Raise it if grain remains. Lower it if fine structures fade."
)
_COUPLING_HELP = (
    "separate: no channel affects another, as stains need.\n"
    "frobenius: channels share their edges.\n"
    "nuclear: they share the edges' directions too, as colours do.\n"
    "Automatic: nuclear for an RGB layer, else separate."
)


class KindControls:
    """A choice among classes, and a control for each parameter that the chosen one has.

    `none` is the text of a first choice that stands for no class.
    """

    def __init__(self, label: str, about: str, kinds: Sequence[type], none: str = "") -> None:
        choices: list[tuple[str, Any]] = [(none, _AUTOMATIC)] if none else []
        choices += [(kind.__name__, kind) for kind in kinds]
        tooltip = "\n".join([about, *(f"{kind.__name__}: {summary(kind)}" for kind in kinds)])
        self.kind = widgets.ComboBox(label=label, choices=choices, tooltip=tooltip)
        self.parameters = {name: _control(each) for name, each in parameters_of(*kinds).items()}
        self.kind.changed.connect(self.refresh)

    @property
    def is_automatic(self) -> bool:
        """Whether no class is chosen."""
        return bool(self.kind.value == _AUTOMATIC)

    def refresh(self) -> None:
        """Show the chosen class's parameters."""
        for name, control in self.parameters.items():
            control.visible = name in self._names() or name == "q"

    def value(self, **automatic: Any) -> Any:
        """Return the object, with `automatic` values for the choices that were left so."""
        if self.is_automatic:
            return None
        values = {name: read(self.parameters[name]) for name in self._names()}
        values = {
            name: automatic.get(name) if value is None else value for name, value in values.items()
        }
        return self.kind.value(
            **{name: value for name, value in values.items() if value is not None}
        )

    def _names(self) -> list[str]:
        return [] if self.is_automatic else list(parameters_of(self.kind.value))


class ModelControls:
    """The strength as the one `main` control, and the rest that a task has as `more`."""

    def __init__(
        self, fidelity: bool = True, bounds: bool = True, on_manifold: bool = False
    ) -> None:
        priors: Sequence[type] = FIELD_PRIORS if on_manifold else PRIORS
        kinds: Sequence[type] = FIELD_FIDELITIES if on_manifold else FIDELITIES
        about = "What the clean image looks like.\nAutomatic: chosen from the image. Start here."
        self.prior = KindControls("Prior", about, priors, _AUTOMATIC)
        about = "The kind of noise. L2 serves nearly always, shot noise included."
        self.fidelity = KindControls("Noise", about, kinds)
        self.q = self.prior.parameters["q"] = widgets.FloatSlider(
            label="q", value=1, min=0, max=1, step=0.05, tooltip=_Q_HELP
        )
        self.prior.parameters["coupling"].tooltip = _COUPLING_HELP
        self.strength = slider("Strength", _STRENGTH_HELP)
        self.numbers = {
            "weight": number_field(
                "Weight", "automatic", "A fixed weight, in the layer's own units."
            ),
            "low": number_field("Lowest value", "none", "No pixel of the result falls below this."),
            "high": number_field(
                "Highest value", "none", "No pixel of the result rises above this."
            ),
            "tol": number_field(
                "Tolerance", "automatic", "How near the optimum to stop, such as 1e-4."
            ),
            "max_iter": number_field(
                "Most iterations", "automatic", "Stop after this many at most.", int
            ),
        }
        self.device = device_choice()
        self.solver = widgets.ComboBox(
            label="Solver",
            choices=[(_AUTOMATIC, _AUTOMATIC), *((solver.__name__, solver) for solver in SOLVERS)],
            tooltip="Automatic: the fastest that fits. The others are for comparing methods.",
        )
        self.main = [self.strength]
        self.more: list[Any] = [self.prior.kind, self.q]
        self.more += [each for each in self.prior.parameters.values() if each is not self.q]
        if fidelity:
            self.more += [self.fidelity.kind, *self.fidelity.parameters.values()]
        self.more += [
            control
            for name, control in self.numbers.items()
            if bounds or name not in ("low", "high")
        ]
        self.more += [self.device] if on_manifold else [self.solver, self.device]
        self.q.changed.connect(self._leave_automatic)
        self.prior.kind.changed.connect(self.refresh)

    def refresh(self) -> None:
        """Show the controls that apply. Moving q is a way to leave the automatic prior."""
        self.prior.refresh()
        if any(each is self.fidelity.kind for each in self.more):
            self.fidelity.refresh()
        kind = self.prior.kind.value
        self.q.enabled = kind == _AUTOMATIC or "q" in parameters_of(kind)
        if kind == _AUTOMATIC:
            self.q.value = 1

    @property
    def takes_guide(self) -> bool:
        """Whether the chosen prior can take its exponents from another image."""
        return self.prior.kind.value is VariableTV

    def keywords(self, coupling: str | None = None) -> dict[str, Any]:
        """Return the keywords that are not at their defaults. `coupling` is the automatic one."""
        numbers = {name: read(control) for name, control in self.numbers.items()}
        if coupling == "nuclear" and not self.prior.parameters["isotropic"].value:
            coupling = None
        bounds, fidelity = (numbers["low"], numbers["high"]), self.fidelity.value()
        prior = self.prior.value(coupling=coupling)
        if prior is None and numbers["weight"] is not None and coupling == "separate":
            prior = TV(coupling="separate")  # A weight alone would mean TV that mixes the stains.
        keywords = {
            "prior": prior,
            "weight": numbers["weight"],
            "strength": None if read(self.strength) == 1 else read(self.strength),
            "fidelity": None if fidelity == L2() else fidelity,
            "bounds": None if bounds == (None, None) else bounds,
            "device": read(self.device),
            "solver": read(self.solver) and self.solver.value(),
            "tol": numbers["tol"],
            "max_iter": numbers["max_iter"],
        }
        return {name: value for name, value in keywords.items() if value is not None}

    def _leave_automatic(self, q: float) -> None:
        if q < 1 and self.prior.kind.value == _AUTOMATIC:
            self.prior.kind.value = TV


def _control(parameter: Parameter) -> Any:
    label = parameter.name.capitalize().replace("_", " ")
    tooltip = parameter.help.replace(". ", ".\n")
    if parameter.choices:
        return widgets.ComboBox(
            label=label, choices=[_AUTOMATIC, *parameter.choices], tooltip=tooltip
        )
    if isinstance(parameter.default, bool):
        return widgets.CheckBox(text=label, value=parameter.default, tooltip=tooltip)
    hint = (
        "automatic"
        if parameter.default is None
        else format(parameter.default, "" if parameter.kind is str else ".4g")
    )
    return number_field(label, hint, tooltip, parameter.kind)


class Field(widgets.LineEdit):
    """A value of some `kind`, typed in. Unlike a spin box, it takes any size and may be empty."""

    kind: type


def slider(label: str, tooltip: str) -> widgets.FloatSlider:
    """Return the control of a factor that is usually one."""
    return widgets.FloatSlider(label=label, value=1, min=0, max=4, step=0.05, tooltip=tooltip)


def device_choice() -> widgets.ComboBox:
    """Return the choice of where to run."""
    return widgets.ComboBox(
        label="Device",
        choices=[_AUTOMATIC, *(device for device in DEVICES if device != "auto")],
        tooltip="Automatic: an NVIDIA GPU for large images, if one is set up, and else the CPU.",
    )


def given(**controls: Any) -> dict[str, Any]:
    """Return the values of those controls that are neither empty nor automatic."""
    return {
        name: value for name, control in controls.items() if (value := read(control)) is not None
    }


def number_field(label: str, hint: str, tooltip: str, kind: type = float) -> Field:
    """Return an empty field, which shows a `hint` of what that means."""
    field = Field(label=label, tooltip=tooltip)
    field.kind = kind
    field.native.setPlaceholderText(hint)
    return field


def read(control: Any) -> Any:
    """Return a control's value, or ``None`` if it is left empty or automatic."""
    value = control.value
    if not isinstance(control, Field):
        return None if value == _AUTOMATIC else round(value, 6) if type(value) is float else value
    if control.kind is str or not value.strip():
        return value.strip() or None
    if control.kind is tuple:
        words = value.replace(",", " ").split()
        if not all(word.removeprefix("-").isdecimal() for word in words):
            raise InputError(
                f"{control.label} must be whole numbers, such as: 0 1. Or leave it empty."
            )
        return tuple(map(int, words))
    try:
        number = float(value)
    except ValueError:
        raise InputError(
            f"{control.label} must be a number such as 2 or 0.5, not '{value}'. Or leave it empty."
        ) from None
    return int(number) if control.kind is int and number.is_integer() else number
