"""The controls that say what blurred an image."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from magicgui import widgets

import tvq_core
from tvq_core import InputError
from tvq_core.errors import warn
from tvq_core.io import Channel, units

from ..calls.script import Argument, data_of
from ..layers.axes import Voxel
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
# The field for each of a channel's optics, with its hint where the file says nothing.
_OPTICS = {
    "aperture": ("numerical_aperture", "such as 1.4"),
    "wavelength": ("emission", "520"),
    "index": ("refractive_index", "by the NA"),
    "pinhole": ("pinhole", "1"),
}
_USUAL_SIZE = 2.0  # In pixels.
_USUAL_EMISSION = 520.0  # In nanometres: a green dye.


@dataclass(frozen=True)
class PsfChoice:
    """What the controls say: a `kind`, the values that were `typed`, and any `measured` PSF."""

    kind: str
    typed: dict[str, Any]
    measured: Argument | None = None

    def psf(self, voxel: Voxel, channels: Sequence[Channel]) -> Argument:
        """Return the PSF for an image. What was not typed comes from the first of its channels."""
        if self.measured is not None:
            return self.measured
        size, options = self._or("size", _USUAL_SIZE), dict[str, float]()
        given: tuple[Any, ...] = (size,) if self.kind == "Disc" else (size, len(voxel.sides))
        optics = [self._optics(channel) for channel in channels or [Channel()]]
        if "aperture" in _SHOWN[self.kind]:
            options = dict(optics[0])
            if "numerical_aperture" not in options:
                raise InputError("NA is empty. It is written on the objective, as in 63x/1.4.")
            emission = options.pop("emission", _USUAL_EMISSION) / 1000
            given = options.pop("numerical_aperture"), emission, self._micrometres(voxel)
        model = getattr(tvq_core.psf, self.kind.lower())
        modalities = {channel.modality for channel in channels}
        is_mixed = "aperture" in _SHOWN[self.kind] and (
            len(modalities) > 1 or any(other != optics[0] for other in optics)
        )

        def make() -> Any:
            if is_mixed:
                warn(
                    f"The channels' optics differ, but those of {channels[0].name or 'the first'} "
                    "serve them all. For the best result, deconvolve one channel at a time."
                )
            return model(*given, **options)

        code = [*map(repr, given), *(f"{name}={value}" for name, value in options.items())]
        return Argument(make, f"tvq.psf.{self.kind.lower()}({', '.join(code)})")

    def _or(self, name: str, default: Any) -> Any:
        return default if self.typed.get(name) is None else self.typed[name]

    def _optics(self, channel: Channel) -> dict[str, float]:
        shown = {name: key for name, (key, _) in _OPTICS.items() if name in _SHOWN[self.kind]}
        values = {key: self._or(name, getattr(channel, key)) for name, key in shown.items()}
        return {key: value for key, value in values.items() if value is not None}

    def _micrometres(self, voxel: Voxel) -> tuple[float, ...]:
        count = len(voxel.sides)
        if text := self.typed.get("voxel"):
            try:
                sides = tuple(map(float, text.replace(", ", " ").split()))
            except ValueError:
                sides = ()
            if len(sides) < count:
                raise InputError(
                    f"Voxel must be {count} numbers, such as 0.3 0.1 0.1, not '{text}'."
                )
            return sides[-count:]
        if voxel.unit not in units.LENGTHS:
            raise InputError("The image has no unit of length. Type the voxel's sides in µm.")
        return tuple(units.converted(side, voxel.unit, "µm") for side in voxel.sides)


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
            "aperture": number_field("NA", "", "The objective's numerical aperture."),
            "wavelength": number_field("Emission, nm", "", "The wavelength that is detected."),
            "voxel": number_field("Voxel, µm", "as above", "Its sides: z y x, or y x.", str),
            "index": number_field("Immersion", "", "Its refractive index."),
            "pinhole": number_field("Pinhole", "", "Its diameter, in Airy units."),
        }
        self.main = [self.kind, *list(self.fields.values())[:-2]]
        self.more = list(self.fields.values())[-2:]
        self._channel: Channel | None = None
        self.kind.changed.connect(self.refresh)

    def refresh(self) -> None:
        """Show the fields of the chosen kind."""
        for name, field in self.fields.items():
            field.visible = name in _SHOWN[self.kind.value]

    def suggest(self, channel: Channel) -> None:
        """Show a channel's optics in the empty fields, and choose its microscope if it has all."""
        if channel == self._channel:
            return
        self._channel = channel
        for name, (key, hint) in _OPTICS.items():
            value = getattr(channel, key)
            text = hint if value is None else f"{value:.4g}, from the file"
            self.fields[name].native.setPlaceholderText(text)
        is_known = channel.numerical_aperture and channel.emission
        kind = (channel.modality or "").capitalize()
        if is_known and kind in _SHOWN and self.kind.value not in ("Layer", "File"):
            self.kind.value = kind

    def blur(self, images: Sequence[Any] = ()) -> PsfChoice:
        """Read the controls, for these layers."""
        kind, fields = self.kind.value, self.fields
        if kind == "Layer":
            if (layer := chosen(fields["layer"])) in images:
                raise InputError(f"'{layer.name}' is both the image and the PSF. Choose another.")
            return PsfChoice(kind, {}, data_of(layer))
        if kind == "File":
            path = str(fields["file"].value)
            code = f"tvq.io.read_image({path!r}).data"
            return PsfChoice(kind, {}, Argument(lambda: tvq_core.io.read_image(path).data, code))
        return PsfChoice(kind, {name: read(fields[name]) for name in _SHOWN[kind]})
