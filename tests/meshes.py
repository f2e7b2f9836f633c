"""Closed surfaces whose true match is known, and the score of a match."""

import numpy as np
from scipy.spatial import ConvexHull, KDTree
from scipy.spatial.transform import Rotation

from tvq_core.tasks.shapes.mesh import Mesh, geodesic_distances
from tvq_core.tasks.shapes.phantom import bent, meshed


def directions(count, seed, jitter=0.5):
    """Return a mesh on the unit sphere. With a large `jitter`, its points are at random."""
    generator, index = np.random.default_rng(seed), np.arange(count) + 0.5
    height, angle = 1 - 2 * index / count, index * np.pi * (3 - 5**0.5)
    ring = np.sqrt(1 - height**2)
    points = np.stack([ring * np.cos(angle), ring * np.sin(angle), height], axis=1)
    points = turn(seed).apply(points + generator.normal(0, jitter / count**0.5, points.shape))
    points /= np.linalg.norm(points, axis=1, keepdims=True)
    return Mesh(points, ConvexHull(points).simplices)  # Its faces are wound either way.


def turn(seed):
    return Rotation.from_quat(np.random.default_rng(seed).normal(size=4))


def irregular(count=40, seed=0):
    points, faces = directions(count, seed, jitter=99)
    return Mesh(points * np.random.default_rng(seed).uniform(0.8, 1.2, (count, 1)), faces)


def with_lobes(points, heights=(1.6, 1.2, 0.9, 0.6)):
    """Return points of the unit sphere with four lobes drawn out."""
    axes = np.array([[1, 0, 0], [-0.5, 0.8, 0.2], [-0.4, -0.8, 0.1], [0, 0.1, -1]])
    cosines = points @ axes.T / np.linalg.norm(axes, axis=1)
    return points * (1 + np.exp(14 * (cosines - 1)) @ heights)[:, None]


def torus(around=12, across=6, seed=0):
    i, j = np.indices((around, across)).reshape(2, -1)
    u, v = 2 * np.pi * i / around, 2 * np.pi * j / across
    reach = 1 + 0.4 * np.cos(v)
    points = np.stack([reach * np.cos(u), reach * np.sin(u), 0.4 * np.sin(v)], axis=1)
    steps = (0, 0), (1, 0), (1, 1), (0, 1)
    a, b, c, d = ((i + di) % around * across + (j + dj) % across for di, dj in steps)
    faces = np.concatenate([np.stack([a, b, c], 1), np.stack([a, c, d], 1)])
    return Mesh(points + np.random.default_rng(seed).normal(0, 0.04, points.shape), faces)


def copy_of(mesh, seed=1, scale=1.0):
    """Return a turned, moved and renumbered copy, and where each vertex is in it."""
    generator = np.random.default_rng(seed)
    places = generator.permutation(len(mesh.vertices))
    vertices = np.empty_like(mesh.vertices)
    vertices[places] = scale * (turn(seed).apply(mesh.vertices) + generator.normal(size=3))
    return Mesh(vertices, generator.permutation(np.roll(places[mesh.faces], 1, axis=1))), places


def bent_pair(rods, faces, seed=0):
    """Return a shape, another mesh of it that is bent and turned, and the true match."""
    first, second = (meshed(rods, faces, 2 * seed + offset) for offset in (1, 2))
    truth = KDTree(second.vertices).query(first.vertices)[1]
    return first, Mesh(turn(seed).apply(bent(rods, second.vertices, seed)), second.faces), truth


def sphere_pair(before, after, faces, seed=0, jitter=0.5):
    """Return the same for two shapes that are functions of the unit sphere."""
    first, second = (directions(faces // 2 + 2, 2 * seed + offset, jitter) for offset in (1, 2))
    truth = KDTree(after(second.vertices)).query(after(first.vertices))[1]
    turned = Mesh(turn(seed).apply(after(second.vertices)), second.faces)
    return Mesh(before(first.vertices), first.faces), turned, truth


def geodesic_error(second, found, truth):
    """Return the mean distance along the surface from the true match, over the longest there is."""
    from tvq_core.tasks.shapes.repair import repaired

    distances = geodesic_distances(repaired("second", second).surface)
    return distances[found, truth].mean() / distances.max()
