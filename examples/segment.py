"""Find four grey levels again after 70 % of the pixels were replaced at random."""

import numpy as np
from pictures import compare

import tvq_core as tvq

y, x = np.mgrid[:200, :220]
shapes = [np.hypot(x - 60, y - 60) < 40, (y > 120) & (abs(x - 90) < 60), (y < 100) & (x > 130)]
clean = np.select(shapes, [0.65, 0.35, 0.9], 0.1)
chance, values = np.random.default_rng(0).random((2, *clean.shape))
damaged = np.where(chance < 0.7, values, clean)

result = tvq.labeling.segment(damaged, 4)
compare("segment", clean, damaged, result.levels[result.image])
