"""The Diffusion Tensors widget."""

from dataclasses import replace
from typing import Any

import numpy as np
from magicgui import widgets
from napari.components import ViewerModel
from napari.layers import Image, Labels

from tvq_core import InputError, Result, fields, io
from tvq_core.errors import collecting_warnings
from tvq_core.frontend import tensors_on

from ..calls.script import Argument, Call, data_of, name_of
from ..layers.kspace import LayerData
from ..layers.volumes import DWI, PLACEMENT, Placement
from ..results.overlays import placed_like
from ..results.tensor_layers import MAPS, TENSORS, fit_layers, tensor_layers
from .model_controls import ModelControls, given, number_field
from .panel import Panel, chosen


class DtiWidget(Panel):
    """Pick a diffusion scan, or tensors, and press Run."""

    def __init__(self, napari_viewer: ViewerModel) -> None:
        super().__init__(napari_viewer)
        self.layer = self.chooser(
            "Scan",
            "A scan with its gradient table: in its header, or as .bval and .bvec beside it.\n"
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
        self.exclude = number_field("Leave out", "no volume", "Volumes from 0, such as 3 7.", tuple)
        self.robust = widgets.CheckBox(
            text="Resist dropped slices",
            tooltip="Leave out the slices that motion has darkened, and samples far off the fit.",
        )
        self.scale_b = widgets.ComboBox(
            label="Scale b",
            choices=[("With a warning", ""), ("Yes", "yes"), ("No", "no")],
            tooltip="Whether a direction whose length is not 1 changes its b-value.",
        )
        self.all_maps = widgets.CheckBox(
            text="All maps", tooltip="Add AD, RD, S0, the mask and the residual, as hidden layers."
        )
        self.plain = widgets.CheckBox(
            text="Show the plain fit too", tooltip="Add its FA and colour FA, to compare with."
        )
        self._of_scans = self.max_b, self.exclude, self.scale_b, self.robust, self.plain
        self.lay_out(
            [
                self.layer,
                self.about,
                self.brain,
                *self.model.main,
                self.robust,
                self.all_maps,
                self.plain,
            ],
            [self.max_b, self.exclude, self.scale_b, *self.model.more],
        )
        self.layer.changed.connect(self.refresh)

    def refresh(self) -> None:
        """Bring the controls in line with the viewer's layers."""
        super().refresh()
        scan = self.layer.value and self.layer.value.metadata.get(DWI)
        for control in self._of_scans:
            control.enabled = self.layer.value is None or bool(scan)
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
            keywords |= self._table_keywords()
        if mask := self.brain.value:
            inputs.append(mask)
            keywords["mask"] = _stored(mask, Placement(record))
        name, geometry = layer.name.removesuffix(" colour FA"), placed_like(layer, range(-3, 0))

        has_all, has_plain = self.all_maps.value, self.plain.value and key == DWI

        def of_tensors(tensors: Any) -> io.TensorRecord:
            return tensors_on(record, tensors)

        def layers(result: Any) -> list[LayerData]:
            tensors, found = of_tensors(result.image), list[LayerData]()
            if has_all and key == DWI:
                found += fit_layers(result, tensors, name, geometry)
            if has_plain:
                with collecting_warnings([]):  # The first fit has given them.
                    plain = replace(call, keywords=keywords | {"weight": 0})(None).image
                found += tensor_layers(of_tensors(plain), f"{name} plain", geometry, MAPS[1:3])
            title = f"{name} regularized" if key == TENSORS else name
            return found + tensor_layers(tensors, title, geometry, ("AD", "RD") * has_all + MAPS)

        call = Call(
            "dti.fit" if key == DWI else "fields.regularize",
            _attribute(record, "data"),
            keywords | {"spacing": record.spacing} | self.model.keywords(),
            inputs,
            layers,
            [f"record = {name_of(layer)}.metadata[{key!r}]"],
            remarks=[_dropped_slices],
        )
        return call

    def _table_keywords(self) -> dict[str, Any]:
        keywords = given(max_b=self.max_b, exclude=self.exclude) | (
            {"robust": True} if self.robust.value else {}
        )
        if self.scale_b.value:
            keywords["scale_b"] = self.scale_b.value == "yes"
        return keywords


def _dropped_slices(result: Result) -> str:
    dropped = getattr(result, "dropped", ())
    listed = ", ".join(f"slice {place} of volume {volume}" for volume, place in dropped[:8])
    return f"Dark slices left out: {len(dropped)}. {listed}." if dropped else ""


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
