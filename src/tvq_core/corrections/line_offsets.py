"""Find the offset that each line of an image has along its whole length.

Lines are cut into segments, and compared with those near them. How much brighter one is than
another is what their flat segments agree on, so a structure that ends somewhere is not counted. The
offsets that fit those differences best are then kept as far as both halves of the image show them.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..backend.robust import robust_deviation

Table = NDArray[np.float64]
_DISTANCES = (1, 2, 3, 5)  # The distances between the lines that are compared.
_QUARTILE = 0.1015  # The lower quartile of the square of normal noise, over its variance.
# The remaining constants were chosen by trial on the cases of `benchmarks/stripes.py`.
_AGREEMENT = 3.5  # Segments agree within this many of their standard deviations.
_BUSY = 15.0  # How much more the image's own detail counts against a segment than noise does.
_DOUBT = 1.5  # The margin on the error that halving the image shows.
_SLOW = 24  # Waves of more than twice this many lines may well be the image's own shading.
_UNUSUAL = 2.5  # An offset of more standard deviations than this may be a real line.
_RUN = 3  # The fewest segments in a row that show where a line has ended.
_SPECTRUM_BLUR = 3.0  # The width by which spectra are smoothed, in half cycles across the image.


class _Comparison(NamedTuple):
    """The differences between lines that are a distance apart, as (line, segment)."""

    distance: int
    differences: Table
    weights: Table


def line_offsets(means: Table) -> Table:
    """Return a column of offsets, for the means of (line, segment). Any of those may be NaN."""
    comparisons = [_by_vote(means, distance) for distance in _DISTANCES]
    segments = np.arange(means.shape[1])
    for _ in range(2):
        level = means - _profile(comparisons, segments >= 0)[:, None]
        comparisons = [_by_residual(comparison, level) for comparison in comparisons]

    errors = []
    for period in (len(segments), len(segments) / 2):
        for shift in (0, period / 4):
            half = (segments + shift) % period < period / 2
            errors.append((_profile(comparisons, half) - _profile(comparisons, ~half)) / 2)
    offsets = _credible(_profile(comparisons, segments >= 0), np.array(errors))[:, None]
    return _without_long_lines(means, offsets)


def _by_vote(means: Table, distance: int) -> _Comparison:
    """Weigh each segment by how flat it is, and by how well it agrees with its line's others."""
    from scipy.ndimage import uniform_filter

    known = np.isfinite(means[distance:] - means[:-distance])
    differences = np.where(known, means[distance:] - means[:-distance], 0)
    changes = np.diff(differences, axis=1) ** 2 / 2  # No stripe is in these.
    noise = _noise(changes[known[:, 1:] & known[:, :-1]])
    padded = np.pad(changes, ((0, 0), (1, 1)), mode="edge")
    variances = _variances(uniform_filter((padded[:, 1:] + padded[:, :-1]) / 2, (5, 1)), noise)

    # Each segment proposes its difference. A few that ask for no more than the usual stripe
    # outvote many that ask for far more, because only a real line can end.
    flatness, tolerance = known * noise / variances, _AGREEMENT * math.sqrt(noise)
    apart = (differences[:, :, None] - differences[:, None, :]) / tolerance
    votes = (flatness[:, None, :] * _agreement(apart)).sum(axis=2) - flatness
    usual = float(np.median(abs(differences[known] if known.any() else differences))) + tolerance
    support = np.sqrt(votes.clip(0)) * _agreement(differences / (2 * usual)) * known
    agreed = np.take_along_axis(differences, support.argmax(axis=1)[:, None], 1)
    for _ in range(4):
        off = (differences - agreed) / (_AGREEMENT * np.sqrt(variances))
        weights = known * _agreement(off) / variances
        totals = weights.sum(axis=1, keepdims=True) + 1e-300
        agreed = (weights * differences).sum(axis=1, keepdims=True) / totals
    return _Comparison(distance, differences, weights)


def _by_residual(comparison: _Comparison, level: Table) -> _Comparison:
    """Weigh the segments anew, by what is left around them once the stripes are gone."""
    from scipy.ndimage import uniform_filter

    residuals = level[comparison.distance :] - level[: -comparison.distance]
    known = np.isfinite(residuals)
    squares = np.where(known, residuals, 0) ** 2
    noise = _noise(squares[known])
    variances = _variances(uniform_filter(squares, (7, 3)), noise) + squares**2 / (9 * noise)
    return comparison._replace(weights=known / variances)


def _noise(squares: Table) -> float:
    """Return the variance of the noise, from squares of which a quarter at least are just that."""
    return max(float(np.quantile(squares, 0.25)) / _QUARTILE, 1e-12) if squares.size else 1.0


def _variances(local_power: Table, noise: float) -> Table:
    return np.asarray(noise + _BUSY * np.maximum(local_power - noise, 0))


def _agreement(off: Table) -> Table:
    squares = off * off
    return np.asarray(1 / (1 + squares * squares))


def _profile(comparisons: list[_Comparison], chosen: NDArray[np.bool_]) -> Table:
    """Return the offsets that fit the chosen segments' differences best, less their slope."""
    from scipy.linalg import solveh_banded

    count = len(comparisons[0].differences) + comparisons[0].distance
    bands, sums = np.zeros((max(_DISTANCES) + 1, count)), np.zeros(count)
    for distance, differences, weights in comparisons:
        weight, weighted = weights @ chosen, (weights * differences) @ chosen
        bands[0, distance:] += weight
        bands[0, :-distance] += weight
        bands[distance, :-distance] -= weight
        sums[distance:] += weighted
        sums[:-distance] -= weighted
    bands[0] += 1e-7 * (bands[0].mean() or 1.0)  # Differences leave a constant open.
    profile, half = solveh_banded(bands, sums, lower=True), count // 2
    slope = float(np.median(profile[half : 2 * half] - profile[:half])) / half
    return np.asarray(profile - slope * np.arange(count))


def _credible(profile: Table, errors: Table) -> Table:
    """Apply a Wiener filter to a profile, given some samples of its error."""
    from scipy.fft import dct, idct
    from scipy.ndimage import gaussian_filter1d

    waves = dct(profile)
    waves[0] = 0  # The mean brightness is the image's.
    power = gaussian_filter1d(waves**2, _SPECTRUM_BLUR)
    error = gaussian_filter1d((dct(errors) ** 2).mean(axis=0), _SPECTRUM_BLUR)
    stripes = np.maximum(power - _DOUBT * error, 0)
    # Shading and horizons cross a whole image too, but their power keeps rising as waves lengthen.
    slow = max(len(waves) // _SLOW, 2)
    stripes[:slow] = np.minimum(stripes[:slow], _DOUBT * stripes[slow : 3 * slow].mean())
    return np.asarray(idct(waves * stripes / (power + 1e-300)))


def _without_long_lines(means: Table, offsets: Table) -> Table:
    """Correct the offsets where a real line has outvoted the stretch that it does not cover."""
    from scipy.ndimage import median_filter

    if not (known := np.isfinite(means)).any():
        return offsets
    level = np.where(known, means - offsets, np.median(means[known]))
    around = median_filter(level, (13, 1), mode="mirror")
    tolerance = _AGREEMENT * math.sqrt(_noise((level - around)[known] ** 2))
    usual = _UNUSUAL * robust_deviation(offsets) + tolerance

    # Each run of segments says what its line's offset is. Only those that agree are heard.
    runs = np.lib.stride_tricks.sliding_window_view(means - around, _RUN, axis=1)
    said = np.where(np.ptp(runs, axis=2) < 1.5 * tolerance, runs.mean(axis=2), np.inf)
    least = np.take_along_axis(said, abs(said).argmin(axis=1)[:, None], 1)
    has_ended = (abs(least) < usual) & (abs(offsets - least) > usual) & (abs(least) < abs(offsets))
    return np.where(has_ended, least, offsets)
