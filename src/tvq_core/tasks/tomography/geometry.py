"""Where the rays go, and the projections that they give."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ... import checks
from ...backend.arrays import as_numbers, as_samples, working_dtype
from ...backend.memory import to_host
from ...errors import InputError, warn
from ...model.operators.parallel_radon import ParallelRadon
from ...model.operators.radon import Beam, Radon
from ...pipeline import arguments
from .screening import looks_like_radians

_FINEST_PITCH = 1e-4  # In pixels. A pixel would cover more elements than any detector has.


@dataclass(frozen=True)
class FanBeam:
    """Rays from a point to a flat detector. At angle 0, the source is above the first row.

    Parameters
    ----------
    source_distance
        From the source to the axis, in the image's pixels.
    detector_distance
        From the axis to the detector, in the image's pixels.
    detector_spacing
        Between the detector's elements, in the image's pixels. ``None`` is the shadow of a pixel on
        the axis.
    """

    source_distance: float
    detector_distance: float = 0.0
    detector_spacing: float | None = None

    def __post_init__(self) -> None:
        checks.positive("source_distance", self.source_distance)
        checks.number("detector_distance", self.detector_distance, 0)
        if self.detector_spacing is not None:
            checks.positive("detector_spacing", self.detector_spacing)

    @property
    def _pitch(self) -> float:
        magnification = 1 + self.detector_distance / self.source_distance
        return (self.detector_spacing or magnification) / magnification


def project(
    image: ArrayLike,
    angles: ArrayLike,
    *,
    detectors: int | None = None,
    center: float | None = None,
    geometry: FanBeam | None = None,
) -> NDArray[Any]:
    """Return the sinogram of each slice, as (..., detector, angle), by the model of `reconstruct`.

    Parameters
    ----------
    image
        Slices, as (..., y, x).
    angles, geometry
        As for `reconstruct`.
    detectors
        How many there are. ``None`` is the slice's longer side.
    center
        The detector element, from 0, at which the axis is seen. ``None`` is ``detectors // 2``.

    Examples
    --------
    >>> project([[0, 1, 0], [0, 2, 4], [0, 0, 0]], [0, 90]).T.round()
    array([[0., 3., 4.],
           [0., 6., 1.]], dtype=float32)
    """
    slices = check_real("image", image, "(..., y, x)")
    count = max(slices.shape[-2:]) if detectors is None else checks.count("detectors", detectors)
    centre = count // 2 if center is None else center
    operator = radon_of(check_angles(angles), count, centre, geometry, slices.shape)
    sinogram: NDArray[Any] = operator.forward(slices.astype(working_dtype(slices.dtype)))
    return sinogram


def check_real(name: str, value: Any, layout: str, lazy: bool = False) -> Any:
    """Return real numbers with at least two axes."""
    array = as_samples(name, value, lazy)
    if array.ndim < 2 or array.dtype.kind == "c":
        raise InputError(
            f"{name} must be real, and laid out as {layout}, but it is {array.dtype} with shape "
            f"{array.shape}."
        )
    return array


def check_angles(angles: Any) -> NDArray[Any]:
    """Return the angles in radians."""
    given = to_host(as_numbers("angles", angles))
    if given.ndim != 1 or given.dtype.kind == "c" or not np.isfinite(given).all():
        raise InputError("angles must list a finite number of degrees for each projection.")
    if len(given) > 1 and np.ptp(given) == 0:
        warn(f"angles are all {given[0]:g}. Give the degrees at which each projection was taken.")
    if looks_like_radians(given):
        warn(
            f"angles span only {np.ptp(given):.2f} degrees. If they are in radians, pass "
            "np.degrees(angles)."
        )
    return np.asarray(np.radians(given.astype(float)))


def check_geometry(geometry: Any) -> FanBeam | None:
    """Return the fan, or ``None`` for parallel rays."""
    return (
        None
        if geometry is None
        else arguments.check_kind("geometry", geometry, FanBeam, "FanBeam(500)")
    )


def radon_of(
    angles: NDArray[Any], detectors: int, centre: Any, geometry: Any, shape: tuple[int, ...]
) -> Radon:
    """Return the operator. The axis is in the slice's very middle if it is in the detector's."""
    centre, fan = checks.number("center", centre, -0.5, detectors - 0.5), check_geometry(geometry)
    is_between = detectors % 2 == 0 and centre == (detectors - 1) / 2
    row, column = ((length - 1) / 2 if is_between else length // 2 for length in shape[-2:])
    pitch, convergence = (fan._pitch, 1 / fan.source_distance) if fan else (1.0, 0.0)
    if pitch < _FINEST_PITCH:
        raise InputError(
            f"The detector's elements would be {pitch:g} pixels apart at the axis. Give the fan's "
            "distances and its spacing in the image's pixels."
        )
    # A source that is refused below would make the operator's tables huge.
    beam = Beam(angles, detectors, centre, pitch, (row, column), min(convergence, 1.0))
    operator = (Radon if fan else ParallelRadon)(beam, shape)
    if convergence * operator.radius > 0.95:
        raise InputError(
            f"source_distance is {1 / convergence:g}, but the slice reaches {operator.radius:.0f} "
            "pixels from the axis. Give it in the image's pixels, or pass a smaller shape."
        )
    return operator
