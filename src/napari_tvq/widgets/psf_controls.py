"""The controls that say what blurred an image."""

from typing import Any

from magicgui import widgets

import tvq_core
from tvq_core import InputError

from ..script import Argument, data_of
from ..sources import Source, spacing_of
from .call_panel import chosen
from .model_controls import number_field, read

_SHOWN = {
    "Gaussian": ["size"],
    "Disc": ["size"],
    "Widefield": ["aperture", "wavelength", "voxel", "index"],
    "Confocal": ["aperture", "wavelength", "voxel", "index", "pinhole"],
    "Layer": ["layer"],
    "File": ["file"],
}


class PsfControls:
    """A kind of PSF, and the `fields` that it needs. `layer` is a chooser of images."""

    def __init__(self, layer: widgets.ComboBox) -> None:
        self.kind = widgets.ComboBox(
            label="Blur",
            choices=list(_SHOWN),
            tooltip="Widefield and Confocal model a microscope. Disc is a lens out of focus.\n"
            "Layer and File take a measured image of a point, on the same voxels.",
        )
        self.fields: dict[str, Any] = {
            "layer": layer,
            "file": widgets.FileEdit(label="PSF file", tooltip="The image of a point, centred."),
            "size": number_field(
                "Size, pixels", "2", "The Gaussian's sigma, or the disc's radius."
            ),
            "aperture": number_field("NA", "such as 1.4", "The objective's numerical aperture."),
            "wavelength": number_field("Emission, nm", "520", "The wavelength that is detected."),
            "voxel": number_field("Voxel, µm", "the layer's", "Its sides: z y x, or y x.", str),
            "index": number_field("Immersion", "by the NA", "Its refractive index."),
            "pinhole": number_field("Pinhole", "1", "Its diameter, in Airy units."),
        }
        self.main = [self.kind, *list(self.fields.values())[:-2]]
        self.more = list(self.fields.values())[-2:]
        self.kind.changed.connect(self.refresh)

    def refresh(self) -> None:
        """Show the fields of the chosen kind."""
        for name, field in self.fields.items():
            field.visible = name in _SHOWN[self.kind.value]

    def argument(self, source: Source) -> Argument:
        """Return the PSF for a source."""
        kind, fields = self.kind.value, self.fields
        if kind == "Layer":
            if (layer := chosen(fields["layer"])) in source.layers:
                raise InputError(f"'{layer.name}' is both the image and the PSF. Choose another.")
            return data_of(layer)
        if kind == "File":
            path = str(fields["file"].value)
            return Argument(
                lambda: tvq_core.io.read_image(path).data, f"tvq.io.read_image({path!r}).data"
            )
        size, options = self._or("size", 2.0), dict[str, float]()
        given: tuple[Any, ...] = (size,) if kind == "Disc" else (size, len(source.spatial))
        if "aperture" in _SHOWN[kind]:
            if (aperture := read(fields["aperture"])) is None:
                raise InputError("NA is empty. It is written on the objective, as in 63x/1.4.")
            given = aperture, self._or("wavelength", 520) / 1000, self._voxel(source)
            names = {"index": "refractive_index", "pinhole": "pinhole"}
            values = {names[own]: read(fields[own]) for own in _SHOWN[kind] if own in names}
            options = {name: own for name, own in values.items() if own is not None}
        code = ", ".join([*map(repr, given), *(f"{name}={own}" for name, own in options.items())])
        model = getattr(tvq_core.psf, kind.lower())
        return Argument(lambda: model(*given, **options), f"tvq.psf.{kind.lower()}({code})")

    def _or(self, name: str, default: float) -> float:
        return default if (value := read(self.fields[name])) is None else float(value)

    def _voxel(self, source: Source) -> tuple[float, ...]:
        """Return the sides in micrometres."""
        layer, count = source.layers[0], len(source.spatial)
        if text := read(self.fields["voxel"]):
            try:
                sides = tuple(map(float, text.replace(", ", " ").split()))
            except ValueError:
                sides = ()
            if len(sides) < count:
                raise InputError(
                    f"Voxel must be {count} numbers, such as 0.3 0.1 0.1, not '{text}'."
                )
            return sides[-count:]
        sides = spacing_of(layer, source.spatial, source.factors)
        unit = layer.units[source.spatial[-1]]
        if not unit.is_compatible_with("um") or str(unit) == "pixel":
            raise InputError(f"'{layer.name}' has no unit of length. Type the voxel's sides in µm.")
        return tuple(float((side * unit).m_as("um")) for side in sides)
