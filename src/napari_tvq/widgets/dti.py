"""The Diffusion Tensors widget."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
from magicgui import widgets
from napari.layers import Image, Labels

from tvq_core import InputError, fields, io

from ..calls.script import Argument, Call, data_of, name_of
from ..layers.kspace import LayerData
from ..layers.volumes import DWI, PLACEMENT, Placement
from ..results.overlays import placed_like
from ..results.tensor_layers import TENSORS, tensor_layers
from .call_panel import CallPanel, chosen
from .model_controls import ModelControls, given, number_field

if TYPE_CHECKING:
    from napari.components import ViewerModel


class DtiWidget(CallPanel):
    """Pick a diffusion scan, or tensors, and press Run."""

    def __init__(self, napari_viewer: ViewerModel) -> None:
        super().__init__(napari_viewer)
        self.layer = self.chooser(
            "Scan",
            "A NIfTI scan that was opened with its .bval and .bvec, or .b, beside it.\n"
            "Or tensors, which are then regularized as they are.",
            lambda layer: isinstance(layer, Image) and bool(layer.metadata.keys() & {DWI, TENSORS}),
        )
        self.about = widgets.Label(label=" ")
        self.brain = self.chooser(
            "Mask",
            "The voxels to work on: those that are not zero.",
            lambda layer: (
                isinstance(layer, Image | Labels)
                and layer.ndim == 3
                and not layer.metadata.get(TENSORS)
            ),
            none="Automatic",
        )
        self.max_b = number_field("Highest b", "all", "Leave out shells above this, in s/mm².")
        self.model = self.kept_fresh(ModelControls(fidelity=False, bounds=False, on_manifold=True))
        self.lay_out(
            [self.layer, self.about, self.brain, *self.model.main], [self.max_b, *self.model.more]
        )
        self.layer.changed.connect(self.refresh)

    def refresh(self) -> None:
        """Bring the controls in line with the viewer's layers."""
        super().refresh()
        scan = self.layer.value and self.layer.value.metadata.get(DWI)
        self.max_b.enabled = self.layer.value is None or bool(scan)
        self.about.value = "Tensors, to regularize" if self.layer.value else ""
        if scan:
            self.about.value = f"{len(scan.bvals)} volumes, b up to {scan.bvals.max():.0f}"

    def call(self) -> Call:
        """Read the controls."""
        series = [
            layer for layer in self.viewer.layers if layer.ndim == 4 and PLACEMENT in layer.metadata
        ]
        if series and self.layer.value is None:
            raise InputError(
                f"'{series[-1].name}' has no gradient table. Put its .bval and .bvec, or its .b, "
                "beside the file under the same name, and open it again."
            )
        layer = chosen(self.layer, "Diffusion scan")
        key = DWI if DWI in layer.metadata else TENSORS
        record, inputs = layer.metadata[key], [layer]
        keywords: dict[str, Any] = {"manifold": fields.SPD()}
        if key == DWI:
            keywords = {name: _attribute(record, name) for name in ("bvals", "bvecs")}
            keywords |= given(max_b=self.max_b)
        if mask := self.brain.value:
            inputs.append(mask)
            keywords["mask"] = _stored(mask, Placement(record))
        name, geometry = layer.name.removesuffix(" colour FA"), placed_like(layer, range(-3, 0))

        def layers(result: Any) -> list[LayerData]:
            tensors = io.TensorRecord(result.image, record.affine, "nifti", _header=record._header)
            return tensor_layers(
                tensors, f"{name} regularized" if key == TENSORS else name, geometry
            )

        return Call(
            "dti.fit" if key == DWI else "fields.regularize",
            _attribute(record, "data"),
            keywords | {"spacing": record.spacing} | self.model.keywords(),
            inputs,
            layers,
            [f"record = {name_of(layer)}.metadata[{key!r}]"],
        )


def _attribute(record: Any, name: str) -> Argument:
    return Argument(lambda: getattr(record, name), f"record.{name}")


def _stored(mask: Any, placement: Placement) -> Argument:
    if tuple(mask.level_shapes[0]) != placement.shape:
        raise InputError(
            f"'{mask.name}' has shape {tuple(mask.level_shapes[0].tolist())}, but the scan has "
            f"{placement.shape}. Choose a mask on the scan's voxels."
        )
    data = data_of(mask)
    return Argument(
        lambda: placement.stored(np.asarray(data.read())), placement.stored_code(data.code)
    )
