"""The one list of what is checked on the GPU path. Tests fail if it lacks a kernel or a task."""

from dataclasses import replace

import numpy as np

import tvq_core as tvq
from tests import crystals, meshes, rotations, stacks
from tests.scenes import noisy, scene
from tests.tracts import thin_tracts
from tvq_core import dti, fields, hdr, labeling, mri, shapes, tomography
from tvq_core.backend.memory import move, to_host
from tvq_core.cli.check_cases import outcome_of
from tvq_core.denoisers.base import Noisy
from tvq_core.model.fidelities.within import Within
from tvq_core.model.operators.base import Operator
from tvq_core.model.operators.fourier import Basis, centred_fft
from tvq_core.model.operators.nufft import Nufft
from tvq_core.solvers.engine.fit import Fit, Point
from tvq_core.solvers.engine.run import Run
from tvq_core.solvers.max_flow import Flows
from tvq_core.solvers.multigrid import cycles
from tvq_core.solvers.problem import DataTerm, Domain, Problem, Stopping
from tvq_core.tasks.dti.phantom import curved_bundles
from tvq_core.tasks.shapes.product import product_triangles
from tvq_core.tasks.shapes.program import program_of
from tvq_core.tasks.shapes.relaxation import iterate
from tvq_core.tasks.shapes.repair import repaired
from tvq_core.tasks.tomography.geometry import radon_of

MIX = [[0.6, 0.6, 0.5], [1.4, 0, -1.4], [0.8, -1.6, 0.8]]


def _problem(shape, prior, fidelity, weight_channels=0, holes=False, dtype=np.float32):
    generator = np.random.default_rng(0)
    data = generator.uniform(0.1, 1, shape) * np.exp(1j * generator.random(shape))
    data = (data if np.dtype(dtype).kind == "c" else data.real).astype(dtype)
    if holes:
        data[0, 1:3] = np.nan
    weight = (
        generator.uniform(0.02, 0.2, (weight_channels, *shape[1:])) if weight_channels else 0.05
    )
    spacing = tuple(np.linspace(1, 1.5, len(shape) - 1))
    return Problem(DataTerm(data, fidelity), prior, weight, Domain(spacing))


def _field(manifold, value, planes, prior, fidelity, metric=False):
    problem = _problem((planes, 4, 5), prior, fidelity, holes=not metric)
    precision, mask = np.ones((1, 4, 5), np.float32), np.arange(20).reshape(1, 4, 5) != 7
    if metric:
        matrix = np.append((np.eye(planes) + 0.2)[np.tril_indices(planes)], 1)
        precision = precision * matrix[:, None, None].astype(np.float32)
    data = problem.data + np.eye(planes, 1, dtype=np.float32)[..., None]
    constraint = manifold._constraint(value)
    problem = problem.with_domain(constraint=constraint, mask=mask)
    return problem.with_data_term(data=data, precision=precision)


MODELS = {
    "rigid motions": _field(fields.SE(), (3, 3), 6, tvq.Hessian(), tvq.L1()),
    "a tensor fit": _field(fields.SPD(), (2, 2), 3, tvq.TV(), tvq.L2(), metric=True),
    "TV": _problem((2, 5, 131), tvq.TV(), tvq.L2()),
    "a line in double precision": _problem((1, 199), tvq.Huber(0.1), tvq.L2(), dtype=float),
    "nuclear TV^q": _problem((3, 5, 7), tvq.TV(0.5, "nuclear", mix=MIX), tvq.L2(), 3),
    "nuclear in 3D": _problem((3, 3, 5, 7), tvq.Huber(0.1, "nuclear"), tvq.Poisson(), 1),
    "TGV in 3D": _problem((2, 3, 5, 7), tvq.TGV(), tvq.L1(), holes=True),
    "complex": _problem((2, 5, 7), tvq.MumfordShah(9), tvq.L1(), dtype=np.complex64),
    "variable": replace(
        _problem((1, 5, 7), tvq.VariableTV(scale=0.2), tvq.Lp(1.5)),
        exponents=np.linspace(1, 2, 35, dtype=np.float32).reshape(1, 5, 7),
    ),
    "bins": _problem((1, 5, 7), tvq.TV(), Within(0.1), holes=True),
    "a fan": _problem((1, 2, 9, 4), tvq.TV(), tvq.L1(), holes=True).with_data_term(
        operator=radon_of(np.arange(4.0), 9, 4.3, tomography.FanBeam(20), (2, 6, 7)),
    ),
    "parallel rays": _problem((1, 2, 70, 5), tvq.TV(), tvq.L2()).with_data_term(
        operator=radon_of(np.arange(5.0), 70, 33.3, None, (2, 9, 67)),
    ),
    "max-flow": _problem((3, 5, 7), tvq.TV(), None),
    "multigrid": _problem((3, 4, 5), None, None),
    "wavelet": _problem((2, 5, 67), tvq.Wavelet("db2", levels=2), tvq.L2(), dtype=np.complex64),
    "lifting": _problem((1, 3, 4), tvq.TV(q=0.3), tvq.L2(), 1),
    "a linear program": _problem((1, 40, 40), None, None),
    "patches": _problem((1, 5, 7), tvq.Patches(), tvq.L2(), 1),
    "wavelet in 3D": _problem((2, 3, 5, 3), tvq.Wavelet("haar", 0.5, 1), tvq.L2(), 1),
}


class _Unbounded(Operator):
    """An operator without its power iteration, which would only repeat its kernels."""

    forward = adjoint = None

    def __init__(self, wrapped):
        self.forward, self.adjoint, self.shape = wrapped.forward, wrapped.adjoint, wrapped.shape

    def curvature(self, basis, like):
        return np.float32(50)


def iterated(problem, module):
    """Return the fields after three iterations through the real launcher, and the measures."""
    if problem is MODELS["lifting"]:
        found = tvq.solvers.Lifting(5)._solve(problem.moved(module), Stopping(1e-9, 3), None)
        return to_host(found.image), [found.energy, found.gap]
    if problem is MODELS["a linear program"]:
        faces = repaired("", meshes.irregular(6)).surface.faces
        products = product_triangles((faces, faces), np.ones((6, 6), bool))
        program = program_of(products, problem.data.ravel()[: len(products.faces)], (8, 8))
        return iterate(program, 0 * program.costs, program.targets, 2.0, 3, module)
    if problem.prior is None:
        steps = cycles(move(problem.data - problem.data.mean(), module), (1, 1, 1.2), True)
        _, (volume, norm) = next(steps), next(steps)
        return to_host(volume), norm
    if problem.data_term.fidelity is None:
        cost = move(problem.data, module)
        flows = Flows(cost, [1, 2], cost[0], [1, 0.7], True)
        flows.iterate(3)
        return to_host(flows.levels()), flows.lower_bound()
    if isinstance(problem.prior, tvq.Patches):
        data, weight = (move(each, module) for each in (problem.data, problem.weight))
        image = problem.prior._denoised(Noisy(data[None], weight))
        return to_host(image), problem.prior._value(data, weight)
    if isinstance(problem.prior, tvq.Wavelet):
        data, weight = (move(each, module) for each in (problem.data, problem.weight))
        proximal = problem.prior._proximal(weight, 1.0, 0.0, problem.domain.layout)
        return to_host(proximal.residual(data, 1.0)), proximal.value(data)
    if problem.data_term.operator:
        unbounded = _Unbounded(problem.data_term.operator)
        fit = Fit(problem.moved(module).with_data_term(operator=unbounded))
        here = Point(fit.start, None)
        slope = fit.ascend(Basis(fit.start.shape, (), False), 0, here, here, 2.0, 1.5)
        return to_host(slope), fit.value(fit.start)
    run = Run(problem.moved(module), 3, None)
    run._launcher.iterate(np.array([[0.3, 0.2, 0.9, 1.5], [0.4, 0.15, 0.9, 1.7], [0.5, 0.1, 1, 1]]))
    model, view = run.saddle.model, run.saddle.grid.view
    fields = [to_host(view(each)) for each in (model.primal, model.extrapolated, model.dual)]
    return np.concatenate(fields), np.array([*run.measure(), *run._launcher.change()])


def assert_matches_the_cpu(problem, module):
    (fields, sums), expected = iterated(problem, module), iterated(problem, np)
    np.testing.assert_allclose(fields, expected[0], rtol=0, atol=1e-5)
    np.testing.assert_allclose(sums, expected[1], rtol=1e-5, atol=1e-5)


GREY = noisy(scene()).astype(np.float32)
COLOUR = noisy(scene()[..., None] * [1, 0.9, 0.8], 0.05).astype(np.float32)
COUNTS = np.random.default_rng(0).poisson(40 * scene((2, 2, 9, 25, 31))).astype(np.uint16)
HOLES = np.where(scene() > 0.75, np.nan, GREY)
FAULTY = noisy(np.stack([scene()] * 6)) + noisy(np.zeros((6, 45, 1)), seed=1)
FAULTY[:, 9, 60] += 3
KSPACE = mri.simulate(scene((31, 37)), coils=4, noise=0.01).astype(np.complex64)
MASK = mri.variable_density_mask((31, 37), 2, calibration=14)
SPOKES = mri.radial_trajectory(25, 32)
STARS = np.stack([np.insert(SPOKES, 0, height, axis=-1) for height in (-0.5, 0)])
LINES = np.arange(31)[:, None] - 15
THREE_LINES = (abs(LINES) <= 1) | (LINES % 3 == 0)
RADIAL = Nufft(SPOKES.reshape(-1, 2), (31, 37), KSPACE.dtype).forward(
    centred_fft(KSPACE, (1, 2), True)
)

ANGLES = np.arange(0, 180, 10.0)
SINOGRAM = noisy(tomography.project(np.pad(GREY[::3, ::5], 5), ANGLES)).astype(np.float32)
SCAN = curved_bundles((20, 22, 4))
MOTIONS = rotations.field("SE3", (9, 11))[1].astype(np.float32)

# Each task, with its arrays and its other keywords.
TRACTS = thin_tracts(12, 20, (32, 32, 10))
TASKS = {
    "defaults": (tvq.denoise, {"image": GREY}, {}),
    "colour": (tvq.denoise, {"image": COLOUR}, {"channel_axis": -1}),
    "shot noise": (tvq.denoise, {"image": COUNTS}, {"batch_axes": 0, "channel_axis": 1}),
    "patches": (tvq.denoise, {"image": HOLES}, {"prior": tvq.Patches(), "bounds": (0.2, 1)}),
    "a time-lapse with defects": (
        tvq.denoise,
        {"image": FAULTY},
        {"time_axis": 0, "stripes": 2},
    ),
    "Poisson": (tvq.denoise, {"image": COUNTS[0, 0, 4]}, {"fidelity": tvq.Poisson()}),
    "outliers": (tvq.denoise, {"image": HOLES}, {"fidelity": tvq.L1(), "bounds": (0.2, None)}),
    "missing": (tvq.denoise, {"image": HOLES}, {"prior": tvq.TGV()}),
    "complex": (tvq.denoise, {"image": GREY + 1j * GREY[::-1]}, {}),
    "a line": (tvq.denoise, {"image": GREY[20:21]}, {"prior": tvq.TV(q=0.5)}),
    "a mask": (tvq.denoise, {"image": GREY > 0.5}, {"weight": 0.2}),
    "a map": (tvq.denoise, {"image": COLOUR, "weight": abs(COLOUR) / 9}, {"channel_axis": -1}),
    "a sum": (
        tvq.denoise,
        {"image": HOLES},
        {"prior": tvq.TV() + tvq.Wavelet("haar"), "bounds": (0.2, 1)},
    ),
    "wavelets by ADMM": (
        tvq.denoise,
        {"image": GREY},
        {"prior": tvq.Wavelet("haar", levels=1), "weight": 0.05, "solver": tvq.solvers.ADMM()},
    ),
    "blur": (
        tvq.deconvolve,
        {"image": GREY, "psf": tvq.psf.disc(1)},
        {"ignore_saturated": True, "bounds": (0, 1)},
    ),
    "a stack, with all defaults": (
        tvq.deconvolve,
        {"image": stacks.recorded(stacks.fibres, (8, 64, 72), tvq.psf.gaussian(1, 3))[0]},
        {"psf": tvq.psf.gaussian(1, 3)},
    ),
    "holes": (
        tvq.inpaint,
        {"image": GREY, "missing": scene() > 0.75},
        {"prior": tvq.TV(), "weight": 0.05},
    ),
    "zoom": (tvq.zoom, {"image": GREY[::3, ::3]}, {"factor": 2, "prior": tvq.Huber()}),
    "a rehearsed zoom": (tvq.zoom, {"image": COLOUR}, {"factor": 2, "channel_axis": -1}),
    "bands": (tvq.dequantize, {"image": GREY.round(1)}, {"step": 0.1, "exact": False}),
    "a matrix": (tvq.solve, {"operator": GREY, "data": GREY @ GREY[20]}, {"shape": (71,)}),
    "rays": (tomography.reconstruct, {"sinogram": SINOGRAM, "angles": ANGLES}, {}),
    "a prior of one's own": (
        tvq.denoise,
        {"image": COLOUR},
        {
            "prior": tvq.TV() + tvq.ProxPrior(lambda u, t: u / (1 + t)),
            "weight": 0.05,
            "channel_axis": -1,
        },
    ),
    "exponents": (tvq.denoise, {"image": GREY}, {"prior": tvq.VariableTV()}),
    "curvature": (tvq.denoise, {"image": GREY}, {"prior": tvq.MeanCurvature()}),
    **{
        solver.__name__: (
            tvq.denoise,
            {"image": GREY[:20, :30]},
            {"prior": tvq.TV(q=0.9), "weight": 0.02, "solver": solver()},
        )
        for solver in (
            tvq.solvers.ReweightedL1,
            tvq.solvers.QuadraticSplitting,
            tvq.solvers.HalfQuadratic,
            tvq.solvers.SmoothingDescent,
        )
    },
    **{
        solver.__name__: (
            tvq.denoise,
            {"image": GREY[:20, :30]},
            {"weight": 0.02, "solver": solver()},
        )
        for solver in (tvq.solvers.ArrowHurwicz, tvq.solvers.GradientDescent)
    },
    "Lifting": (
        tvq.denoise,
        {"image": GREY[8:20, 8:22]},
        {"prior": tvq.TV(q=0.5), "weight": 0.02, "solver": tvq.solvers.Lifting(6)},
    ),
    "labels": (labeling.label, {"cost": COLOUR.T}, {"weight": 0.02, "isotropic": False}),
    "classes": (labeling.segment, {"image": GREY, "seeds": 1 * (GREY > 0.9)}, {"levels": 3}),
    "stereo": (
        labeling.stereo,
        {"left": COLOUR[:, :-2], "right": COLOUR[:, 2:]},
        {"max_disparity": 2},
    ),
    "range": (hdr.compress, {"image": np.exp(9 * COLOUR)}, {"channel_axis": -1}),
    "Poisson's equation": (hdr.solve_poisson, {"rhs": GREY}, {}),
    "shapes": (
        shapes.match,
        {"first": meshes.irregular(20), "second": meshes.copy_of(meshes.irregular(20))[0]},
        {},
    ),
    "tensors": (dti.fit, {"dwi": SCAN.dwi}, {"bvals": SCAN.bvals, "bvecs": SCAN.bvecs}),
    "thin tracts": (
        dti.fit,
        {"dwi": TRACTS[0]},
        {"bvals": TRACTS[1], "bvecs": TRACTS[2], "robust": True},
    ),
    "a file of tensors": (
        fields.regularize,
        {"field": dti.fit(*TRACTS[:3], weight=0).image},
        {"manifold": fields.SPD()},
    ),
    "crystals": (
        fields.regularize,
        {"field": crystals.grains((64, 72))[1].astype(np.float32)},
        {"manifold": fields.SO("m-3m"), "weight": 0.02},
    ),
    "angles": (
        fields.regularize,
        {"field": HOLES, "confidence": 1.0 * (GREY > 0.1)},
        {"manifold": fields.Circle(), "prior": tvq.TV()},
    ),
    "rigid motions": (
        fields.regularize,
        {"field": MOTIONS},
        {"manifold": fields.SE(), "weight": 0.1},
    ),
    "coils": (mri.reconstruct, {"kspace": KSPACE * MASK}, {"coil_axis": 0, "map_sets": 2}),
    "slices": (
        mri.reconstruct,
        {
            "kspace": np.stack([KSPACE, 2 * KSPACE]),
            "mask": MASK,
            "calibration": KSPACE,
            "noise": np.eye(4),
        },
        {"coil_axis": 1, "batch_axes": 0, "virtual_coils": 3, "shape": (21, 37)},
    ),
    "series": (
        mri.reconstruct,
        {"kspace": np.stack([KSPACE * MASK, KSPACE * MASK[::-1], KSPACE])},
        {"coil_axis": 1, "fft_axes": (2, 3)},
    ),
    "echoes": (
        mri.reconstruct,
        {"kspace": np.stack([KSPACE, 0.5j * KSPACE])},
        {"coil_axis": 1, "batch_axes": 0},
    ),
    "joint maps": (mri.reconstruct, {"kspace": KSPACE * THREE_LINES}, {"coil_axis": 0}),
    "partial Fourier": (mri.reconstruct, {"kspace": KSPACE * (LINES > -6)}, {"coil_axis": 0}),
    "stack of stars": (
        mri.reconstruct,
        {"kspace": np.stack([RADIAL, 2 * RADIAL], 1).reshape(4, 2, 25, 32), "trajectory": STARS},
        {"coil_axis": 0, "shape": (2, 31, 37)},
    ),
    "exact": (mri.reconstruct, {"kspace": KSPACE[0] * MASK}, {"exact": True}),
    "radial": (
        mri.reconstruct,
        {"kspace": RADIAL.reshape(4, 25, 32), "trajectory": SPOKES},
        {"coil_axis": 0, "shape": (31, 37)},
    ),
}


def on_device(array, cupy):
    return tuple(map(cupy.asarray, array)) if isinstance(array, tuple) else cupy.asarray(array)


def assert_task_matches_the_cpu(name, cupy):
    task, arrays, keywords = TASKS[name]
    expected = task(**arrays, **keywords, device="cpu")
    moved = {key: on_device(array, cupy) for key, array in arrays.items()}
    found = task(**moved, **keywords, device="cuda")
    image, expected_image = outcome_of(found), outcome_of(expected)
    assert isinstance(image, cupy.ndarray)
    assert image.dtype == expected_image.dtype
    assert found.converged
    span = np.nanmax(abs(expected_image))
    np.testing.assert_allclose(to_host(image), expected_image, rtol=0, atol=2e-3 * span)
    if task is not shapes.match:
        np.testing.assert_allclose(to_host(found.weight), expected.weight, rtol=2e-3)
