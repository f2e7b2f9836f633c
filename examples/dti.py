"""Fit tensors to a noisy scan, without the prior and with it, and show a slice of colour FA."""

from pictures import compare

from tvq_core import dti

dwi, bvals, bvecs, truth = dti.curved_bundles((48, 48, 12))

plain, smooth = (dti.fit(dwi, bvals, bvecs, weight=weight).image for weight in (0, None))
compare("dti", *(dti.color_fa(tensors)[:, :, 6] for tensors in (truth, plain, smooth)))
