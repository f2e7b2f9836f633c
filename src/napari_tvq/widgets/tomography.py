"""The Tomography widget."""

from dataclasses import replace
from typing import Any

import numpy as np
from magicgui import widgets
from napari.components import ViewerModel

from tvq_core import InputError, Result, tomography
from tvq_core.frontend import in_degrees

from ..calls import script
from ..calls.script import Argument, Call, data_of, name_of
from ..files.raw_files import SINOGRAM
from ..layers.kspace import LayerData
from ..layers.sources import Source
from .model_controls import number_field, read
from .restore_panel import RestorePanel


class TomographyWidget(RestorePanel):
    """Pick a sinogram, and press Run."""

    task, suffix = "tomography.reconstruct", "reconstructed"
    takes_channels = takes_folders = False

    def __init__(self, napari_viewer: ViewerModel) -> None:
        super().__init__(napari_viewer)
        self.sources.layer.label = "Sinogram"
        self.sources.layer.tooltip = (
            "A Data Exchange file, or an image with a column for each angle."
        )
        self.arc = number_field(
            "Arc, degrees", "the file's, or 180", "What the angles are spread over."
        )
        self.centre = number_field("Centre", "found", "The row at which the rotation axis is seen.")
        self.fan = [
            number_field(
                "Source distance", "parallel rays", "From a fan's source to the axis, in pixels."
            ),
            number_field("Detector distance", "0", "From the axis to the detector."),
            number_field("Detector spacing", "a pixel's shadow", "Between its elements."),
        ]
        self.angle_unit = widgets.ComboBox(
            label="Angles in",
            choices=[("Automatic", "Automatic"), ("Degrees", "degrees"), ("Radians", "radians")],
            tooltip="The unit of the arc, or of the file's angles.\n"
            "Automatic: degrees, unless they look like radians.",
        )
        self.arrange([self.arc, self.centre], more=[self.angle_unit, *self.fan])

    def guide_over(self, source: Source) -> tuple[Argument, dict[str, Any]]:
        """Take the guide whole: it has the result's pixels, not the sinogram's."""
        return data_of(self.guide.value), {}

    def amended(self, call: Call, source: Source) -> Call:
        """Add the geometry, and lay the slices out on pixels of their own."""
        layer = source.layers[0]
        last_two = layer.ndim - 2, layer.ndim - 1
        if "channel_axis" in call.keywords or source.spatial[-2:] != last_two:
            raise InputError("A sinogram is one grey layer, whose last two axes are on the screen.")
        record = layer.metadata.get(SINOGRAM)
        scan_keywords = {name: value for name, value in call.keywords.items() if name != "spacing"}
        scan_keywords["angles"] = self._angles(source)
        for name in ("flat", "dark"):
            if getattr(record, name, None) is not None:
                scan_keywords[name] = _recorded(source, name)
        if (centre := read(self.centre)) is not None:
            scan_keywords["center"] = centre
        distance, behind, spacing = map(read, self.fan)
        if distance is not None:
            scan_keywords["geometry"] = tomography.FanBeam(distance, behind or 0.0, spacing)
        options = {"name": f"{layer.name} {self.suffix}", "rgb": False}
        options["translate"] = [each.start for each in source.box]

        def layers(result: Result) -> list[LayerData]:
            some = np.asarray(result.image[(0,) * (result.image.ndim - 2)])
            limits = np.quantile(some, [0.005, 0.999])
            look = {"contrast_limits": limits if np.ptp(limits) else None}
            return [(result.image, options | look, "image")]

        call = replace(call, keywords=scan_keywords, layers=layers, hidden=[layer], overlays=False)
        return call.with_remark(lambda result: f"The centre is {result.center:g}.")

    def _angles(self, source: Source) -> Argument:
        """Return the degrees of the arc that was typed, or else of the file."""
        arc, unit, count = read(self.arc), read(self.angle_unit), source.shape[-1]
        if arc is None and SINOGRAM in source.layers[0].metadata:
            given = _recorded(source, "angles")
        else:
            usual = np.pi if unit == "radians" else 180
            end = usual if arc is None else arc
            code = f"np.linspace(0, {end}, {count}, endpoint=False)"
            given = Argument(lambda: np.linspace(0, end, count, endpoint=False), code)
        hint = "Under More options, set 'Angles in' to Radians, or to Degrees if they really are."
        degrees = in_degrees(given.read(), unit, hint)
        code = f"np.degrees({given.code})" if unit == "radians" else given.code
        return Argument(lambda: degrees, code)


def _recorded(source: Source, name: str) -> Argument:
    value = getattr(source.layers[0].metadata[SINOGRAM], name)
    code = f"{name_of(source.layers[0])}.metadata[{SINOGRAM!r}].{name}"
    if name == "angles" or source.is_whole:
        return Argument(lambda: value, code)
    return Argument(
        lambda: value[source.index[:-1]], f"{code}[{', '.join(script.cuts_of(source)[:-1])}]"
    )
