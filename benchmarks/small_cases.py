"""Every task and solver on a small input, eager and lazy, through public names alone."""

import functools

import dask.array as da
import numpy as np

import tvq_core as tvq
from tvq_core import dti, fields, hdr, labeling, mri, solvers, tomography

NOISE = np.random.default_rng(0)
PHANTOM = mri.shepp_logan((45, 52)).astype(np.float32)
GREY = NOISE.normal(PHANTOM, 0.05).astype(np.float32)
COLOUR = NOISE.normal(PHANTOM[..., None] * [1, 0.8, 0.5], 0.05).astype(np.float32)
COUNTS = NOISE.poisson(5 + 60 * np.stack([PHANTOM] * 3)).astype(np.uint16)
HOLES = NOISE.random(PHANTOM.shape) < 0.2
PSF = tvq.psf.gaussian(1.0)
ANGLES = np.arange(0, 180, 9.0)
SINOGRAM = NOISE.normal(tomography.project(PHANTOM[:, :45], ANGLES), 0.1).astype(np.float32)
PATTERNS = NOISE.random((90, 120)).astype(np.float32)
SAMPLES = PATTERNS @ PHANTOM[10:20, 20:32].ravel()
SAMPLED = mri.variable_density_mask(PHANTOM.shape, 2, calibration=16)
ONE_COIL = mri.simulate(PHANTOM, noise=0.01) * SAMPLED
COILS = mri.simulate(PHANTOM, coils=4, noise=0.01) * SAMPLED
SPOKES = mri.radial_trajectory(20, 64)
PIXELS = np.moveaxis(np.indices((32, 32)) - 16, 0, -1).reshape(-1, 2)
RADIAL = np.exp(-2j * np.pi * SPOKES @ PIXELS.T) @ mri.shepp_logan((32, 32)).ravel() / 32
SCAN = dti.curved_bundles((14, 16, 6))
PHASE = np.angle(np.exp(6j * GREY))
ARROWS = NOISE.normal(np.stack([np.cos(PHANTOM), np.sin(PHANTOM), PHANTOM], -1), 0.1)
TURNS = np.linalg.qr(NOISE.normal(np.eye(3), 0.05, (9, 11, 3, 3)))[0]
TURNS *= np.sign(TURNS.diagonal(axis1=-2, axis2=-1))[..., None, :]

PRIORS = {
    "TV": tvq.TV(),
    "TV^q": tvq.TV(q=0.5),
    "TGV": tvq.TGV(),
    "Huber": tvq.Huber(),
    "Hessian": tvq.Hessian(),
    "VariableTV": tvq.VariableTV(),
    "MeanCurvature": tvq.MeanCurvature(),
    "MumfordShah": tvq.MumfordShah(),
    "Wavelet": tvq.Wavelet(),
    "a sum": tvq.TV() + 2 * tvq.VariableTV(),
}
call = functools.partial


def lazily(array):
    return da.from_array(array, 24)


def cases():
    """Yield the name of each case, and the call that gives its result."""
    for name, prior in PRIORS.items():
        yield f"denoise, {name}", call(tvq.denoise, GREY, prior)
        yield f"denoise lazily, {name}", call(tvq.denoise, lazily(np.tile(GREY, 4)), prior)
    for name in solvers.__all__:
        solver = getattr(solvers, name)()
        for q in (1,) if name in ("ArrowHurwicz", "GradientDescent") else (1, 0.5):
            yield f"{name}, q={q}", call(tvq.denoise, GREY, tvq.TV(q), weight=0.03, solver=solver)
    for name in ("Huber", "VariableTV"):
        smooth = solvers.HalfQuadratic()
        yield f"HalfQuadratic, {name}", call(tvq.denoise, GREY, PRIORS[name], solver=smooth)
    for fidelity in (tvq.L1(), tvq.Lp(1.5), tvq.Poisson()):
        yield f"denoise, {fidelity}", call(tvq.denoise, COUNTS[0], fidelity=fidelity)
    yield "denoise colours", call(tvq.denoise, COLOUR, channel_axis=-1)
    yield "denoise a volume", call(tvq.denoise, COUNTS, spacing=(2, 1, 1))
    yield from with_operators()
    yield from on_manifolds()
    yield "segment", call(labeling.segment, GREY, 3)
    yield "stereo", call(labeling.stereo, GREY[:, :-2], GREY[:, 2:], 4)
    yield "label", call(labeling.label, abs(GREY - np.linspace(0, 1, 4)[:, None, None]), weight=0.1)
    yield "compress", call(hdr.compress, np.exp(9 * GREY), tol=1e-4)
    yield "Poisson's equation", call(hdr.solve_poisson, GREY)


def with_operators():
    batch, frames = {"batch_axes": 0}, COUNTS[:2, :21, :24]
    for way, held in (("", np.asarray), (" lazily", lazily)):
        yield f"denoise a series{way}", call(tvq.denoise, held(COUNTS), **batch)
        yield f"deconvolve{way}", call(tvq.deconvolve, held(GREY), PSF, bounds=(0, None))
        yield f"inpaint{way}", call(tvq.inpaint, held(frames), HOLES[:21, :24], **batch)
        yield f"zoom{way}", call(tvq.zoom, held(frames), 2, **batch)
        yield f"dequantize{way}", call(tvq.dequantize, held(frames // 8 * 8), 8, **batch)
        yield f"solve{way}", call(tvq.solve, PATTERNS, held(SAMPLES), shape=(10, 12))
        yield f"tomography{way}", call(tomography.reconstruct, held(SINOGRAM), ANGLES)
        slices = held(np.stack([COILS, 2 * COILS]))
        yield f"MRI slices{way}", call(mri.reconstruct, slices, coil_axis=1, **batch)
    varying = tvq.VariableTV()
    yield "deconvolve, VariableTV", call(tvq.deconvolve, GREY, PSF, varying)
    yield "solve, VariableTV", call(tvq.solve, PATTERNS, SAMPLES, varying, shape=(10, 12))
    yield "MRI, VariableTV", call(mri.reconstruct, ONE_COIL, varying)
    yield "MRI, one coil", call(mri.reconstruct, ONE_COIL)
    yield "MRI, exact", call(mri.reconstruct, ONE_COIL, tvq.TV(q=0.5), exact=True)
    yield "MRI, radial", call(mri.reconstruct, RADIAL, trajectory=SPOKES, shape=(32, 32))


def on_manifolds():
    yield "tensors", call(dti.fit, SCAN.dwi, SCAN.bvals, SCAN.bvecs)
    yield "angles", call(fields.regularize, PHASE, fields.Circle())
    yield "angles lazily", call(fields.regularize, lazily(PHASE), fields.Circle())
    yield "directions", call(fields.regularize, ARROWS, fields.Sphere(axial=True))
    yield "rotations", call(fields.regularize, TURNS, fields.SO())
