"""The controls that say what blurred an image."""

from collections.abc import Sequence
from typing import Any

from magicgui import widgets

from tvq_core import InputError
from tvq_core.io import Channel

from ..calls.psf_choices import FROM_FILE, PsfChoice
from .model_controls import number_field, read
from .panel import chosen

_LENS = ["aperture", "wavelength", "voxel", "index", "sample_index", "depth"]
_SHOWN = {
    FROM_FILE: [*_LENS, "pinhole"],
    "Widefield": _LENS,
    "Confocal": [*_LENS, "pinhole"],
    "Layer": ["layer", "as_given"],
    "File": ["file", "as_given"],
    "Gaussian": ["size"],
    "Disc": ["size"],
}
_FOLDED = "index", "pinhole", "sample_index", "depth", "as_given"
# The field for each of a channel's optics, with its hint where the file says nothing.
_OPTICS = {
    "aperture": ("numerical_aperture", "such as 1.4"),
    "wavelength": ("emission", "such as 520"),
    "index": ("refractive_index", "by the NA"),
    "pinhole": ("pinhole", "1"),
}


class PsfControls:
    """A kind of PSF, and the `fields` that it needs. `layer` is a chooser of images."""

    def __init__(self, layer: widgets.ComboBox) -> None:
        self.kind = widgets.ComboBox(
            label="Blur",
            choices=list(_SHOWN),
            tooltip="Widefield and Confocal model a microscope. Disc is a lens out of focus.\n"
            "Layer and File take the image of a point, or beads as they were recorded.",
        )
        self.fields: dict[str, Any] = {
            "layer": layer,
            "file": widgets.FileEdit(label="PSF file", tooltip=layer.tooltip),
            "size": number_field(
                "Size, pixels", "such as 1.5", "The Gaussian's sigma, or the disc's radius."
            ),
            "aperture": number_field("NA", "", "The objective's numerical aperture."),
            "wavelength": number_field(
                "Emission, nm", "", "The wavelength that is detected, or one for each channel.", str
            ),
            "voxel": number_field(
                "Voxel, µm", "as above", "Its depth and its width, or its sides z y x.", str
            ),
            "index": number_field("Immersion", "", "Its refractive index."),
            "pinhole": number_field("Pinhole", "", "Its diameter, in Airy units."),
            "sample_index": number_field(
                "Sample index", "as the immersion", "Its refractive index: about 1.38 for cells."
            ),
            "depth": number_field(
                "Depth, µm", "0", "How far the sample's middle lies beyond the coverslip."
            ),
            "as_given": widgets.CheckBox(
                text="Use the PSF as it is",
                tooltip="Otherwise, raw beads lose their background, and are centred and averaged.",
            ),
        }
        self.main = [
            self.kind,
            *(each for name, each in self.fields.items() if name not in _FOLDED),
        ]
        self.more = [self.fields[name] for name in _FOLDED]
        self._channels: Sequence[Channel] = ()
        self.kind.changed.connect(self.refresh)

    def refresh(self) -> None:
        """Show the fields of the chosen kind, unless that is a file's optics and it has none."""
        has_optics = any(channel.modality for channel in self._channels)
        shown = _SHOWN[self.kind.value] if has_optics or self.kind.value != FROM_FILE else []
        for name, field in self.fields.items():
            field.visible = name in shown

    def suggest(self, channels: Sequence[Channel]) -> None:
        """Show the optics of the channels in the empty fields."""
        self._channels = channels
        for name, (key, hint) in _OPTICS.items():
            values = [getattr(channel, key) for channel in channels]
            words = dict.fromkeys("?" if value is None else f"{value:.4g}" for value in values)
            text = f"{' '.join(words)}, from the file" if any(values) else hint
            self.fields[name].native.setPlaceholderText(text)
        self.refresh()

    @property
    def typed(self) -> list[Any]:
        """The values of all the controls, unchecked."""
        return [control.value for control in (*self.main, *self.more)]

    def choice(self, images: Sequence[Any] = ()) -> PsfChoice:
        """Read the controls, for these layers."""
        kind, fields = self.kind.value, self.fields
        if kind == "Layer" and (layer := chosen(fields["layer"])) in images:
            raise InputError(f"'{layer.name}' is both the image and the PSF. Choose another.")
        return PsfChoice(kind, {name: read(fields[name]) for name in _SHOWN[kind]})
