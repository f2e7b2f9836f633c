"""What decides a task's result beyond the common model. Each field is as the task documents it."""

from collections.abc import Sequence
from dataclasses import dataclass, field, fields
from typing import Any

from ..model.manifolds import Manifold


@dataclass(frozen=True)
class Options:
    """The options of a task that has none of its own, and the base of all others."""

    def __str__(self) -> str:
        return "; ".join(
            each.metadata.get("words", f"{each.name}={value!r}")
            for each in fields(self)
            if (value := getattr(self, each.name)) is not None and value != each.default
        )


def _switch(words: str) -> bool:
    """Return a field that no keyword sets, and that therefore prints as `words` when it is on."""
    return field(default=False, metadata={"words": words})


@dataclass(frozen=True)
class DenoiseOptions(Options):
    """The options of `denoise`."""

    time_axis: int | None = None


@dataclass(frozen=True)
class ZoomOptions(Options):
    """The options of `zoom`."""

    kernel: str = "box"


@dataclass(frozen=True)
class TomographyOptions(Options):
    """The options of `tomography.reconstruct`. Without a `center`, each scan's is found."""

    center: float | None = None


@dataclass(frozen=True)
class MriOptions(Options):
    """The options of `mri.reconstruct`.

    Attributes
    ----------
    in_slices
        Whether a stack of stars is solved slice by slice.
    joint_maps
        Whether coil maps are estimated with an image, if the centre has too few lines for ESPIRiT.
    mean_start
        Whether the frames of a series start from their mean.
    """

    map_sets: int | None = None
    shared_axes: int | Sequence[int] | None = None
    calibration: int | None = None
    virtual_coils: int | None = None
    in_slices: bool = _switch("slice by slice, if it is a stack of stars")
    joint_maps: bool = _switch("coil maps from the image, if calibration lines are few")
    mean_start: bool = _switch("a start from the mean frame, if it is a series")


@dataclass(frozen=True)
class TensorOptions(Options):
    """The options of `dti.fit`."""

    max_b: float | None = None
    rician: bool | None = None
    exclude: Sequence[int] = ()
    robust: bool = False
    scale_b: bool | None = None


@dataclass(frozen=True)
class FieldOptions(Options):
    """The options of `fields.regularize`: the `manifold`, with its parameters filled in."""

    manifold: Manifold | None = None


@dataclass(frozen=True)
class LabelOptions(Options):
    """The options of the tasks that give labels.

    Attributes
    ----------
    levels, centres, robust
        For `segment`: the classes as they were asked for, their intensities, and the cost.
    settled
        A solve also ends when the energy falls by less than this share.
    """

    levels: Any = 2
    centres: tuple[float, ...] = ()
    robust: bool | None = None
    settled: float = 0.0


@dataclass(frozen=True)
class PoissonOptions(Options):
    """The options of `hdr.solve_poisson` and of `hdr.compress`."""

    boundary: str = "dirichlet"
    saturation: float = 1.0


@dataclass(frozen=True)
class MatchOptions(Options):
    """The options of `shapes.match`."""

    feature_weight: float = 1.0
    bending: float = 1.0
    max_faces: int = 2500
