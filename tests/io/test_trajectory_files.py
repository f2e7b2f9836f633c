"""Trajectories in files: their units, their columns, stacks, and series that change."""

import numpy as np
import pytest
import scipy.io

import tvq_core as tvq
from tests.io.scanners import misfit, signal, spiral
from tests.io.test_kspace import BRAIN, SQUARE, header, write_mrd
from tests.tasks.mri.test_trajectories import koosh
from tvq_core import mri
from tvq_core.cli import main
from tvq_core.io import read_kspace, write_image
from tvq_core.tasks.mri.trajectories import normalized

SIZE = 32
SPOKES = mri.radial_trajectory(50, SIZE, golden=True)
OVERSAMPLED = mri.radial_trajectory(50, 2 * SIZE, golden=True)
ARMS = spiral(SIZE, 4, 900)
PLANE = ((SIZE, SIZE, 1), (250, 250, 5))
FACTORS = {"pixel": 1, "one": 2, "radians": 2 * np.pi, "fov": SIZE, "metre": SIZE / 0.25}
FACTORS |= {"radians/m": 2 * np.pi * SIZE / 0.25}


def check(record, points, shape):
    """Check that a record has a trajectory in cycles per pixel, and an image's shape."""
    found, found_shape = normalized(record.trajectory, record.trajectory_units, record.shape)
    assert found_shape == shape
    np.testing.assert_allclose(found, points, atol=2e-3)


def radial_lines(points, stored, **fields):
    return [
        (signal(each * SIZE)[None], {"line": n, "traj": np.ascontiguousarray(path, "f4")} | fields)
        for n, (each, path) in enumerate(zip(points, stored, strict=True))
    ]


def with_weights(points):
    return np.concatenate([points, np.linalg.norm(points, axis=-1, keepdims=True)], -1)


@pytest.mark.parametrize("factor", FACTORS.values(), ids=FACTORS)
@pytest.mark.parametrize("points", [SPOKES, ARMS], ids=["radial", "spiral"])
@pytest.mark.parametrize("form", ["complex", "weights", "columns", "file"])
def test_units_without_a_header(tmp_path, factor, points, form):
    stored, options = points * factor, {}
    arrays = {
        "complex": {"k": stored @ [1, 1j]},
        "weights": {"k": with_weights(stored)},
        "columns": {"kx": stored[..., 0], "ky": stored[..., 1]},
        "file": {},
    }[form]
    if form == "file":
        np.save(tmp_path / "k.npy", stored)
        options = {"trajectory": tmp_path / "k.npy"}
    scipy.io.savemat(tmp_path / "a.mat", {"data": signal(points * SIZE)} | arrays)
    record = read_kspace(tmp_path / "a.mat", **options)
    check(record, points, (SIZE, SIZE))
    assert any("trajectory is in" in n or "halved" in n for n in record.notes) == (factor != 1)


@pytest.mark.parametrize("factor", [*FACTORS.values(), 2 * SIZE, SIZE / 250])
@pytest.mark.parametrize("points", [OVERSAMPLED, ARMS], ids=["radial", "spiral"])
def test_units_with_a_header(tmp_path, factor, points):
    xml = header(((2 * SIZE, len(points), 1), (500, 250, 5)), PLANE, trajectory="radial")
    lines = radial_lines(points, with_weights(points[..., ::-1] * factor))
    check(read_kspace(write_mrd(tmp_path / "a.h5", lines, xml)), points, (SIZE, SIZE))


@pytest.mark.parametrize("shown", [(0, 0, 0), (SIZE, 50, 1), (16, 16, 1)])
def test_the_trajectory_outranks_the_headers_size(tmp_path, shown):
    xml = header(((SIZE, 50, 1), (250, 250, 5)), (shown, (250, 250, 5)), trajectory="radial")
    lines = radial_lines(SPOKES, SPOKES[..., ::-1] * SIZE)
    record = read_kspace(write_mrd(tmp_path / "a.h5", lines, xml))
    check(record, SPOKES, (SIZE, SIZE))
    assert "header's does not suit" in record.notes[-1]


@pytest.mark.parametrize("lowest", [-1, 0])
@pytest.mark.parametrize("depth", [1, SIZE])
def test_a_true_kz_is_kept(tmp_path, lowest, depth):
    points = koosh(200, np.arange(SIZE // 2 + 1) / SIZE, lowest)
    space = ((SIZE, SIZE, depth), (250, 250, 250))
    lines = radial_lines(points, with_weights(points))
    path = write_mrd(tmp_path / "a.h5", lines, header(space, space, trajectory="radial"))
    check(read_kspace(path), points[..., ::-1], (SIZE,) * 3)
    np.savez(tmp_path / "a.npz", data=signal(points * SIZE), k=points * SIZE)
    check(read_kspace(tmp_path / "a.npz"), points, (SIZE,) * 3)


@pytest.mark.parametrize("factor", [1, SIZE])
def test_a_bart_trajectory_with_oversampling_or_in_other_units(tmp_path, factor):
    points = OVERSAMPLED if factor == SIZE else SPOKES
    write_image(tmp_path / "k.cfl", signal(points * SIZE).T[None])
    write_image(tmp_path / "t.cfl", factor * np.pad(points, [(0, 0), (0, 0), (0, 1)]).T)
    record = read_kspace(tmp_path / "k.cfl", trajectory=tmp_path / "t.cfl")
    check(record, points.swapaxes(0, 1), (SIZE, SIZE))


def test_leaving_out_wrong_units_mends_a_command(tmp_path, capsys):
    np.savez(tmp_path / "a.npz", data=signal(SPOKES * SIZE), k=SPOKES * SIZE / 0.25)
    command = ["mri", str(tmp_path / "a.npz"), str(tmp_path / "a.npy")]
    assert main([*command, "--trajectory-units", "cycles/fov"]) != 0
    assert "leave the units out" in capsys.readouterr().err
    assert main(command) == 0
    assert misfit(np.load(tmp_path / "a.npy"), (SIZE, SIZE)) < 0.1


@pytest.mark.parametrize("factor", [1, SIZE, 2 * np.pi])
@pytest.mark.parametrize(("third", "depth"), [(None, 16), (None, 1), ("weight", 16), ("kz", 16)])
def test_a_stack_of_stars_in_ismrmrd(tmp_path, factor, third, depth):
    lines, points = [], []
    for number, z in np.ndindex(8, 16):
        points.append(np.insert(SPOKES[number], 0, (z - 8) / 16, axis=1))
        stored = SPOKES[number, :, ::-1] * factor
        if third:
            stored = with_weights(stored) if third == "weight" else np.insert(stored, 2, z, axis=1)
        fields = {"line": number, "kspace_encode_step_2": z, "traj": stored.astype("f4", order="C")}
        lines.append((signal(points[-1] * (16, SIZE, SIZE))[None], fields))
    space = ((SIZE, SIZE, depth), (250, 250, 80))
    xml = header(space, space, trajectory="radial")
    record = read_kspace(write_mrd(tmp_path / "a.h5", lines, xml))
    check(record, points, (16, SIZE, SIZE))
    assert record.voxel_size[0] == 5


@pytest.mark.parametrize("factor", [1, SIZE])
@pytest.mark.parametrize("plane", [SPOKES, ARMS], ids=["stars", "spirals"])
def test_a_stack_among_named_arrays(tmp_path, factor, plane):
    points = np.stack([np.insert(plane, 0, z, axis=-1) for z in np.arange(-8, 8) / 16], 2)
    data = signal(points * (16, SIZE, SIZE))[..., None] * [1, 0.5j, -0.8, 0.7]
    np.savez(tmp_path / "a.npz", data=data, k=plane * factor)
    record = read_kspace(tmp_path / "a.npz")
    assert (record.coil_axis, record.fft_axes, record.batch_axes) == (3, (0, 1, 2), ())
    check(record, points, (16, SIZE, SIZE))
    assert misfit(mri.zero_filled(record.data, **record.sampling), (16, SIZE, SIZE)) < 0.15
    assert read_kspace(tmp_path / "a.npz", batch_axes=[2]).trajectory.shape[-1] == 2


@pytest.mark.parametrize("changes", [False, True])
@pytest.mark.parametrize("kind", ["cartesian", "reference", "radial"])
def test_repetitions_that_change_are_frames(tmp_path, changes, kind):
    lines = []
    for contrast, repetition in np.ndindex(2, 4):
        fields, first = {"repetition": repetition, "contrast": contrast}, repetition * changes
        if kind == "radial":
            spokes = SPOKES[10 * first :][:10]
            lines += radial_lines(spokes, spokes[..., ::-1], **fields)
        for y in range(64) if kind != "radial" else ():
            is_central = abs(y - 32) < 8
            if y % 4 == first or is_central:
                flags = [21] * (is_central and kind == "reference")
                lines.append((BRAIN[:, y], {"line": y, "flags": flags} | fields))
    xml = header(PLANE, PLANE, None, kind) if kind == "radial" else header(SQUARE, SQUARE)
    record = read_kspace(write_mrd(tmp_path / "a.h5", lines, xml))
    assert record._names[:2] == ("contrast", "repetition")
    assert record.batch_axes == ((0,) if changes else (0, 1))
    assert mri.reconstruct(record.data, tvq.TV(), **record.layout).image.shape[:2] == (2, 4)


@pytest.mark.parametrize(("name", "size"), [("koma.mrd", 102), ("mrireco.h5", 256)])
def test_files_from_simulators(data_folder, name, size):
    record = read_kspace(data_folder / "mri" / name)
    image = abs(mri.zero_filled(record.data, **record.sampling))
    assert image.shape == (size, size)
    assert image[:4].mean() < 0.2 * image[size // 4 : -size // 4, size // 4 : -size // 4].mean()
