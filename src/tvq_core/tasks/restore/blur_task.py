"""The task of a blurred image, and what it does by itself when it also chooses the model."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...auto.inverse import choose_for_operator
from ...auto.noise import NoiseCurve, fit_curves
from ...auto.recipe import Recipe
from ...backend.arrays import Axes, plane_of, working_dtype
from ...backend.memory import Array, module_of, move
from ...corrections import camera, hot_pixels
from ...corrections.margins import empty_margin
from ...model.operators.blur import Blur
from ...model.priors import Prior
from ...pipeline.batch import Reporter
from ...pipeline.image_task import ImageTask, Keywords
from ...psf.shape import half_widths
from ...result import Result
from ...solvers.problem import Problem, Solution
from ...solvers.stack_admm import StackADMM

_SHARPEST = 1.2  # The width at half maximum, in pixels, below which a point looks like a hot pixel.


@dataclass(frozen=True, eq=False, kw_only=True)
class Deconvolved(Result):
    """The result of `deconvolve`. What was not looked for, or was solved in tiles, is ``None``.

    Attributes
    ----------
    hot_pixels, saturated, border
        How many samples were hot or dead, clipped at the top, or zeros that fill a border.
    floors
        For each channel, the level of no light that the result was kept above, if any.
    """

    hot_pixels: int | None = None
    saturated: int | None = None
    border: int | None = None
    floors: tuple[float | None, ...] | None = None

    @property
    def _in_words(self) -> str:
        """What was mended, as sentences."""
        counts = {
            "Hot or dead pixels filled": self.hot_pixels,
            "Saturated pixels left out": self.saturated,
            "Zeros at the border left out": self.border,
        }
        lines = [f"{what}: {count}." for what, count in counts.items() if count]
        if any(self.floors or ()):
            levels = ("none" if each is None else f"{each:.4g}" for each in self.floors or ())
            lines.append(f"Dark level: {', '.join(levels)}.")
        return " ".join(lines)


@dataclass(frozen=True, eq=False)
class Blurring:
    """The `psfs` of the channels, or one for all, and the axes along which they wrap round.

    If the model `is_automatic`, what the camera did is mended. A stack then `is_lean`: it has a
    narrow margin and a solver of its own.
    """

    psfs: Sequence[NDArray[Any]]
    periodic: Sequence[bool]
    is_automatic: bool
    is_lean: bool

    def on(self, shape: Sequence[int]) -> Blur:
        """Return the operator for an image of a spatial shape."""
        return Blur(self.psfs, tuple(shape), self.periodic, narrow=self.is_lean)


class BlurTask(ImageTask):
    """The task of one block of an image."""

    def __init__(self, block: Array, keywords: Keywords, blurring: Blurring) -> None:
        axes = Axes(block.shape, keywords.channel_axis, keywords.batch_axes)
        samples, spatial = axes.arrange(block), len(axes.spatial)
        self._blurring, self._plane = blurring, plane_of(samples.shape[-spatial:])
        self._curves: tuple[NoiseCurve, ...] = ()
        self._found: dict[str, Any] = {}
        self._border: Array = None
        self._margin = empty_margin(samples, spatial)
        if blurring.is_automatic:
            samples = self._mended(samples, spatial)
        super().__init__(
            samples, axes, keywords, blurring.on(samples.shape[-spatial:]), self._choose
        )
        if blurring.is_lean:
            self.controls = self.controls._replace(solver=StackADMM())
        self._floors = self._read_floors() if blurring.is_automatic else ()

    def recipe(self) -> Recipe:
        """Return the model for all tiles, with the floors that they share."""
        recipe = super().recipe()
        return replace(recipe, model=self._marked(recipe.model).with_domain(floors=self._floors))

    def follow(self, recipe: Recipe, edge_level: float | None) -> None:
        """As a tile, take the whole image's floors too."""
        super().follow(recipe, edge_level)
        self._floors = recipe.model.domain.floors

    def choose(self, posed: Problem, reporter: Reporter) -> Problem:
        """Fill in the model and the floors."""
        return super().choose(posed, reporter).with_domain(floors=self._floors)

    def result(self, posed: Problem, solution: Solution) -> Result:
        """Return the image, with a border of zeros or NaN as it came, and with what was mended."""
        result = super().result(self._marked(posed), solution)
        if self._border is not None:
            zero = float(np.clip(0, *self.problem.domain.bounds))
            self.axes.arrange(result.image)[move(self._border, self.home)] = zero
        if self._margin is not None:
            self.axes.arrange(result.image)[self._margin] = math.nan
        floors = tuple(floor if math.isfinite(floor) else None for floor in self._floors)
        return Deconvolved(**vars(result), **self._found, floors=floors or None)

    def _marked(self, problem: Problem) -> Problem:
        is_automatic = self._blurring.is_automatic
        if not is_automatic:
            return problem
        return replace(problem, prior=problem.prior._with(_was_chosen=True))

    def _choose(
        self, problem: Problem, prior: Prior | None, keep_going: Callable[[float], bool]
    ) -> Recipe:
        return choose_for_operator(problem, prior, keep_going, self._curves)

    def _mended(self, samples: Array, spatial: int) -> Array:
        """Return arranged samples without hot pixels, and with NaN for those that say nothing."""
        xp = module_of(samples)
        border, clipped = xp.zeros((2, *samples.shape), bool)
        for index in np.ndindex(samples.shape[:-spatial]):
            if (found := camera.zero_border(samples[index], self._plane)) is not None:
                border[index] = found
        self._border = border if border.any() else None
        samples = _without(samples, border)

        self._curves = fit_curves(samples, spatial)
        channels, marks = (xp.moveaxis(each, -1 - spatial, 0) for each in (samples, clipped))
        for channel, mark, curve in zip(channels, marks, self._curves, strict=True):
            if (found := camera.saturated(channel, curve)) is not None:
                mark[...] = found

        widths = [half_widths(psf)[axis] for psf in self._blurring.psfs for axis in self._plane]
        if hot_pixels.has_room(samples.shape[-spatial:], self._plane) and max(widths) > _SHARPEST:
            mended, count = hot_pixels.filled(samples, spatial, self._plane, self._curves)
            clipped &= mended == samples
            samples, self._found["hot_pixels"] = mended, count
        self._found |= {"saturated": int(clipped.sum()), "border": int(border.sum())}
        return _without(samples, clipped)

    def _read_floors(self) -> tuple[float, ...]:
        """Return each channel's level of no light, unless the caller has another lower bound."""
        problem = self.problem
        if self.keywords.bounds is not None and problem.domain.bounds[0] != 0:
            return ()
        xp, spatial = module_of(problem.data), problem.ndim
        plane, floors = [axis - spatial for axis in self._plane], []
        channels = xp.moveaxis(problem.data, -1 - spatial, 0)
        for channel, curve in zip(channels, self._curves, strict=True):
            floor = camera.floor_of(channel, plane, curve)
            if floor is None:  # A stack is of light, if it has no negative sample.
                floor = 0.0 if spatial == 3 and not (channel < 0).any() else -math.inf
            # Stray light that the fidelity knows of is taken off the result.
            floors.append(floor - problem.data_term.fidelity._pedestal)
        return tuple(floors)


def _without(samples: Array, missing: Array) -> Array:
    """Return the samples with NaN in some places. They are copied only if there are any."""
    if not missing.any():
        return samples
    return module_of(samples).where(missing, math.nan, samples.astype(working_dtype(samples.dtype)))
