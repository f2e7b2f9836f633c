"""The prior and the weight that a scan gets when both are left to the task."""

import math

import numpy as np

from ...backend.memory import module_of, to_host
from ...model.operators.fourier import fft
from ...model.priors import LowRank, Prior, Wavelet
from .scans import GridScan, Scan
from .weight import Levels

# Haar's steps suit edges, and the other's slopes suit shading.
WAVELETS = Wavelet("haar", levels=2) + Wavelet("db2", levels=2)

_FEWEST_FRAMES = 6  # Fewer have too little in common for a low rank to beat the wavelets.
_RANK_Q = 0.5
_BLOCKS = {1: 64, 2: 8, 3: 4}  # By the number of encoded axes: 64 pixels each.
# The two shares were chosen from a grid, which `shares` in `benchmarks/mri_series.py` repeats.
_RANK_SHARE = 0.75  # The rank's threshold, over the largest singular value of a block of noise.
_WAVELET_SHARE = 0.8  # The wavelet's threshold, over the one that a still image would get.

_FOLD = 0.5  # The least height of a copy of the object, for sampling to count as regular.
_UNFOLDING_Q = 0.7
_EQUAL_COST = 8.0  # The size, in thresholds, at which a coefficient costs as it does with q = 1.


def chosen_model(scan: Scan, levels: Levels, scale: float) -> tuple[Prior, float]:
    """Return a prior and its weight, where the coils together amplify the image by `scale`."""
    weight = levels.weight(WAVELETS, scale, 1.0)
    if weight and math.prod(scan.frames) >= _FEWEST_FRAMES:
        return _series_model(scan, levels, scale)
    if weight and _folds_regularly(scan):
        # What q = 1 takes off a bright edge would turn up in its folded copy.
        prior = Wavelet("haar", _UNFOLDING_Q, 2) + Wavelet("db2", _UNFOLDING_Q, 2)
        return prior, weight * math.pow(_EQUAL_COST * weight / scale**2, 1 - _UNFOLDING_Q)
    return WAVELETS, weight


def _series_model(scan: Scan, levels: Levels, scale: float) -> tuple[Prior, float]:
    """Take what repeats from all frames by a low rank, and what moves too far by a wavelet."""
    wavelet, block = Wavelet("haar", levels=1), _BLOCKS[min(len(scan.plane), 3)]
    weight = _WAVELET_SHARE * levels.weight(wavelet, scale, 1.0)
    sides = math.sqrt(block ** len(scan.plane)) + math.sqrt(math.prod(scan.frames))
    rank_weight = scale**_RANK_Q * math.pow(_RANK_SHARE * levels.pixel_noise * sides, 2 - _RANK_Q)
    return rank_weight / weight * LowRank(q=_RANK_Q, block=block) + wavelet, weight


def _folds_regularly(scan: Scan) -> bool:
    """Return whether skipped lines give sharp copies of the object, which coils have to unfold."""
    if not isinstance(scan, GridScan) or len(scan.kspace) == 1 or math.prod(scan.frames) > 1:
        return False
    xp, mask = module_of(scan.mask), scan.mask.reshape(scan.plane)
    spread = to_host(abs(fft(xp.asarray(mask, np.complex64), range(mask.ndim))))
    peak = float(spread.max())
    spread[np.ix_(*(abs(np.fft.fftfreq(length)) < 0.1 for length in mask.shape))] = 0
    return bool(spread.max() > _FOLD * peak)
