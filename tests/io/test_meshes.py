import numpy as np
import pytest
import trimesh

from tests import meshes
from tvq_core import InputError
from tvq_core.cli import main
from tvq_core.io import read_mesh, write_mesh

MESH = meshes.irregular(20)
COLOURS = np.random.default_rng(0).integers(0, 256, (20, 3)) / 255
PYRAMID = """\
# Vertices of a second object come later, and faces count back from there.
mtllib missing.mtl
v 0 0 0
v 1 0 0
v\t1 1 0  # A remark.
v 0 1 0
vt 0 0
vt 1 1
usemtl base
f -1/1 -2/2 -3/1 \\
  -4/2
o top
v 0.5 5e-1 1 1.0
usemtl sides
f 1//1 2//1 5//1
f 2/1/1 3/2/1 -1/1/1
f 3 4 5
f 4 1 5
"""


@pytest.mark.parametrize("scale", [1, 1e-7])
@pytest.mark.parametrize("suffix", [".ply", ".OBJ", ".stl"])
def test_a_mesh_comes_back_as_it_was(tmp_path, suffix, scale):
    path = tmp_path / f"mesh{suffix}"
    write_mesh(path, scale * MESH.vertices, MESH.faces, colours=COLOURS)
    found = read_mesh(path)
    corners = found.vertices[found.faces] / scale
    np.testing.assert_allclose(corners, MESH.vertices[MESH.faces], atol=1e-6)
    assert len(found.vertices) == 20
    if suffix != ".stl":
        np.testing.assert_array_equal(found.faces, MESH.faces)
        np.testing.assert_allclose(found.colours, COLOURS, atol=1e-6)
    with pytest.raises(InputError, match="exists"):
        write_mesh(path, *MESH)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize("newline", ["\n", "\r\n"])
def test_obj_keeps_its_numbering_through_textures_and_materials(tmp_path, encoding, newline):
    (tmp_path / "a.obj").write_text(PYRAMID, encoding, newline=newline)
    vertices, faces, colours = read_mesh(tmp_path / "a.obj")
    assert vertices.tolist() == [[0, 0, 0], [1, 0, 0], [1, 1, 0], [0, 1, 0], [0.5, 0.5, 1]]
    assert faces.tolist() == [[3, 2, 1], [3, 1, 0], [0, 1, 4], [1, 2, 4], [2, 3, 4], [3, 0, 4]]
    assert colours is None


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize("suffix", ["ply", "stl"])
def test_text_as_windows_saves_it(tmp_path, suffix, encoding):
    mesh = trimesh.Trimesh(*MESH, process=False)
    text = mesh.export(None, "ply", encoding="ascii").decode()
    path = tmp_path / f"a.{suffix}"
    path.write_text(
        text if suffix == "ply" else mesh.export(None, "stl_ascii"), encoding, None, "\r\n"
    )
    found = read_mesh(path)
    np.testing.assert_allclose(found.vertices[found.faces], MESH.vertices[MESH.faces], atol=1e-6)


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("a.obj", b"v 0 0 0\n", "has no faces"),
        ("a.obj", b"v 0 0 0\nf 1 2 3\n", "not there"),
        ("a.obj", b"v 0 0 0\nv 0 O 0\n", "line 2: .*v 0 O 0"),
        ("a.obj", b"v 0 0 0\nv 1 0 0\nv 0 1 nan\nf 1 2 3\n", "NaN or infinite.*vertex 2"),
        ("a.obj", b"v 0 0 0\nv 1 0 0\nv 0 1 0\nf 1 2 3\nf 0 1 2\n", "face 1 .*not there"),
        ("a.stl", bytes(80) + b"\2\0\0\0" + bytes(50), "cut short"),
        ("a.ply", b"nonsense", "damaged"),
        ("a.stl", b"", "has no faces"),
        ("a.vtk", b"", "no PLY, OBJ or STL"),
    ],
)
def test_a_bad_file_is_named(tmp_path, name, content, cause):
    (tmp_path / name).write_bytes(content)
    with pytest.raises(InputError, match=f"{name}.*{cause}"):
        read_mesh(tmp_path / name)


@pytest.mark.parametrize("suffix", ["ply", "stl"])
def test_an_infinite_vertex_in_a_binary_file_is_refused(tmp_path, suffix):
    write_mesh(path := tmp_path / f"a.{suffix}", *MESH)
    first, infinity = np.float32(MESH.vertices[0, 0]), np.float32(np.inf)
    path.write_bytes(path.read_bytes().replace(first.tobytes(), infinity.tobytes()))
    with pytest.raises(InputError, match="NaN or infinite"):
        read_mesh(path)


@pytest.mark.parametrize("suffix", ["obj", "ply", "stl"])
def test_decimal_commas(tmp_path, suffix):
    mesh = trimesh.Trimesh(*MESH, process=False)
    text = mesh.export(None, "stl_ascii" if suffix == "stl" else "obj")
    if suffix == "ply":
        text = mesh.export(None, "ply", encoding="ascii").decode()
    (tmp_path / f"a.{suffix}").write_text(text.replace("0.", "0,"))
    found = read_mesh(tmp_path / f"a.{suffix}")
    np.testing.assert_allclose(found.vertices[found.faces], MESH.vertices[MESH.faces], atol=1e-6)


def test_binary_files_with_unusual_headers(tmp_path):
    for suffix in ("ply", "stl"):
        write_mesh(path := tmp_path / f"a.{suffix}", *MESH)
        stored = path.read_bytes().replace(b"comment ", "comment Größe in µm ".encode("cp1252"))
        path.write_bytes(stored if suffix == "ply" else b"solid" + stored[5:])
        found = read_mesh(path)
        np.testing.assert_allclose(
            found.vertices[found.faces], MESH.vertices[MESH.faces], atol=1e-6
        )


@pytest.mark.parametrize("suffix", ["obj", "ply", "stl"])
@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"vertices": MESH.vertices * [1, 1, np.nan]}, "NaN or infinite"),
        ({"vertices": MESH.vertices + np.inf}, "NaN or infinite"),
        ({"faces": MESH.faces + 1}, "not there"),
        ({"faces": MESH.faces - 1}, "not there"),
        ({"faces": MESH.faces / 2}, "not there"),
        ({"faces": MESH.faces[:0]}, "faces is empty"),
        ({"colours": 255 * COLOURS}, "from 0 to 1"),
        ({"colours": COLOURS[1:]}, "for each vertex"),
    ],
)
def test_a_bad_surface_is_not_written(tmp_path, suffix, change, cause):
    given = {"vertices": MESH.vertices, "faces": MESH.faces} | change
    with pytest.raises(InputError, match=cause):
        write_mesh(tmp_path / f"a.{suffix}", **given)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    "vertices", [MESH.vertices + 1e6, 1e39 * MESH.vertices, (1e9 * MESH.vertices).astype(int)]
)
def test_what_single_precision_would_spoil_needs_obj(tmp_path, vertices):
    with pytest.raises(InputError, match=r"Write an \.obj"):
        write_mesh(tmp_path / "a.ply", vertices, MESH.faces)
    write_mesh(tmp_path / "a.obj", vertices, MESH.faces)
    np.testing.assert_allclose(read_mesh(tmp_path / "a.obj").vertices, vertices, rtol=1e-14)


@pytest.fixture
def pair(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    second, truth = meshes.copy_of(MESH)
    write_mesh("a.ply", *MESH, colours=COLOURS)
    write_mesh("b.obj", *second, colours=COLOURS[np.argsort(truth)])
    return second, truth


def test_the_command_writes_a_table_an_archive_or_the_moved_mesh(pair, capsys):
    second, truth = pair
    for output in ("m.csv", "m.npz", "m.ply"):
        assert main(["match", "a.ply", "b.obj", output, "--by-colour"]) == 0
    assert "20 vertices matched" in capsys.readouterr().out
    table = np.genfromtxt("m.csv", delimiter=",", names=True)
    np.testing.assert_array_equal(table["match"], truth)
    np.testing.assert_allclose(table["matched_y"], second.vertices[truth, 1], atol=1e-8)
    with np.load("m.npz") as archive:
        np.testing.assert_array_equal(archive["vertices"], truth)
        assert archive["format"] == table["format"][0] == 1
    np.testing.assert_allclose(read_mesh("m.ply").vertices, second.vertices[truth], atol=1e-6)


def test_the_command_matches_many_meshes_to_one(pair, tmp_path):
    write_mesh("c.ply", *pair[0])
    np.save("f.npy", np.ones(20))
    assert main(["match", "*.ply", "b.obj", "out", "--features", "f.npy", "f.npy"]) == 0
    assert sorted(path.name for path in (tmp_path / "out").iterdir()) == ["a.csv", "c.csv"]


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("a.ply b.obj b.obj --overwrite", "is an input"),
        ("a.ply b.obj m.tif", "must end in"),
        ("a.ply open.stl m.csv", "second mesh is open"),
        ("a.ply open.stl m.csv --by-colour", "open.stl has no colours"),
    ],
)
def test_the_command_refuses(pair, words, cause, capsys):
    write_mesh("open.stl", MESH.vertices, MESH.faces[1:])
    assert main(["match", *words.split()]) == 1
    assert cause in capsys.readouterr().err
