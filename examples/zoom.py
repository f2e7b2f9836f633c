"""Enlarge a photograph four times."""

from pictures import compare, photograph
from skimage.transform import downscale_local_mean

import tvq_core as tvq

large = photograph()
small = downscale_local_mean(large, 4)

compare("zoom", large, small, tvq.zoom(small, 4).image)
