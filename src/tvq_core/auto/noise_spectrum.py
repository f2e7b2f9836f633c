"""Read the autocorrelation of the noise from the flattest blocks of an image.

Their mean spectrum is explained as a positive sum of shapes: some that noise has, and some that
pictures have. Noise is level towards the low frequencies, where a picture's power keeps rising.
Fine texture can have either shape, but its strength varies from block to block, and that of noise
does not.
"""

import functools
import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..backend.robust import robust_deviation
from .blocks import Blocks, cosines

SIDE = 16  # The side of a block, in pixels.
_LAGS = 32  # The length of an autocorrelation along each axis.
_FLAT_SHARE = 0.2  # The share of the blocks that count as the flattest.
# Frequencies, in cycles a pixel.
_LOW = 0.078  # Lower frequencies tell how flat a block is, and are not fitted.
_MIDDLE = 0.28  # The end of the middle band, whose fluctuation between blocks tells texture.
_HIGH = 0.45  # The start of the high band, whose fluctuation tells fine texture.
# Fluctuations, as multiples of Gaussian noise's. `benchmarks/noise_model.py` shows their effect.
_NOISE_FLUCTUATION = 1.3  # The most that real noise has in the middle band.
_FINEST_FLUCTUATION = 2.2  # The most at which the high band counts as noise alone.
_TEXTURE_FLUCTUATION = 1.2  # The least that texture adds to a fluctuation, in quadrature.
_LEAST_PURITY = 0.3  # At least this share of the high band counts as noise.
# What tells coloured noise from a crowd of spots, as chosen by trial.
_GRAINY = 0.2, 0.35  # Between these correlations of neighbours, noise comes to resemble spots.
_TOLERATED_SKEW = (0.35, 0.6, 0.7), (0.6, 0.3, 0.2)  # Correlations, and the noise's most skew.
_SHADING = 0.25, 0.5  # Between these multiples of the grain's variance, a picture shows beside it.
_CORNER = 0.88  # Beyond this share of the highest frequency, even spots leave only the noise.
_FAINT_POWER = 0.1  # Below this share of the mean power, errors count as absolute, not relative.
_COLOUR_PENALTY = 0.7  # The penalty for calling all noise coloured, in errors of a measured power.
_PENALTY_IF_WHITE = 30.0  # The further penalty on coloured noise where the rest is white.
_FIRM = 30.0  # The weight of an equation that has to hold.


class Spectrum(NamedTuple):
    """The noise in the flattest blocks.

    Attributes
    ----------
    variance
        In the blocks' unit, for a relative variance of one.
    shares
        Each block's share in the estimate.
    purity
        The share of the highest frequencies' power that is noise, and not fine texture.
    crowding
        From 0 to 1, how sure it is that even the flattest blocks are full of small spots.
    """

    autocorrelation: NDArray[Any]
    variance: float
    shares: NDArray[Any]
    purity: float
    crowding: float


class _Shapes(NamedTuple):
    """The autocorrelations that are summed: white noise first, then other noise, then pictures."""

    autocorrelations: NDArray[Any]
    is_noise: NDArray[Any]
    is_coloured: NDArray[Any]


def fit_spectrum(blocks: Blocks, relative_variance: NDArray[Any]) -> Spectrum:
    """Fit blocks whose noise differs in variance by these known factors."""
    shape = blocks.power.shape[1:]
    radius = np.hypot(*np.ix_(*(np.arange(length) / (2 * length) for length in shape)))
    fitted, middle = radius >= _LOW, (radius >= _LOW) & (radius < _MIDDLE)
    shares = _flatness(blocks, relative_variance, (radius > 0) & ~fitted, fitted)
    measured = blocks.spectrum(shares / relative_variance)
    unit = float(measured[fitted].mean())
    measured = np.maximum(measured / unit, 1e-9)

    def share_of_noise(band: NDArray[Any], tolerated: float) -> float:
        energies = blocks.band(band / measured) / relative_variance
        fluctuation = _fluctuation(energies, blocks.means, shares, int(band.sum()))
        excess = math.sqrt(max(fluctuation**2 - tolerated**2, 0))
        return max(1 - excess / _TEXTURE_FLUCTUATION, 0.0)

    shapes = _shapes()
    powers = cosine_power(shapes.autocorrelations, shape)
    middle_shares = (powers[:, middle] / measured[middle]).mean(axis=1)
    limit = shapes.is_coloured * middle_shares, share_of_noise(middle, _NOISE_FLUCTUATION)
    error = math.sqrt(2 * shares @ shares)  # The relative error of each measured power.
    noise = shapes.is_noise * _amounts(powers[:, fitted].T, measured[fitted], *limit, error)
    noise[0] += 1e-9  # Where nothing is taken for noise, that is white.
    shading = float((blocks.means / blocks.unit).var()) / unit
    covariance = np.tensordot(noise, shapes.autocorrelations, 1)
    crowding = _crowding(covariance, blocks.skew(shares), shading)
    noise *= 1 - crowding
    noise[0] += crowding * measured[radius >= _CORNER * radius.max()].mean()
    variance = float(noise.sum())
    autocorrelation = np.tensordot(noise / variance, shapes.autocorrelations, 1)

    # Where the picture fills the middle frequencies, it may fill the highest too.
    is_filled = float(np.clip((0.5 - noise @ middle_shares) / 0.3, 0, 1))
    texture = is_filled * (1 - share_of_noise(radius >= _HIGH, _FINEST_FLUCTUATION))
    purity = max(1 - texture, _LEAST_PURITY)
    return Spectrum(
        _without_chance(autocorrelation, error), unit * variance, shares, purity, crowding
    )


def cosine_power(autocorrelation: NDArray[Any], shape: tuple[int, ...]) -> NDArray[Any]:
    """Return the variance of each cosine coefficient of a block, for the last two axes' lags."""
    down, across = (_lag_weights(length) for length in shape)
    return np.asarray(down @ autocorrelation @ across.T)


def white() -> NDArray[Any]:
    """Return the autocorrelation of white noise."""
    return np.pad([[1.0]], (0, _LAGS - 1))


@functools.cache
def _lag_weights(length: int) -> NDArray[Any]:
    basis, weights = cosines(length), np.zeros((length, _LAGS))
    for lag in range(length):
        products = basis[:, lag:] * basis[:, : length - lag]
        weights[:, lag] = products.sum(axis=1) * (2 if lag else 1)
    return weights


def _flatness(
    blocks: Blocks, relative_variance: NDArray[Any], low: NDArray[Any], high: NDArray[Any]
) -> NDArray[Any]:
    """Return weights that favour blocks with little `low` power, and a usual amount of `high`."""
    structure, detail = (
        np.maximum(blocks.band(band / band.sum()) / relative_variance, 1e-24)
        for band in (low, high)
    )
    trust = blocks.unclipped()
    limit = np.quantile(structure[trust > 0.5], _FLAT_SHARE)
    trust = trust / (1 + np.minimum(structure / limit, 1e6) ** 4)
    ratio = detail / math.exp(np.average(np.log(detail), weights=trust))
    ratio = np.clip(ratio, 1e-6, 1e6)
    trust /= (1 + (ratio / 1.5) ** 8) * (1 + (3 * ratio) ** -8)
    return np.asarray(trust / trust.sum())


def _fluctuation(
    energies: NDArray[Any], levels: NDArray[Any], shares: NDArray[Any], coefficients: int
) -> float:
    """Return how the flat blocks' energy in so many coefficients varies, over how noise does.

    Blocks of like brightness are compared, so an error in the noise's curve plays no part.
    """
    flat = np.flatnonzero(shares > 0.3 * shares.max())
    ordered = np.log(np.maximum(energies[flat[np.argsort(levels[flat], kind="stable")]], 1e-300))
    # Next in order may be a block that overlaps.
    steps = np.concatenate([ordered[apart:] - ordered[:-apart] for apart in (2, 3, 5)])
    if not steps.size:
        return math.inf
    # For noise, the logarithm of one block's energy has a variance of 2 / coefficients.
    return robust_deviation(steps) / math.sqrt(2 * 2 / coefficients)


def _crowding(covariance: NDArray[Any], skew: float, shading: float) -> float:
    """Return how sure it is that what was fitted as coloured noise is a crowd of spots.

    That has the same spectrum, and is as even. But spots all point upwards, and there is little
    other picture: `shading` is the variance of the blocks' means.
    """
    variance = covariance[0, 0]
    neighbours = min(covariance[0, 1], covariance[1, 0]) / variance
    is_grainy = np.interp(neighbours, _GRAINY, (0, 1))
    is_skewed = np.interp(skew / np.interp(neighbours, *_TOLERATED_SKEW), (1, 1.5), (0, 1))
    # The sparser a crowd, the more skewed it is, and the more its blocks differ by chance.
    is_alone = np.interp(shading / variance / math.sqrt(max(skew, 1)), _SHADING, (1, 0))
    return float(is_grainy * is_skewed * is_alone)


def _amounts(
    powers: NDArray[Any],
    measured: NDArray[Any],
    middle_shares: NDArray[Any],
    most_coloured: float,
    error: float,
) -> NDArray[Any]:
    """Return how much there is of each shape, given as a column of `powers`."""
    from scipy.optimize import nnls

    shapes, expected, variance = _shapes(), measured, 1.0
    white_share = 0.0
    for _ in range(4):
        weights = 1 / (expected + _FAINT_POWER)
        # Where either would do, this prefers white noise and pictures to coloured noise.
        # It does so more if most noise is white: a filter acts on all of it, or on none.
        penalty = (_COLOUR_PENALTY + _PENALTY_IF_WHITE * white_share**2) * error / variance
        matrix = np.vstack([powers * weights[:, None], penalty * shapes.is_coloured])
        wanted = np.append(measured * weights, 0)
        amounts = nnls(matrix, wanted, maxiter=5000)[0]
        if middle_shares @ amounts > most_coloured:
            matrix = np.vstack([matrix, _FIRM * middle_shares])
            amounts = nnls(matrix, np.append(wanted, _FIRM * most_coloured), maxiter=5000)[0]
        expected, variance = powers @ amounts, max(amounts @ shapes.is_noise, 1e-3)
        white_share = amounts[0] / variance
    return np.asarray(amounts)


def _without_chance(autocorrelation: NDArray[Any], error: float) -> NDArray[Any]:
    """Return white noise where chance explains the colour, and fade into the estimate beyond."""
    colour = autocorrelation / autocorrelation[0, 0] - white()
    certainty = np.clip(np.linalg.norm(colour) / (0.3 * error) - 1, 0, 1)
    return np.asarray(white() + certainty * colour)


@functools.cache
def _shapes() -> _Shapes:
    down, across = np.ix_(*[np.fft.fftfreq(2 * _LAGS)] * 2)
    radius, level = np.hypot(down, across), np.ones((2 * _LAGS, 2 * _LAGS))
    # Line scanners filter along one axis, or add an offset to each line.
    one_axis = [level * shape for axis in (down, across) for shape in _along_one_axis(axis)]
    # Demosaicing and resampling filter along both.
    linear = (np.cos(np.pi * down) * np.cos(np.pi * across)) ** 2
    both_axes = [linear, linear**2, *(_blurred(radius, width) for width in (0.5, 0.7, 1))]
    both_axes += [_cut_off(radius, edge, 10) for edge in (0.19, 0.23, 0.27, 0.32, 0.38)]
    both_axes += [
        _cut_off(down, edge, 10) * _cut_off(across, edge, 10) for edge in (0.2, 0.26, 0.34)
    ]
    # Pictures fall off as a power, perhaps through a lens, and may have edges along an axis.
    softened = np.hypot(radius, 1 / (2 * _LAGS))
    pictures = [softened**-power for power in (1.5, 2, 3, 4)]
    pictures += [fall * _blurred(radius, w) for fall in pictures[:2] for w in (0.5, 0.8, 1.2)]
    pictures += [_blurred(radius, width) for width in (1.5, 2, 3)]
    for normal, along in ((down, across), (across, down)):
        pictures += [
            _lagging(normal, 0.9) * (along == 0),
            _lagging(normal, 0.9) * _blurred(along, 2),
        ]

    spectra = np.array([level, *one_axis, *both_axes, *pictures])
    autocorrelations = np.fft.ifft2(spectra).real[:, :_LAGS, :_LAGS]
    order = np.arange(len(spectra))
    is_noise = order < len(spectra) - len(pictures)
    return _Shapes(autocorrelations / autocorrelations[:, :1, :1], is_noise, is_noise & (order > 0))


def _along_one_axis(frequency: NDArray[Any]) -> list[NDArray[Any]]:
    averaged = np.cos(np.pi * frequency) ** 2
    blurred = [_blurred(frequency, width) for width in (1, 2)]
    lagging = [_lagging(frequency, memory) for memory in (0.5, 0.85)]
    return [averaged, averaged**2, 1 - averaged, *blurred, *lagging, frequency == 0]


def _blurred(frequency: NDArray[Any], width: float) -> NDArray[Any]:
    return np.asarray(np.exp(-((2 * np.pi * width * frequency) ** 2)))


def _lagging(frequency: NDArray[Any], memory: float) -> NDArray[Any]:
    """Return the spectrum of a sensor that keeps this share of its last value."""
    return np.asarray(1 / (1 + memory**2 - 2 * memory * np.cos(2 * np.pi * frequency)))


def _cut_off(frequency: NDArray[Any], edge: float, steepness: int) -> NDArray[Any]:
    return np.asarray(1 / (1 + (frequency / edge) ** steepness))
