"""Match shapes whose true match is known, beside nearest neighbours after a rigid alignment."""

import functools
import sys
import time
import warnings
from unittest import mock

import numpy as np
from common import DATA, header, headline, needs_data, peak_memory, row
from scipy import ndimage, optimize
from scipy.spatial import KDTree
from scipy.spatial.transform import Rotation

import tvq_core as tvq
from tests import meshes
from tvq_core.tasks.shapes import energy
from tvq_core.tasks.shapes.decimation import decimated
from tvq_core.tasks.shapes.levels import levels_of
from tvq_core.tasks.shapes.mesh import Mesh, face_areas, geodesic_distances
from tvq_core.tasks.shapes.phantom import CELL, Rod
from tvq_core.tasks.shapes.product import product_triangles
from tvq_core.tasks.shapes.program import program_of
from tvq_core.tasks.shapes.relaxation import Relaxation
from tvq_core.tasks.shapes.repair import repaired
from tvq_core.tasks.shapes.smoothing import nearest_rotations

FACES = 2000
# It is its own mirror image, and only the lean of its legs tells its head from its tail.
QUADRUPED = (
    Rod((-0.6, 0, 0), (0.6, 0, 0), 0.33),
    Rod((0.6, 0, 0), (1.3, 0, 0.6), 0.18),
    Rod((-0.6, 0, 0), (-1.4, 0, 0.2), 0.13),
    *(Rod((x, 0.15 * y, 0), (1.3 * x, 0.5 * y, -1.2), 0.14) for x in (-0.5, 0.5) for y in (-1, 1)),
)


def _stretched(points):
    return meshes.with_lobes(points) * [1.3, 0.8, 1]


def _grown(points):
    return meshes.with_lobes(points, (2.6, 1.2, 0.9, 0.3))


SIMULATED = {
    "A cell that bends four arms": functools.partial(meshes.bent_pair, CELL, FACES),
    "Lobes, stretched by 1.3 and 0.8": functools.partial(
        meshes.sphere_pair, meshes.with_lobes, _stretched, FACES
    ),
    "Left out: a quadruped that bends six limbs": functools.partial(
        meshes.bent_pair, QUADRUPED, FACES
    ),
    "Left out: one lobe grows and one shrinks, random vertices": functools.partial(
        meshes.sphere_pair, meshes.with_lobes, _grown, FACES, jitter=99
    ),
}


def by_rigid_alignment(first, second):
    """Return nearest neighbours after the best of 60 runs of ICP, from turns spread over all."""
    points, others = ((mesh.vertices - mesh.vertices.mean(axis=0)) for mesh in (first, second))
    points *= np.sqrt(face_areas(second).sum() / face_areas(first).sum())
    tree, some, found = KDTree(others), points[:: max(len(points) // 1000, 1)], []
    for turn in Rotation.create_group("I").as_matrix():
        shift = np.zeros(3)
        for _ in range(40):
            distances, nearest = tree.query(some @ turn.T + shift)
            centre = others[nearest].mean(axis=0)
            turn = nearest_rotations((others[nearest] - centre).T @ some)
            shift = centre - turn @ some.mean(axis=0)
        found.append((np.mean(distances**2), turn, shift))
    _, turn, shift = min(found, key=lambda each: each[0])
    return tree.query(points @ turn.T + shift)[1]


def _scores(first, second, truth, device):
    """Return our error, the rigid alignment's, our seconds, our gap, and whether we warned."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        start = time.perf_counter()
        result = tvq.shapes.match(first, second, device=device)
        taken = time.perf_counter() - start
    coarse = decimated(repaired("", second).surface, 12_000)
    distances = geodesic_distances(coarse.mesh)
    ours, rigid = (
        distances[coarse.heirs[found], coarse.heirs[truth]].mean() / distances.max()
        for found in (result.vertices, by_rigid_alignment(first, second))
    )
    return ours, rigid, taken, 1 - result.lower_bound / result.energy, bool(caught)


def _table(cases, device, seeds=3):
    header("Mean geodesic error", "tvq_core", "Worst", "Rigid", "Seconds", "Gap", "Warned")
    for name, make in cases.items():
        ours, rigid, taken, gaps, warned = np.transpose(
            [_scores(*make(seed=seed), device) for seed in range(seeds)]
        )
        errors = [f"{error:.3f}" for error in (ours.mean(), ours.max(), rigid.mean())]
        row(name, *errors, f"{taken.mean():.0f}", f"{gaps.max():.1%}", f"{warned.sum():.0f}")
        yield errors


def copies(device):
    header("40 vertices against a turned copy, 10 meshes", "Right", "Most seconds")
    right, times = [], []
    for seed in range(11):  # The first call compiles.
        first = meshes.irregular(40, seed)
        second, truth = meshes.copy_of(first, seed)
        start = time.perf_counter()
        right.append(np.mean(tvq.shapes.match(first, second, device=device).vertices == truth))
        times.append(time.perf_counter() - start)
    row("tvq_core", f"{np.mean(right[1:]):.0%}", f"{max(times[1:]):.2f}")


def simulated(device):
    (ours, _, rigid), *_ = _table(SIMULATED, device)
    headline("Matching a bent shape: the mean geodesic error", ours, f"{rigid} (rigid alignment)")
    prepare = """
import tvq_core as tvq
from tests import meshes
from tvq_core.shapes.phantom import CELL
small = lambda: meshes.copy_of(meshes.irregular(8))[:1] * 2
big = lambda: meshes.bent_pair(CELL, 2000)[:2]
"""
    print(f"\nPeak memory: {peak_memory(prepare, 'tvq.shapes.match(*data)') / 2**30:.2f} GiB")


def _real_masks():
    stack = tvq.io.read_image(DATA / "vendors/hyperstack.tif")
    smooth = ndimage.gaussian_filter(np.asarray(stack.data, float)[:, 0], (0.5, 2, 2))
    nucleus = ndimage.binary_fill_holes(smooth > (smooth.mean() + np.median(smooth)) / 2)
    yield "A nucleus", nucleus, stack.layout["spacing"]
    directions = tvq.io.read_image(DATA / "diffusion/principal_direction.nii.gz").data
    brain = np.isfinite(directions).all(axis=int(np.argmin(directions.shape)))
    yield "A brain", ndimage.binary_opening(brain, iterations=2), (1, 1, 1)


def _warped_pair(mask, spacing, amount, seed):
    """Return a mask's surface, and that of the mask after a smooth warp and voxels of its own."""
    mask, generator = np.pad(mask, max(mask.shape) // 8), np.random.default_rng(seed)
    first = Mesh(*tvq.shapes.surface_of(mask, spacing=spacing))
    size = np.ptp(first.vertices, axis=0)
    waves, phases = generator.normal(0, 2.5, (3, 3)) / size[:, None], generator.uniform(0, 7, 3)

    def source_of(points):
        return points + amount * size * np.sin(points @ waves + phases)

    places = source_of(np.moveaxis(np.indices(mask.shape), 0, -1) * spacing) / spacing
    smooth = ndimage.gaussian_filter(mask.astype(float), 0.5)
    warped = ndimage.map_coordinates(smooth, np.moveaxis(places, -1, 0), order=1) > 0.5
    vertices, faces = tvq.shapes.surface_of(warped, spacing=spacing)
    truth = KDTree(source_of(vertices)).query(first.vertices)[1]
    return first, Mesh(meshes.turn(seed).apply(vertices), faces), truth


@needs_data
def real_labels(device):
    cases = {
        f"{name}, warped by {amount:.0%}": functools.partial(_warped_pair, mask, spacing, amount)
        for name, mask, spacing in _real_masks()
        for amount in (0.02, 0.1, 0.2)
    }
    list(_table(cases, device))


def against_highs(device):
    header("The whole relaxation", "Variables", "Seconds", "HiGHS", "Our bound, below its least")
    for count in (12, 20):
        surfaces = [repaired("", meshes.irregular(count, seed)).surface for seed in (0, 1)]
        levels = [levels_of(each, np.zeros((count, 0)), [2 * count - 4])[0] for each in surfaces]
        faces = tuple(level.faces for level in levels)
        products = product_triangles(faces, np.ones((count, count), bool))
        costs = energy.Energy(tuple(levels), 1.0).costs(products)
        program = program_of(products, costs, tuple(map(len, faces)))
        Relaxation(program, np).solve(1, 1, lambda: None)
        start, relaxation = time.perf_counter(), Relaxation(program, np)
        relaxation.solve(1e-4, 20_000, lambda: None)
        ours, peers = time.perf_counter() - start, []
        for method in ("highs-ds", "highs-ipm"):
            start = time.perf_counter()
            equalities = {"A_eq": program.matrix, "b_eq": program.targets}
            found = optimize.linprog(costs, **equalities, method=method, options={"time_limit": 60})
            peers += [(time.perf_counter() - start, found.fun)] * found.success
        taken, least = min(peers)
        below = f"{1 - relaxation.bound / least:.0e}"
        row(f"{len(faces[0])} faces", len(costs), f"{ours:.2f}", f"{taken:.2f}", below)


def constants(device):
    """Halve and double each constant of the energy. This is no part of a usual run."""
    for name in ("_REMOTENESS", "_BENDING"):
        for factor in (0.5, 2):
            print(f"\n{name} times {factor}\n")
            with mock.patch.object(energy, name, factor * getattr(energy, name)):
                list(_table(SIMULATED, device, seeds=1))


PARTS = copies, simulated, real_labels, against_highs

if __name__ == "__main__" and "--constants" in sys.argv:
    constants("cpu")
