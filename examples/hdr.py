"""Even out a light that is 1000 times as bright on one side of a photograph as on the other."""

import numpy as np
from pictures import compare, photograph

import tvq_core as tvq

evenly_lit = photograph()
light = evenly_lit**2.2 * np.where(np.arange(evenly_lit.shape[1]) < 140, 1e-3, 1)

compare("hdr", evenly_lit, light ** (1 / 2.2), tvq.hdr.compress(light, strength=2).image)
