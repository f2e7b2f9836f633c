"""Keep the waves that stand out of the noise, in each of many overlapping windows."""

import itertools
import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ...backend.kernels.threads import shares
from ...backend.memory import Array, module_of
from ...model.autocorrelation import power_spectrum
from ...model.operators.windowed_fourier import Window, WindowedFourier
from .noise import Noise
from .pieces import Box, add_inside, each_made, mirrored, piece_size
from .smooth_step import smooth_step

_COEFFICIENTS = 700_000  # A piece has this many, which also keeps BLAS on one thread.
_PIVOT = 0.25  # The frequency, in cycles a pixel, about which a rule tilts.
_LOWEST = 0.04  # Below this frequency, a rule tilts no further.
_CERTAIN = 1e4  # A power this far above the noise is kept whole. Its eighth power is finite.


class Rule(NamedTuple):
    """A coefficient is multiplied by ``r / (1 + r)``, where ``r = (power / half) ** steepness``.

    The power is relative to that of the noise, and `steepness` is a power of two. `half` holds at
    a quarter of a cycle a pixel, and goes as the frequency to the `tilt`.
    """

    half: float
    steepness: int
    tilt: float = 0.0


class Shrinker:
    """A rule in some windows, for an image's noise. Along a window of one pixel, nothing mixes."""

    def __init__(self, like: Array, noise: Noise, windows: Sequence[Window], rule: Rule) -> None:
        self._noise, self._rule = noise, rule
        plane = range(len(windows) - 2, len(windows))
        self._axes = [axis for axis, w in enumerate(windows) if w.size > 1 or axis in plane]
        xp, spanned = module_of(like), [windows[axis] for axis in self._axes]
        self._transform = WindowedFourier(spanned, xp, like.dtype)
        frequencies = np.ix_(*(np.fft.fftfreq(window.size) for window in windows))
        radius = np.sqrt(sum(frequency**2 for frequency in frequencies))
        half = rule.half * (np.maximum(radius, _LOWEST) / _PIVOT) ** rule.tilt
        half *= power_spectrum(noise.autocorrelation, [window.taper for window in windows])
        self._half = xp.asarray(self._transform.kept(self._spanned(half)).astype(like.dtype))
        self._boxes = _boxes(like.shape, windows, piece_size(like, _COEFFICIENTS))

    def shrunk(self, image: Array, pilot: Array, advance: Callable[[float], None]) -> Array:
        """Shrink the coefficients of an image by the power of a `pilot`'s, which may be the image.

        The mean of each window is kept. `advance` is told the share of the work of each piece.
        """
        transform = self._transform

        def filter_piece(box: Box) -> Array:
            coefficients, means = self._coefficients(image, box)
            guide = coefficients if pilot is image else self._coefficients(pilot, box)[0]
            coefficients *= self._gain(guide, self._variances(box))
            transform.add_means(coefficients, means)
            shape = tuple(map(len, box))
            return transform.inverse(coefficients, [shape[a] for a in self._axes]).reshape(shape)

        total = module_of(image).zeros_like(image)
        for box, piece in each_made(filter_piece, self._boxes, image):
            add_inside(total, box, piece)
            advance(1 / len(self._boxes))
        return total

    def cost(self, image: Array) -> float:
        """Return the sum, over the coefficients that would be kept, of the power that it takes."""
        total = 0.0
        for box in self._boxes:
            variances = self._variances(box)
            kept = self._gain(self._coefficients(image, box)[0], variances)
            total += float((kept * self._half * variances).sum(dtype=float))
        return total

    def _coefficients(self, image: Array, box: Box) -> tuple[Array, Array]:
        coefficients = self._transform.forward(self._spanned(mirrored(image, box)))
        return coefficients, self._transform.take_means(coefficients)

    def _variances(self, box: Box) -> float | Array:
        variance = self._noise.in_box(box)
        if isinstance(variance, float):
            return variance
        return self._transform.variances(self._spanned(variance))

    def _spanned(self, piece: Array) -> Array:
        return piece.reshape([piece.shape[axis] for axis in self._axes])

    def _gain(self, coefficients: Array, variances: float | Array) -> Array:
        xp, (*_, frequencies, windows) = module_of(coefficients), coefficients.shape
        ratio = xp.square(coefficients[:, :, :1])
        ratio += xp.square(coefficients[:, :, 1:])
        # NumPy is slow to broadcast along short axes, so the last two are spelt out.
        if isinstance(variances, float):
            ratio *= xp.repeat(1 / (variances * self._half), windows, axis=4)
        else:
            ratio *= xp.repeat(1 / self._half, windows, axis=4)
            ratio *= xp.repeat(1 / variances, frequencies, axis=3)
        return smooth_step(ratio, self._rule.steepness, _CERTAIN)


def _boxes(shape: tuple[int, ...], windows: Sequence[Window], most: int) -> list[Box]:
    """Return boxes that hold, between them, each window that touches an image once."""
    counts = [-(-(n + w.size - w.hop) // w.hop) for n, w in zip(shape, windows, strict=True)]
    cuts = [count if w.size == 1 else 1 for count, w in zip(counts, windows, strict=True)]
    first = next((axis for axis, window in enumerate(windows) if window.size > 1), 0)
    per_window = math.prod(window.size for window in windows)
    while math.prod(lengths := np.ceil(np.divide(counts, cuts))) * per_window > most:
        if lengths.max() == 1:
            break
        axis = int(lengths.argmax())
        # An even number of pieces is shared better between threads.
        cuts[axis] = min(cuts[axis] + (1 if cuts[axis] % 2 or axis != first else 2), counts[axis])
    spans = [
        [range((first + 1) * w.hop - w.size, end * w.hop) for first, end in shares(count, parts)]
        for w, count, parts in zip(windows, counts, cuts, strict=True)
    ]
    return list(itertools.product(*spans))
