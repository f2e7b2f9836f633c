"""The smallest call that runs the primal-dual kernels as a large image does."""

import tvq_core as tvq
from tests.backend.few_cases import IMAGE

ALL = {"TV": lambda: tvq.denoise(IMAGE, tvq.TV(), weight=0.1).image}
