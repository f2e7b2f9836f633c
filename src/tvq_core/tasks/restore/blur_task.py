"""The task of a blurred image, with the corrections that its plan names."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...auto.inverse import choose_for_operator
from ...auto.noise import NoiseCurve, check_channel_count, fit_curves
from ...auto.weights import Choice
from ...backend.arrays import plane_of, working_dtype
from ...backend.memory import Array, module_of, move
from ...corrections import camera, hot_pixels
from ...corrections.kinds import DarkLevel, Extremes, HotPixels, Saturation, ZeroBorder
from ...corrections.margins import empty_margin
from ...errors import InputError
from ...model.operators.blur import Blur
from ...model.priors import Prior
from ...pipeline.batch import Reporter
from ...pipeline.image_task import ImageTask
from ...pipeline.plan import Plan
from ...pipeline.request import Context
from ...psf.shape import half_widths
from ...result import Result
from ...solvers.problem import Problem, Solution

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
        """What was corrected, as sentences."""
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


class BlurTask(ImageTask):
    """The task of one block of an image, with the `psfs` of its channels or one for all."""

    def __init__(
        self, psfs: Sequence[NDArray[Any]], block: Array, plan: Plan, context: Context
    ) -> None:
        assert plan.margin is not None
        axes = context.axes(block.shape)
        samples, spatial = axes.arrange(block), len(axes.spatial)
        self.plan, self._psfs, self._plane = plan, psfs, plane_of(samples.shape[-spatial:])
        self._curves: tuple[NoiseCurve, ...] = ()
        self._counts: dict[str, Any] = {}
        self._border: Array = None
        samples = self._without_extremes(samples, spatial)
        self._empty = empty_margin(samples, spatial)
        samples = self._without_defects(self._without_border(samples, spatial), spatial)
        blur = Blur(psfs, samples.shape[-spatial:], plan.margin.periodic, plan.margin.narrow)
        super().__init__(samples, axes, self.plan, context, blur, self._choose)

    def choose(self, state: Problem, reporter: Reporter) -> Plan:
        plan = super().choose(state, reporter)
        return (
            plan._with_correction(self._dark_level()) if DarkLevel() in plan.corrections else plan
        )

    def follow(self, state: Problem, plan: Plan, reporter: Reporter) -> Problem:
        problem = super().follow(state, plan, reporter)
        if not (dark := plan._correction(DarkLevel)):
            return problem
        check_channel_count(dark.levels, problem.data, problem.ndim)
        return problem.with_domain(floors=tuple(-math.inf if x is None else x for x in dark.levels))

    def result(self, state: Problem, plan: Plan, solution: Solution) -> Result:
        """Return the image, with a border of zeros or NaN as it came, and with what was found."""
        result, dark = super().result(state, plan, solution), plan._correction(DarkLevel)
        if self._border is not None:
            zero = float(np.clip(0, *self.problem.domain.bounds))
            self.axes.arrange(result.image)[move(self._border, self.home)] = zero
        if self._empty is not None:
            self.axes.arrange(result.image)[self._empty] = math.nan
        return Deconvolved(**vars(result), **self._counts, floors=dark.levels if dark else None)

    def _choose(
        self, problem: Problem, prior: Prior | None, keep_going: Callable[[float], bool]
    ) -> Choice:
        return choose_for_operator(problem, prior, keep_going, self._curves)

    def _without_extremes(self, samples: Array, spatial: int) -> Array:
        if not (extremes := self.plan._correction(Extremes)):
            return samples
        xp = module_of(samples)
        for ends in (extremes.low, extremes.high):
            check_channel_count(ends, samples, spatial)
        low, high = xp.asarray([extremes.low, extremes.high]).reshape(2, -1, *[1] * spatial)
        return _without(samples, ~((samples > low) & (samples < high)))

    def _without_border(self, samples: Array, spatial: int) -> Array:
        if not self.plan._correction(ZeroBorder):
            return samples
        border = module_of(samples).zeros(samples.shape, bool)
        for index in np.ndindex(samples.shape[:-spatial]):
            if (found := camera.zero_border(samples[index], self._plane)) is not None:
                border[index] = found
        self._border, self._counts["border"] = border if border.any() else None, int(border.sum())
        return _without(samples, border)

    def _without_defects(self, samples: Array, spatial: int) -> Array:
        """Return arranged samples without hot pixels, and with NaN for the saturated ones."""
        saturation, hot = self.plan._correction(Saturation), self.plan._correction(HotPixels)
        if not (measured := saturation or hot):
            return samples
        if samples.dtype.kind == "c":
            raise InputError("A camera's defects are found in real data alone. Pass abs(image).")
        xp, self._curves = module_of(samples), measured.noise or fit_curves(samples, spatial)
        check_channel_count(self._curves, samples, spatial)
        for kind in (Saturation, HotPixels):
            self.plan = self.plan._with_correction(kind(self._curves))
        clipped = xp.zeros(samples.shape, bool)
        channels, marks = (xp.moveaxis(each, -1 - spatial, 0) for each in (samples, clipped))
        for channel, mark, curve in zip(channels, marks, self._curves, strict=True):
            if saturation and (found := camera.saturated(channel, curve)) is not None:
                mark[...] = found
        widest = max(half_widths(psf)[axis] for psf in self._psfs for axis in self._plane)
        if (
            hot
            and hot_pixels.has_room(samples.shape[-spatial:], self._plane)
            and widest > _SHARPEST
        ):
            filled, count = hot_pixels.filled(samples, spatial, self._plane, self._curves)
            clipped &= filled == samples
            samples, self._counts["hot_pixels"] = filled, count
        self._counts["saturated"] = int(clipped.sum()) if saturation else None
        return _without(samples, clipped)

    def _dark_level(self) -> DarkLevel:
        """Return each channel's level of no light."""
        data, spatial = self.data, self.problem.ndim
        plane, levels = [axis - spatial for axis in self._plane], []
        channels = module_of(data).moveaxis(data, -1 - spatial, 0)
        for channel, curve in zip(channels, self._curves or fit_curves(data, spatial), strict=True):
            level = camera.floor_of(channel, plane, curve)
            if level is None and spatial == 3 and not (channel < 0).any():
                level = 0.0  # A stack is of light, if it has no negative sample.
            # Stray light that the fidelity knows of is taken off the result.
            levels.append(None if level is None else float(level - self.plan.fidelity._pedestal))
        return DarkLevel(tuple(levels))


def _without(samples: Array, missing: Array) -> Array:
    """Return the samples with NaN in some places. They are copied only if there are any."""
    if not missing.any():
        return samples
    return module_of(samples).where(missing, math.nan, samples.astype(working_dtype(samples.dtype)))
