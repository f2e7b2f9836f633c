"""Compare the tensor fit with DIPY and MRtrix, and measure the fields on manifolds."""

import functools
import shutil
import subprocess
import sys
import tempfile
import time

import numpy as np
import scipy.io
import skimage.io
from common import DATA, header, headline, needs_data, peak_memory, row, save_picture, seconds
from dipy.core.gradients import gradient_table
from dipy.denoise.localpca import mppca
from dipy.reconst.dti import TensorModel

import tvq_core as tvq
from tests import rotations
from tvq_core import dti, fields
from tvq_core.tasks.dti.phantom import curved_bundles, with_rician_noise


def with_dipy(dwi, bvals, bvecs, mask):
    return TensorModel(gradient_table(bvals, bvecs=bvecs)).fit(dwi, mask=mask).quadratic_form


def angles(found, truth):
    cosines = (dti.principal_direction(found) * dti.principal_direction(truth)).sum(-1)
    return np.degrees(np.arccos(np.minimum(abs(cosines), 1)))


def compare(work, dwi, bvals, bvecs, truth, mask, /, **keywords):
    header("Method", "Tensor error, 1e-9 (mm²/s)²", "Angle where FA > 0.4, degrees", "Seconds")
    fibres = mask & (dti.fractional_anisotropy(truth) > 0.4)
    ours = functools.partial(dti.fit, dwi, bvals, bvecs, **keywords)
    ours()
    summaries = []
    for name, run in {
        "tvq_core, defaults": lambda: ours().image,
        "DIPY's weighted fit": lambda: with_dipy(dwi, bvals, bvecs, mask),
        "MP-PCA, then that fit": lambda: with_dipy(
            mppca(dwi, mask=mask, patch_radius=2), bvals, bvecs, mask
        ),
    }.items():
        found = run()
        error, angle = ((found - truth)[mask] ** 2).mean(), angles(found, truth)[fibres].mean()
        taken = seconds(run)
        row(name, f"{1e9 * error:.2f}", f"{angle:.2f}", f"{taken:.2f}")
        summaries.append(f"{1e9 * error:.2f} in {taken:.1f} s")
    headline(f"DTI of {work}: tensor error", summaries[0], f"MP-PCA and DIPY {summaries[2]}")


def phantom(device):
    scan = curved_bundles()
    compare("a phantom", *scan, scan.tensors.any(axis=(-2, -1)), device=device)


@needs_data
def brain(device):
    scan = tvq.io.read_dwi(DATA / "diffusion/brain_axial.nii.gz")
    # Where a sample is zero, the original's fit says more of DIPY's floor than of the tissue.
    mask = dti.fit(scan.data, scan.bvals, scan.bvecs, weight=0).mask & (scan.data > 0).all(-1)
    truth = with_dipy(scan.data, scan.bvals, scan.bvecs, mask)
    noisy = with_rician_noise(scan.data, np.median(scan.data[mask, scan.bvals.argmin()]) / 25)
    compare("a brain", noisy, scan.bvals, scan.bvecs, truth, mask, mask=mask, device=device)


@needs_data
def mrtrix(device):
    header("Weight 0, against dwi2tensor", "Median angle where FA > 0.4, degrees")
    for name in ("brain_axial", "brain_oblique") * bool(shutil.which("dwi2tensor")):
        stem = DATA / "diffusion" / name
        with tempfile.TemporaryDirectory() as folder:
            scan, options = f"{stem}.nii.gz", f"--weight 0 --tensor-format mrtrix --device {device}"
            for command in (
                [sys.executable, "-m", "tvq_core", "dti", scan, ".", *options.split()],
                ["dwi2tensor", "-fslgrad", f"{stem}.bvec", f"{stem}.bval", scan, "theirs.nii"],
            ):
                subprocess.run(command, cwd=folder, check=True, capture_output=True)
            ours, theirs = (
                np.nan_to_num(tvq.io.read_tensors(f"{folder}/{name}", "mrtrix").data)
                for name in ("tensor.nii.gz", "theirs.nii")
            )
        fibres = dti.fractional_anisotropy(ours) > 0.4
        row(name, angle := f"{np.median(angles(ours, theirs)[fibres]):.2f}")
        headline(f"DTI of {name} at weight 0", f"{angle}° from dwi2tensor")


def rotation_fields(device):
    header("Error cut by", "Defaults", "Their prior", "TV", "TGV", "Hessian")
    for kind in ("SO2", "SO3", "SE3"):
        for smooth in (False, True):
            clean, noisy = (
                field.astype("f4") for field in rotations.field(kind, (96, 128), smooth)
            )
            manifold = fields.SE() if kind == "SE3" else fields.SO()
            results = [
                fields.regularize(noisy, manifold, prior, device=device)
                for prior in (None, tvq.TV(), tvq.TGV(), tvq.Hessian())
            ]
            before = rotations.geodesic_error(noisy, clean)
            gains = [f"{before / rotations.geodesic_error(r.image, clean):.1f}" for r in results]
            name = f"{kind}, {'smooth' if smooth else 'in patches'}"
            row(name, gains[0], results[0].prior._label, *gains[1:])
            headline(f"Field on {name}", f"error cut {gains[0]} times")


@needs_data
def pictures(device):
    regularize = functools.partial(fields.regularize, device=device)
    ridges = fields.orientation(skimage.io.imread(DATA / "other/fingerprint.jpg", as_gray=True), 1)
    phase = scipy.io.loadmat(DATA / "other/vesuvius_phase.mat")["V"].astype("f4")
    tensors = scipy.io.loadmat(DATA / "diffusion/tensor_slice.mat")["fn"].transpose(2, 3, 0, 1)
    axes = tvq.io.read_image(DATA / "diffusion/principal_direction.nii.gz").data
    panels = {}
    for name, field, manifold, confidence, show in [
        ("Fingerprint", ridges.angles, fields.Circle(np.pi), ridges.coherence, lambda a: a / np.pi),
        ("InSAR", phase, fields.Circle(), None, lambda a: a / (2 * np.pi)),
        ("Directions", axes, fields.Sphere(True), None, lambda v: abs(np.nan_to_num(v[:, :, 30]))),
        ("Tensors", tensors.astype("f4"), fields.SPD(), None, dti.color_fa),
    ]:
        start = time.perf_counter()
        result = regularize(field, manifold, confidence=confidence)
        label = f"{result.prior._label}, {time.perf_counter() - start:.1f} s"
        for title, image in ((name, show(field)), (f"{name}: {label}", show(result.image))):
            panels[title] = image % 1 if image.ndim == 2 else image.clip(0, 1)
    save_picture("fields", panels, cmap="twilight")


SCANS = """
from tvq_core import dti
from tvq_core.dti.phantom import curved_bundles
small, big = (lambda n=n: curved_bundles(n, 64)[:3] for n in [(96, 96, 40), (128, 128, 80)])
"""


def cost(device):
    motions = rotations.field("SE3", (480, 640))[1].astype("f4")
    channels = motions[..., :3, :].reshape(480, 640, 12)
    runs = (
        functools.partial(fields.regularize, motions, fields.SE(1.0)),
        functools.partial(tvq.denoise, channels, channel_axis=-1),
    )
    times = []
    for run in runs:
        run = functools.partial(run, weight=0.3, tol=0, device=device)
        with tvq.errors.collecting_warnings([]):
            more = run(max_iter=240).iterations - 40
            short, long = (seconds(functools.partial(run, max_iter=n), 6) for n in (40, 240))
        times.append((long - short) / more)
    header("Measure", "Value")
    row("An SE(3) iteration at 640 x 480, ms", f"{1e3 * times[0]:.2f}")
    row("The same, in 12-channel TV iterations", f"{times[0] / times[1]:.1f}")
    peak = peak_memory(SCANS, 'dti.fit(*data, device="cpu")') / (128 * 128 * 80 * 65 * 4)
    row("Peak memory of a 128 x 128 x 80 x 65 fit, in float32 scans (included)", f"{peak:.1f}")


PARTS = phantom, brain, mrtrix, rotation_fields, pictures, cost
