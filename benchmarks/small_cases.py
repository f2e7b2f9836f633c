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
    yield from with_corrections()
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


def with_corrections():
    from scipy import ndimage, signal
    from skimage import data

    random = np.random.default_rng(1)
    photo = data.camera()[100:228, 150:278].astype(np.float32)
    hot = random.poisson(photo).astype(np.uint16)
    hot[[20, 70], [33, 90]] = 4000
    yield "hot pixels", call(tvq.denoise, hot)
    yield "hot pixels lazily", call(tvq.denoise, da.from_array(hot, 64))
    yield "stripes", call(tvq.denoise, hot + random.normal(0, 9, (128, 1)), stripes=1)
    yield "time", call(tvq.denoise, COUNTS, time_axis=0)
    yield "patches", call(tvq.denoise, GREY, tvq.Patches())
    yield "weight map", call(tvq.denoise, GREY, weight=0.02 + 0.05 * PHANTOM, strength=2)
    yield "along an axis", call(tvq.denoise, COUNTS, tvq.TV(axes=0) + tvq.TV(axes=(1, 2)))
    blurred = random.poisson(ndimage.gaussian_filter(photo, 1.0)).clip(0, 200).astype(np.uint16)
    blurred[:, :9] = 0
    yield "deconvolve a camera", call(tvq.deconvolve, blurred, PSF)
    yield "deconvolve, saturated", call(tvq.deconvolve, blurred, PSF, ignore_saturated=True)
    yield "deconvolve, patches", call(tvq.deconvolve, GREY, PSF, tvq.Patches(), max_iter=9)
    spots, psf = 9000.0 * (random.random((16, 40, 40)) < 0.002), tvq.psf.gaussian((2, 1.3, 1.3))
    stack = random.poisson(signal.fftconvolve(spots, psf, "same").clip(0) + 20).astype(np.uint16)
    yield "a stack", call(tvq.deconvolve, stack, psf)
    yield "a stack of counts", call(tvq.deconvolve, stack, psf, fidelity=tvq.Poisson(5))
    yield "a stack lazily", call(tvq.deconvolve, da.from_array(stack), psf)
    yield "a stack, named prior", call(tvq.deconvolve, stack, psf, tvq.TV())
    yield "zoom a photograph", call(tvq.zoom, photo[:64, :64], 2)
    yield "zoom and denoise", call(tvq.zoom, GREY, 2, strength=1.5, max_iter=40)
    half = COILS * (np.arange(45) > 13)[:, None]
    yield "MRI, partial Fourier", call(mri.reconstruct, half, coil_axis=0)
    cine = np.stack([mri.simulate(np.roll(PHANTOM, n), coils=4, noise=0.01) for n in range(6)])
    cine *= ((np.arange(45) + np.arange(6)[:, None]) % 3 == 0)[:, None, :, None]
    yield "MRI, a series", call(mri.reconstruct, cine, coil_axis=1, fft_axes=(2, 3))
    folds = mri.simulate(PHANTOM, coils=4, noise=0.01)
    folds *= ((np.arange(45) % 2 == 0) | (abs(np.arange(45) - 22) < 6))[:, None]
    yield "MRI, folds", call(mri.reconstruct, folds, coil_axis=0)
    yield "MRI, a weight", call(mri.reconstruct, COILS, coil_axis=0, weight=0.01)
    fine = ndimage.gaussian_filter(random.normal(size=(20, 20, 8, 3)), (1, 1, 1, 0))
    tensors = 1e-3 * (fine[..., None] * fine[..., None, :] * 30 + 0.4 * np.eye(3))
    signals = np.exp(-SCAN.bvals * np.einsum("ni,...ij,nj->...n", SCAN.bvecs, tensors, SCAN.bvecs))
    signals = abs(signals + random.normal(0, 0.03, signals.shape))
    yield "fine tissue", call(dti.fit, signals, SCAN.bvals, SCAN.bvecs)
    yield "tensors, TGV", call(dti.fit, SCAN.dwi, SCAN.bvals, SCAN.bvecs, tvq.TGV(), robust=True)
    plain = dti.fit(signals, SCAN.bvals, SCAN.bvecs, weight=0).image
    yield "a field of tensors", call(fields.regularize, plain, fields.SPD())
    yield "crystals", call(fields.regularize, TURNS, fields.SO("m-3m"))


def on_manifolds():
    yield "tensors", call(dti.fit, SCAN.dwi, SCAN.bvals, SCAN.bvecs)
    yield "angles", call(fields.regularize, PHASE, fields.Circle())
    yield "angles lazily", call(fields.regularize, lazily(PHASE), fields.Circle())
    yield "directions", call(fields.regularize, ARROWS, fields.Sphere(axial=True))
    yield "rotations", call(fields.regularize, TURNS, fields.SO())
