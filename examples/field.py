"""Denoise a wrapped phase, and show its cosine."""

import numpy as np
from pictures import compare

from tvq_core import fields

y, x = np.mgrid[-1:1:140j, -1:1:140j].astype(np.float32)
hill = 14 * np.exp(-3 * (x**2 + y**2)) + 2 * (x > 0.6)
wrapped = np.float32(np.random.default_rng(0).normal(hill, 0.6) % (2 * np.pi))

result = fields.regularize(wrapped, fields.Circle())
compare("field", *((1 + np.cos(angles)) / 2 for angles in (hill, wrapped, result.image)))
