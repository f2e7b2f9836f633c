"""The Reconstruct MRI widget."""

import functools

import numpy as np
from magicgui import widgets
from napari.components import ViewerModel

from tvq_core import mri

from ..calls.script import Argument, Call
from ..layers.kspace import LayerData
from ..results.mri_layers import Converging, Outputs
from .kspace_controls import KSpaceControls
from .model_controls import ModelControls, given, number_field
from .panel import Panel

_EXTRAS = {
    "zero_filled": ("Add the zero-filled image", "What a plain Fourier transform gives."),
    "phase": ("Add the phase", "In radians. The result itself shows the magnitude."),
    "maps": ("Add the coil maps", "Each coil's sensitivity. They should be smooth."),
}


class MriWidget(Panel):
    """Pick k-space and press Run."""

    task = "mri.reconstruct"

    def __init__(self, napari_viewer: ViewerModel) -> None:
        super().__init__(napari_viewer)
        self.sources = self.kept_fresh(KSpaceControls(self))
        self.model = self.kept_fresh(ModelControls(fidelity=False, bounds=False))
        self.live = widgets.CheckBox(
            text="Show it as it converges", value=True, tooltip="Follow the iterations."
        )
        self.extras = {
            name: widgets.CheckBox(text=text, tooltip=tooltip)
            for name, (text, tooltip) in _EXTRAS.items()
        }
        self.exact = widgets.CheckBox(
            text="Meet the data exactly",
            tooltip="For simulated data without noise. Try TV with q 0.5.",
        )
        self.numbers = {
            "map_sets": number_field(
                "Sets of maps", "automatic", "2 if the object folds over.", int
            ),
            "virtual_coils": number_field("Virtual coils", "up to 16", "Fewer are faster.", int),
        }
        self._converging = Converging(napari_viewer)
        self.lay_out(
            [*self.sources.main, *self.model.main, self.live, *self.extras.values()],
            [*self.sources.more, *self.numbers.values(), self.exact, *self.model.more],
        )

    def progressed(self, fraction: float | None) -> None:
        """Show the latest iterate, or take it away at the end."""
        self._converging.update(fraction is not None)

    def call(self) -> Call:
        """Read the controls."""
        layer, record = self.sources.layer.value, self.sources.record()
        wanted = {name for name, box in self.extras.items() if box.value}
        name = layer.name
        described = functools.cache(lambda: Outputs(name, record()))
        mri_keywords = given(**self.numbers) | ({"exact": True} if self.exact.value else {})

        def layers(result: mri.Reconstruction) -> list[LayerData]:
            extras, outputs = [], described()
            if "maps" in wanted and result.maps is not None:
                extras.append(outputs.maps(result.maps))
            if "phase" in wanted:
                extras.append(outputs.phase(np.angle(result.image)))
            if "zero_filled" in wanted:
                plain = mri.zero_filled(record().data, **record().sampling)
                extras.append(outputs.image(plain, "zero-filled"))
            return [*extras, outputs.image(result.image, "reconstructed")]

        return Call(
            "mri.reconstruct",
            Argument(lambda: record().data, "record.data"),
            self.model.keywords() | mri_keywords,
            [layer],
            layers,
            self.sources.statements(),
            hidden=[layer],
            overlays=False,
            layout=Argument(lambda: record().layout, "record.layout"),
            watcher=(lambda: self._converging.watcher(described)) if self.live.value else None,
        )
