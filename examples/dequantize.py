"""Restore the shading of a picture that has six grey levels."""

import numpy as np
from pictures import compare

import tvq_core as tvq

y, x = np.mgrid[-1:1:160j, -1:1:160j].astype(np.float32)
smooth = 0.3 + 0.25 * x + 0.6 * np.maximum(1 - 2 * (x**2 + y**2), 0)
banded = (np.floor(6 * smooth) + 0.5) / 6

compare("dequantize", smooth, banded, tvq.dequantize(banded, 1 / 6).image)
