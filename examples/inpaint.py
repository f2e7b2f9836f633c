"""Fill in a photograph of which two thirds of the pixels are lost."""

import numpy as np
from pictures import compare, photograph

import tvq_core as tvq

whole = photograph()
lost = np.random.default_rng(0).random(whole.shape) < 2 / 3
damaged = np.where(lost, 0, whole)

compare("inpaint", whole, damaged, tvq.inpaint(damaged, lost).image)
