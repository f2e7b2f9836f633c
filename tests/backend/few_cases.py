"""Calls that compile in a second or two."""

import numpy as np

import tvq_core as tvq
from tests.scenes import noisy, scene

IMAGE = noisy(scene((9, 131))).astype(np.float32)
COSTS = np.stack([(IMAGE - level) ** 2 for level in (0, 0.5, 1)])

ALL = {
    "patches": lambda: tvq.denoise(IMAGE, tvq.Patches(), weight=0.1).image,
    "wavelet": lambda: tvq.denoise(IMAGE, tvq.Wavelet("haar", 0.5, 1), weight=0.05).image,
    "label": lambda: tvq.labeling.label(COSTS, weight=0.02).image,
}
