"""Reconstruct a phantom from a fifth of its k-space in 8 coils, beside the zero-filled image."""

from pictures import compare

from tvq_core import mri

phantom = mri.shepp_logan((160, 160))
kspace = mri.simulate(phantom, coils=8, noise=0.005) * mri.variable_density_mask(phantom.shape, 5)

result = mri.reconstruct(kspace, coil_axis=0)
compare("mri", phantom, mri.zero_filled(kspace, coil_axis=0), abs(result.image))
