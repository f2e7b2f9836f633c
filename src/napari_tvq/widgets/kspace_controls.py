"""The controls that say which k-space is reconstructed, and which of its samples."""

import functools
from collections.abc import Callable
from dataclasses import replace
from types import SimpleNamespace
from typing import Any

import numpy as np
from magicgui import widgets
from napari.layers import Image, Labels

import tvq_core as tvq
from tvq_core import InputError
from tvq_core.frontend import sample_axes
from tvq_core.io import KSpaceRecord

from ..layers.kspace import KSPACE, describe, record_of, shown_order
from .model_controls import number_field, read
from .panel import Panel

_NONE = "None"
_PATTERNS = {"Random points": "variable_density_mask", "Random lines": "line_mask"}
_PATTERNS |= {"Radial lines": "radial_mask"}


class KSpaceControls:
    """A k-space layer, a mask layer, a pattern to undersample with, and the roles of the axes."""

    def __init__(self, panel: Panel) -> None:
        self._viewer = panel.viewer
        self.layer = panel.chooser(
            "K-space", "Drop a k-space file on the window.", lambda layer: KSPACE in layer.metadata
        )
        self.summary = widgets.Label()
        self.mask = panel.chooser(
            "Mask",
            "A layer over the k-space. Samples where it is zero are left out.",
            self._can_be_mask,
            none=_NONE,
        )
        self.pattern = widgets.ComboBox(
            label="Undersample",
            choices=[_NONE, *_PATTERNS],
            tooltip="Leave samples out, to see what a faster scan would have given.",
        )
        self.acceleration = widgets.FloatSlider(
            label="Acceleration", value=4, min=1, max=16, step=0.5, tooltip="How many times faster."
        )
        self.spokes = number_field(
            "Spokes per frame", "all in one", "Bin a golden-angle scan into a movie: try 13.", int
        )
        self.coil_axis = number_field("Coil axis", "as read", "Counted from 0, in the file.", int)
        self.batch_axes = number_field(
            "Batch axes",
            "as read",
            "Axes of slices that are solved one by one, such as: 0 1",
            tuple,
        )
        self.main = [self.layer, self.summary, self.mask, self.pattern, self.acceleration]
        self.main += [self.spokes]
        self.more = [self.coil_axis, self.batch_axes]
        for control in (self.layer, self.pattern):
            control.changed.connect(panel.refresh)

    def refresh(self) -> None:
        """Describe the chosen k-space, and show the controls that apply to it."""
        record = self.layer.value and record_of(self.layer.value)
        self.summary.value = (
            describe(record).replace(", ", ",\n") if record else "Open a file, or a sample."
        )
        self.acceleration.visible = self.pattern.value != _NONE
        self.spokes.visible = record is not None and record.trajectory is not None

    def record(self) -> Callable[[], KSpaceRecord]:
        """Return what makes the k-space as the controls amend it, once, and in any thread.

        The code that is shown is what is run.
        """
        code = "\n".join(self.statements())
        layers = SimpleNamespace(layers={layer.name: layer for layer in self._viewer.layers})

        @functools.cache
        def amended() -> KSpaceRecord:
            scope: dict[str, Any] = {"viewer": layers, "np": np, "replace": replace, "tvq": tvq}
            exec(code, scope)
            record: KSpaceRecord = scope["record"]
            return record

        return amended

    def statements(self) -> list[str]:
        """Return the code that makes ``record``."""
        if self.layer.value is None or (record := record_of(self.layer.value)) is None:
            raise InputError("There is no k-space. Open a file, or try File > Open Sample > TVq.")
        lines = [f"record = viewer.layers[{self.layer.value.name!r}].metadata[{KSPACE!r}]"]
        order, roles = shown_order(record), self._roles(record)
        if roles:
            record = replace(record, **roles)
            lines.append(
                f"record = replace(record, {', '.join(f'{k}={v}' for k, v in roles.items())})"
            )
        masks = [self._pattern(record)] if self.pattern.value != _NONE else []
        if self.mask.value:
            lacking = tuple(range(len(order) - self.mask.value.ndim))
            text = f"np.expand_dims(viewer.layers[{self.mask.value.name!r}].data != 0, {lacking})"
            masks.append(f"{text}.transpose({np.argsort(order).tolist()})")
        if masks:
            taken = "(record.data != 0)"
            if record.coil_axis is not None:
                taken += f".any({record.coil_axis}, keepdims=True)"
            lines.append(f"record = replace(record, mask={' & '.join([taken, *masks])})")
        if record.trajectory is not None and (spokes := read(self.spokes)) is not None:
            lines.append(f"record = record.binned({spokes})")
        return lines

    def _roles(self, record: KSpaceRecord) -> dict[str, Any]:
        coil, typed = read(self.coil_axis), read(self.batch_axes) or ()
        if coil is None and not typed:
            return {}
        coil = record.coil_axis if coil is None else coil
        batch = typed or record.batch_axes
        taken = {axis % record.data.ndim for axis in (coil, *batch) if axis is not None}
        if not typed:
            batch = tuple(axis for axis in batch if coil is None or axis != coil % record.data.ndim)
        encoded = record.fft_axes and tuple(axis for axis in record.fft_axes if axis not in taken)
        return {"coil_axis": coil, "batch_axes": batch, "fft_axes": encoded}

    def _pattern(self, record: KSpaceRecord) -> str:
        """Return code for a pattern over the first two encoded axes: a volume's phase encodings."""
        layout, factor = sample_axes(record), read(self.acceleration)
        if record.trajectory is not None or len(layout.encoded) < 2:
            raise InputError("Only k-space on a grid can be undersampled here. Use a mask layer.")
        axes = layout.encoded[:2]
        plane, name = layout.lengths(axes), _PATTERNS[self.pattern.value]
        shape = tuple(length if axis in axes else 1 for axis, length in enumerate(layout.shape))
        if name == "radial_mask":
            return f"tvq.mri.{name}({plane}, {max(round(min(plane) / factor), 1)}).reshape({shape})"
        widest = plane[0] / factor if name == "line_mask" else (np.prod(plane) / factor) ** 0.5
        centre = min(24, int(widest * 2 / 3))
        return f"tvq.mri.{name}({plane}, {factor:g}, calibration={centre}).reshape({shape})"

    def _can_be_mask(self, layer: Any) -> bool:
        if self.layer.value is None or not isinstance(layer, Labels | Image) or layer.multiscale:
            return False
        is_ours = "tvq" in layer.metadata or KSPACE in layer.metadata
        return not is_ours and layer.data.shape == self.layer.value.data.shape[-layer.ndim :]
