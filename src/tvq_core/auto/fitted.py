"""The constants of the automatic weights that were fitted to cases with a known truth.

``python benchmarks/refit.py GROUP`` refits those whose names start with a group's, such as
``blur``, and scores them on cases that it leaves out of the fit.
"""

# The multiple of the noise in the image that serves as the weight for a blur, in `inverse`.
BLUR_FACTOR = 0.67  # The multiple where the noise is as large as the image's mean slope.
BLUR_WIDTH_POWER = 0.12  # The exponent of the columns' length, which falls as the blur widens.
BLUR_NOISE_POWER = 0.6  # The exponent of the noise over the mean slope.

# The same law for tomography, which has no term for the width.
RAYS_FACTOR = 0.48
RAYS_NOISE_POWER = 0.41

# The threshold of an MRI reconstruction, in `tasks.mri.weight`. Real scans were among the cases.
MRI_NOISE_FACTOR = 1.55  # The threshold over the noise, where the noise is as large as the detail.
MRI_SHARE_POWER = 0.42  # The exponent of the noise's share of the detail.
MRI_ALIASING_FACTOR = 1.4e-3  # The threshold without noise, over the signal.

# The tensor fit of flat tissue, in `tasks.dti.brain`. The noise is the unit of diffusivity.
DTI_FIRST_WEIGHT = 0.53  # The weight of the first estimate.
DTI_WEIGHT = 0.9  # The weight of the result.
DTI_EDGE = 1.7  # The step in the first estimate at which the result's weight is halved.

# The cost and the weight in `tasks.labeling.stereo`. Brightness is over the pictures' spread.
STEREO_DISORDER = 8.0  # The distance between census transforms at which its cost levels off.
STEREO_DIFFERENCE = 0.2  # The difference of brightness at which its cost levels off.
STEREO_EDGE = 0.2  # The step of brightness at which the weight has mostly fallen.
STEREO_POOL = 1.2  # The radius over which costs are pooled, to find hidden pixels.
STEREO_STRAY_COST = 0.1  # The cost of each step between a hidden pixel and the farther surface.
STEREO_UNSEEN = 0.7  # The cost of a match that lies outside the right picture.
STEREO_WEIGHT = 0.45  # The prior's weight away from edges.
STEREO_LEAST_SHARE = 0.15  # The share of the weight that is left at a strong edge.

# The exponent in `colour` that makes chroma count about twice in a typical photograph.
COLOUR_CHROMA_POWER = 0.18

# The weight against outliers in `outliers`, over the weight that just removes a lone pixel.
OUTLIERS_CLUMPS = 1.5  # The ratio for few outliers and no other noise.
OUTLIERS_PER_SHARE = 3.6  # The ratio's rise with the share of outliers.
OUTLIERS_PER_ROUGHNESS = 1.2  # The ratio's rise with the other noise.
