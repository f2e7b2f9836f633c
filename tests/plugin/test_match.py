import json

import numpy as np
import pytest

import tvq_core as tvq
from napari_tvq.widgets.match import MatchWidget
from tests import meshes
from tvq_core.io import read_mesh, write_mesh

WIDGET = MatchWidget
MESH = meshes.irregular(30)
COPY, TRUTH = meshes.copy_of(MESH)
COLOURS = np.random.default_rng(0).integers(0, 256, (30, 3)) / 255


def test_opened_files_are_matched_and_their_colours_carried(viewer, widget, run, copied, tmp_path):
    write_mesh(tmp_path / "a.ply", *MESH, colours=COLOURS)
    write_mesh(tmp_path / "b.obj", *COPY)
    viewer.open([tmp_path / "a.ply", tmp_path / "b.obj"], plugin="napari-tvq")
    morph, arrows, _, carried, strain = run()
    assert viewer.dims.ndisplay == 3
    np.testing.assert_allclose(carried.vertex_colors[TRUTH], COLOURS, atol=1e-6)
    assert strain.vertex_values.max() < 1e-3
    ends = arrows.data.sum(axis=1)
    np.testing.assert_allclose(np.sort(ends, axis=0), np.sort(COPY.vertices, axis=0), atol=1e-6)
    np.testing.assert_allclose(morph.data[0][-30:, 1:], COPY.vertices[TRUTH], atol=1e-6)
    np.testing.assert_array_equal(copied().vertices, TRUTH)
    assert json.loads(json.dumps(carried.metadata["tvq"]))["task"] == "shapes.match"
    carried.translate = (0, 0, 5)
    carried.save(str(tmp_path / "saved.ply"), plugin="napari-tvq")
    saved = read_mesh(tmp_path / "saved.ply")
    np.testing.assert_allclose(saved.vertices - COPY.vertices, [[0, 0, 5]] * 30, atol=1e-5)
    np.testing.assert_allclose(saved.colours[TRUTH], COLOURS, atol=1e-6)


def test_a_layers_scale_counts_even_if_it_mirrors(viewer, run, copied):
    viewer.add_surface(tuple(MESH))
    viewer.add_surface((COPY.vertices / [-4, 1, 1], COPY.faces), scale=(-4, 1, 1))
    assert run()[-1].vertex_values.max() < 1e-3
    np.testing.assert_array_equal(copied().vertices, TRUTH)


def test_a_stained_label_is_followed_through_time(viewer, widget, run, copied, notices):
    z, y, x = np.indices((14, 30, 40)) * np.array([2, 1, 1])[:, None, None, None]
    shifts = np.array([0, 6])[:, None, None, None]
    labels = np.hypot(np.hypot((z - 13) / 8, (y - 15) / 10), (x - 16 - shifts) / 13) < 1
    viewer.add_labels(3 * labels, name="nuclei", scale=(1, 2, 1, 1))
    stain = viewer.add_image(x - shifts + 2.0 * y + 3 * z, scale=(1, 2, 1, 1))
    assert not run()
    assert "'nuclei' has no label 1 at time" in notices.pop()[1]
    for side in (widget.first, widget.second):
        side.label.value, side.stain.value = 3, stain
    widget.max_faces.value = 300
    arrows = run()[1].data[:, 1]
    assert not notices
    assert np.linalg.norm(arrows - [0, 0, 6], axis=1).mean() < 1
    np.testing.assert_allclose(copied().displacement.mean(axis=0), arrows.mean(axis=0), atol=0.1)


@pytest.mark.parametrize(
    ("second", "cause"), [(None, "are both"), ((MESH.vertices, MESH.faces[1:]), "is open")]
)
def test_bad_input_is_explained(viewer, run, notices, second, cause):
    for mesh in filter(None, (tuple(MESH), second)):
        viewer.add_surface(mesh)
    assert not run()
    assert cause in notices[0][1]


def test_cancel_stops_the_work_and_adds_nothing(viewer, widget, qtbot, monkeypatch):
    results, match = [], tvq.shapes.match

    def watched(*arguments, **keywords):
        results.append(match(*arguments, **keywords))
        return results[-1]

    monkeypatch.setattr(tvq.shapes, "match", watched)
    viewer.open_sample("napari-tvq", "shapes")
    widget.run_button.native.click()
    qtbot.waitUntil(lambda: widget.progress.value > 0, timeout=120_000)
    widget.run_button.native.click()
    qtbot.waitUntil(lambda: bool(results), timeout=120_000)
    qtbot.wait(50)
    assert not results[0].converged
    assert len(viewer.layers) == 2
