"""Model the PSF of each channel on what its file says, and on what the user adds."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from ... import psf
from ...errors import InputError
from ..channels import Channel
from .blurs import SPACE, Blurs, Grid, Kernel, point

_MODELS = {"widefield": psf.widefield, "confocal": psf.confocal}


class Remedies(NamedTuple):
    """The sentences that tell a user how to give what a file does not."""

    blur: str
    aperture: str
    emission: str
    voxel: str


@dataclass(frozen=True, kw_only=True)
class Optics:
    """What the user says, which outranks the file. The units are those of `Channel`.

    There is one of the `emissions` for each channel, one for all, or none. The `depth` is in
    micrometres.
    """

    modality: str | None = None
    numerical_aperture: float | None = None
    refractive_index: float | None = None
    pinhole: float | None = None
    emissions: Sequence[float] = ()
    sample_index: float | None = None
    depth: float | None = None

    def of_channels(self, channels: Sequence[Channel]) -> list[Channel]:
        """Return the channels with what was said in the place of what they had."""
        if len(self.emissions) not in (0, 1, len(channels)):
            raise InputError(
                f"There are {len(self.emissions)} emission wavelengths for {len(channels)} "
                "channels. Give one for each, or one for all."
            )
        names = "modality", "numerical_aperture", "refractive_index", "pinhole"
        said = {name: getattr(self, name) for name in names if getattr(self, name) is not None}
        changed = [replace(channel, **said) for channel in channels]
        if not self.emissions:
            return changed
        emissions = list(self.emissions) * (len(channels) // len(self.emissions))
        return [
            replace(channel, emission=emission)
            for channel, emission in zip(changed, emissions, strict=True)
        ]


def modelled(channels: Sequence[Channel], grid: Grid, optics: Optics, remedies: Remedies) -> Blurs:
    """Return the PSFs of an image's channels, or say what is missing for them."""
    kernels, notes = [], []
    channels = optics.of_channels(channels)
    for number, channel in enumerate(channels, 1):
        name = "the image" if len(channels) == 1 else f"channel '{channel.name or number}'"
        if channel.modality == "transmitted" and any(c.modality in _MODELS for c in channels):
            kernels.append(point(grid))
            notes.append(f"No PSF for {name}, which is of transmitted light: it is only denoised.")
        else:
            _check(channel, name, grid, remedies)
            kernels.append(_kernel(channel, grid, optics))
            notes.append(
                f"PSF: {channel.modality}, NA {channel.numerical_aperture:g}, "
                f"{channel.emission:g} nm."
            )
    is_shared = len({kernel.code for kernel in kernels}) == 1
    return Blurs(kernels[:1] if is_shared else kernels, list(dict.fromkeys(notes)))


def _check(channel: Channel, name: str, grid: Grid, remedies: Remedies) -> None:
    if channel.modality is None:
        raise InputError(f"Nothing says what blurred {name}. {remedies.blur}")
    if channel.modality not in _MODELS:
        raise InputError(
            f"There is no model of the PSF of {name}, whose imaging is '{channel.modality}'. "
            f"{remedies.blur}"
        )
    if channel.numerical_aperture is None:
        raise InputError(f"The NA of {name} is not known. {remedies.aperture}")
    if channel.emission is None:
        raise InputError(f"The emission wavelength of {name} is not known. {remedies.emission}")
    if grid.sides is None:
        raise InputError(f"The image has no voxel size in a unit of length. {remedies.voxel}")
    if not {"Y", "X"} <= set(grid.letters) <= set(SPACE):
        raise InputError(
            f"A microscope's PSF needs the axes ZYX or YX, not {grid.letters}. Deconvolve the "
            "whole volume, or planes across the optical axis."
        )


def _kernel(channel: Channel, grid: Grid, optics: Optics) -> Kernel:
    assert channel.modality and channel.emission is not None
    letters = SPACE if "Z" in grid.long_letters else "YX"
    options = {"refractive_index": channel.refractive_index}
    if channel.modality == "confocal":
        is_shorter = channel.excitation is not None and channel.excitation < channel.emission
        excitation = channel.excitation / 1000 if channel.excitation and is_shorter else None
        options |= {"pinhole": channel.pinhole, "excitation": excitation}
    options |= {"sample_index": optics.sample_index, "depth": optics.depth}
    kernel = Kernel.modelled(
        _MODELS[channel.modality],
        letters,
        channel.numerical_aperture,
        channel.emission / 1000,
        grid.sides_along(letters),
        **{name: value for name, value in options.items() if value is not None},
    )
    return kernel.arranged(grid.letters)
