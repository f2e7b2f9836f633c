"""What a dynamic series gets when its model is left to the task."""

import math

from ..memory import Array, module_of
from ..operators.coils import Coils
from ..priors import LowRank, Prior, Wavelet
from .scans import Scan
from .weight import Levels

_Q = 0.5
_BLOCKS = {1: 64, 2: 8, 3: 4}  # By the number of encoded axes: 64 pixels each.
# Both are shares of a level that is read from the scan. `benchmarks/mri_series.py` scans them.
_RANK_SHARE = 0.75  # Of the largest singular value of a block of noise.
_WAVELET_SHARE = 0.8  # Of the threshold that a still image would get.


def series_model(levels: Levels, scale: float, frames: int, dimensions: int) -> tuple[Prior, float]:
    """Return a prior and its weight, where the coils together amplify the image by `scale`.

    A low rank takes what repeats from all the frames. Haar's wavelet, in space and time, keeps
    what moves too far for that.
    """
    wavelet, block = Wavelet("haar", levels=1), _BLOCKS[dimensions]
    weight = _WAVELET_SHARE * levels.weight(wavelet, scale, 1.0)
    if not weight:
        return wavelet, weight
    largest = levels.pixel_noise * (math.sqrt(block**dimensions) + math.sqrt(frames))
    rank_weight = scale**_Q * math.pow(_RANK_SHARE * largest, 2 - _Q)
    return rank_weight / weight * LowRank(q=_Q, block=block) + wavelet, weight


def mean_frame(scan: Scan, coils: Coils) -> Array:
    """Return a first image for every frame: the plain one of all their samples together."""
    encoding, samples = scan.averaged(scan.plane).observation(Coils(None, 1))
    spread = (slice(None), *[None] * len(scan.frames))
    mean = coils.combine(lambda some: encoding.zero_filled(samples[some])[spread])
    shape = (len(mean), *scan.frames, *scan.plane)
    return module_of(mean).broadcast_to(mean / (coils.gain or 1.0), shape).copy()
