"""Show k-space as a layer, and get it back from one."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

if TYPE_CHECKING:
    from tvq_core.frontend import KSpaceLayout
    from tvq_core.io import KSpaceRecord

KSPACE = "tvq_kspace"  # The metadata of a layer that holds its record.
_DECADES = 4  # This many decades of the magnitude are shown.

LayerData = tuple[Any, dict[str, Any], str]


def record_of(layer: Any) -> KSpaceRecord | None:
    """Return the k-space that a layer shows, if it shows any."""
    record: KSpaceRecord | None = layer.metadata.get(KSPACE)
    return record


def shown_order(record: KSpaceRecord) -> tuple[int, ...]:
    """Return the record's axes in the layer's order, which ends with the encoded ones.

    With the coils first, a reconstruction's slices and frames share their sliders with k-space.
    """
    layout = _roles(record)
    return layout.coil + layout.batch + layout.frames + layout.encoded


def as_layer(record: KSpaceRecord, name: str) -> LayerData:
    """Return the logarithm of the magnitude, with the record in its metadata."""
    order, layout = shown_order(record), _roles(record)
    shown = np.nan_to_num(abs(record.data.transpose(order)), posinf=0).astype(
        np.float32, copy=False
    )
    peak = float(shown.max()) or 1.0
    np.log10(np.maximum(shown, peak / 10 ** (_DECADES + 2), out=shown), out=shown)
    roles = {"coil": layout.coil, "slice": layout.batch, "time": layout.frames, "k": layout.encoded}
    labels = {
        axis: f"{role} {axis}" if axes[1:] else role
        for role, axes in roles.items()
        for axis in axes
    }
    options = {
        "name": name,
        "rgb": False,
        "contrast_limits": (np.log10(peak) - _DECADES, np.log10(peak)),
        "metadata": {KSPACE: record},
    }
    if shown.ndim > 1:
        options["axis_labels"] = [labels[axis] for axis in order]
    return np.atleast_2d(shown), options, "image"


def describe(record: KSpaceRecord) -> str:
    """Return a line on what the axes are taken for."""
    layout = _roles(record)
    parts = [" x ".join(map(str, layout.lengths(layout.encoded))) + " samples"]
    if record.trajectory is not None:
        parts.append("on a trajectory")
    for role, axes in (("coils", layout.coil), ("images", layout.batch), ("frames", layout.frames)):
        parts += [f"{layout.shape[axis]} {role} on axis {axis}" for axis in axes]
    return ", ".join(parts) + "."


def _roles(record: KSpaceRecord) -> KSpaceLayout:
    # Readers that decline a file import this module too, and should not wait for the core.
    from tvq_core.frontend import sample_axes

    return sample_axes(record)
