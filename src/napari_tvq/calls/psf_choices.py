"""What the Deconvolve widget was told of the blur, and the PSFs that follow. No Qt is here."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from tvq_core import InputError, psf
from tvq_core.frontend import Blurs, Grid, Kernel, Optics, Remedies, measured, modelled
from tvq_core.io import Channel

from ..layers.axes import said_axes, voxel_of
from .script import data_of

FROM_FILE = "From the file's optics"
_USUAL_SIZE = 2.0  # In pixels.
_USUAL_EMISSION = 520.0  # In nanometres: a green dye.
_REMEDIES = Remedies(
    blur="Under Blur, choose your microscope, a recording of beads, or a Gaussian.",
    aperture="Type it under NA. It is written on the objective, as in 63x/1.4.",
    emission="Type it under Emission, such as 520 for a green dye, or one for each channel.",
    voxel="Type the voxel's sides in µm.",
)


@dataclass(frozen=True)
class PsfChoice:
    """A `kind` of blur, and the values of the controls that belong to it."""

    kind: str
    typed: dict[str, Any] = field(default_factory=dict)

    def blurs(self, grid: Grid, channels: Sequence[Channel]) -> Blurs:
        """Return the PSFs of an image, which has one of the `channels` for each of its own."""
        as_given = bool(self.typed.get("as_given"))
        if self.kind == "Layer":
            return measured.fitted(*_recording(self.typed["layer"]), grid, len(channels), as_given)
        if self.kind == "File":
            return measured.from_file(Path(self.typed["file"]), grid, len(channels), as_given)
        if self.kind in ("Gaussian", "Disc"):
            return self._simple(grid)
        blurs = self._of_microscope(self.on_typed_voxels(grid), channels)
        blurs.warn_if_coarse()
        return blurs

    def on_typed_voxels(self, grid: Grid) -> Grid:
        """Return the grid with the voxel that was typed, if one was."""
        if not (sides := self._numbers("voxel", "Voxel", "0.3 0.1 0.1")):
            return grid
        if len(sides) > 3 or (len(sides) == 1 and "Z" in grid.letters):
            raise InputError("Voxel must be its depth and its width, such as 0.3 0.1, or z y x.")
        if len(sides) == 2 and "Z" in grid.letters:
            sides.append(sides[-1])
        by_letter = dict(zip("XYZ", [*reversed(sides), sides[0]], strict=False))
        return grid._replace(sides=tuple(by_letter[name] for name in grid.letters))

    def _simple(self, grid: Grid) -> Blurs:
        size, notes = self.typed["size"], []
        if size is None:
            size, notes = _USUAL_SIZE, [f"Size is empty, so {_USUAL_SIZE:g} pixels were assumed."]
        if self.kind == "Disc":
            kernel = Kernel.modelled(psf.disc, "YX", size)
            return Blurs([kernel.arranged(grid.letters) if grid.letters[2:] else kernel], notes)
        return Blurs([Kernel.modelled(psf.gaussian, grid.letters, size, len(grid.letters))], notes)

    def _of_microscope(self, grid: Grid, channels: Sequence[Channel]) -> Blurs:
        optics = Optics(
            modality=None if self.kind == FROM_FILE else self.kind.lower(),
            numerical_aperture=self.typed.get("aperture"),
            refractive_index=self.typed.get("index"),
            pinhole=self.typed.get("pinhole"),
            emissions=self._numbers("wavelength", "Emission", "520, or 460 520 for two channels"),
            sample_index=self.typed.get("sample_index"),
            depth=self.typed.get("depth"),
        )
        if self.kind == FROM_FILE or optics.emissions or all(c.emission for c in channels):
            return modelled(channels, grid, optics, _REMEDIES)
        green = [replace(c, emission=c.emission or _USUAL_EMISSION) for c in channels]
        blurs = modelled(green, grid, optics, _REMEDIES)
        return replace(blurs, notes=[*blurs.notes, "Emission is empty, so green was assumed."])

    def _numbers(self, name: str, label: str, example: str) -> list[float]:
        text = self.typed.get(name) or ""
        try:
            return [float(word) for word in text.replace(", ", " ").split()]
        except ValueError:
            raise InputError(f"{label} must be numbers such as {example}, not '{text}'.") from None


def _recording(layer: Any) -> tuple[Kernel, dict[str, float]]:
    """Return a layer as a PSF, and the sides of its voxels in micrometres where they are known."""
    data, said = data_of(layer), said_axes(layer)
    kernel = Kernel(data.read(), said + "S" * layer.rgb, data.code)
    space = [axis for axis, name in enumerate(said) if name in "ZYXQ"][-3:]
    if not space:
        return kernel, {}
    voxel = voxel_of(layer, space)
    grid = Grid.of("".join(said[axis] for axis in space), space, voxel.sides, voxel.unit)
    return kernel, dict(zip(grid.letters, grid.sides or (), strict=False))
