"""Find the disparity of a stereo pair, without any regularity and with it."""

import numpy as np
from pictures import compare
from skimage import data, transform

import tvq_core as tvq

left, right, truth = data.stereo_motorcycle()
left, right = (transform.downscale_local_mean(view, (4, 4, 1)) for view in (left, right))
truth = tvq.inpaint(truth[2::4, ::4] / 4, prior=tvq.TV()).image

plain, smooth = (
    tvq.labeling.stereo(left, right, 16, strength=strength).image for strength in (0, 1)
)
compare("stereo", *np.divide([truth, plain, smooth], 16))
