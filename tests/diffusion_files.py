"""A tilted scan whose tensor is known in the scanner's frame, stored as tools store it."""

import nibabel
import numpy as np
from scipy.spatial.transform import Rotation

from tvq_core.tasks.dti.phantom import curved_bundles

TENSOR = 1e-4 * np.array([[12, 3, -2], [3, 7, 1], [-2, 1, 5]])
TILT = Rotation.from_euler("xyz", [20, -15, 25], degrees=True).as_matrix()
_, BVALS, BVECS, _ = curved_bundles((2, 2, 2))


def affine(flipped=False):
    matrix = np.eye(4)
    matrix[:3, :3], matrix[:3, 3] = TILT * [-2 if flipped else 2, 2.5, 3], [5, -7, 11]
    return matrix


def save_scan(folder, flipped=False):
    """Write scan.nii.gz, RAS or else LAS, with FSL's table, which is the same for both."""
    signal = 500 * np.exp(-BVALS * np.einsum("na,ab,nb->n", BVECS, TENSOR, BVECS))
    dwi = np.linspace(1, 1.3, 210).reshape(5, 7, 6, 1) * signal
    nibabel.Nifti1Image(dwi.astype(np.float32), affine(flipped)).to_filename(folder / "scan.nii.gz")
    np.savetxt(folder / "scan.bval", BVALS[None])
    np.savetxt(folder / "scan.bvec", (BVECS @ TILT * [-1, 1, 1]).T)
    return folder / "scan.nii.gz"
