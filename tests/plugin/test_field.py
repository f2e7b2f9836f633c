"""Each kind of layer that the Regularize Field widget takes."""

import nibabel
import numpy as np
import pytest

from napari_tvq.widgets.field import FieldWidget
from tests import crystals, rotations
from tvq_core import TV, fields, io

WIDGET = FieldWidget


@pytest.fixture(autouse=True)
def plain_prior(widget):
    widget.model.prior.kind.value = TV


def test_stripes_give_thinned_lines_along_them(viewer, widget, run, copied):
    y, x = np.indices((121, 151), np.float32)
    viewer.add_image(np.sin(0.2 * (2 * y - x)), scale=(2, 1), rotate=20)
    angles, lines = run()
    assert np.median(angles.data) == pytest.approx(np.pi / 4, abs=0.03)
    assert 1000 < len(lines.data) <= 6000
    assert np.median(lines.data[:, 1, 1] / lines.data[:, 1, 0]) == pytest.approx(2, abs=0.1)
    np.testing.assert_allclose(lines.data_to_world((3, 4)), viewer.layers[0].data_to_world((3, 4)))
    assert copied().image.shape == (121, 151, 2)
    widget.layer.value = lines
    assert run()[0].data.shape == lines.data.shape


@pytest.mark.parametrize("scattered", [False, True])
def test_arrows_keep_their_places_and_lengths(viewer, widget, run, copied, scattered):
    generator = np.random.default_rng(0)
    places = 8.0 * np.argwhere(np.ones((15, 17))) + scattered * generator.uniform(0, 8, (255, 2))
    arrows = generator.normal([3, 4], 1, (255, 2))
    viewer.add_vectors(np.stack([places, arrows], 1))
    starts, found = run()[0].data.swapaxes(0, 1)
    np.testing.assert_array_equal(starts, places)
    np.testing.assert_allclose(np.hypot(*found.T), np.hypot(*arrows.T), rtol=1e-5)
    assert np.arctan2(*found.T).std() < 0.5 * np.arctan2(*arrows.T).std()
    assert copied().converged


@pytest.mark.parametrize("order", [(0, 1, 2, 3), (2, 3, 0, 1)])
def test_matrices_may_lie_at_either_end(viewer, widget, run, copied, order):
    noisy = rotations.field("SO3", (15, 17))[1].astype(np.float32)
    viewer.add_image(noisy.transpose(order), rgb=False)
    widget.manifold.kind.value = fields.SO
    expected = fields.regularize(noisy, fields.SO(), TV()).image
    np.testing.assert_allclose(run()[0].data, expected.transpose(order), atol=1e-5)
    np.testing.assert_allclose(copied().image, expected, atol=1e-5)


def test_rotations_are_shown_as_a_picture(viewer, widget, run):
    viewer.add_image(rotations.field("SO3", (15, 17))[1].astype(np.float32), rgb=False)
    widget.manifold.kind.value = fields.SO
    planes, _, colours = run()
    assert not planes.visible
    assert (colours.rgb, colours.data.shape) == (True, (15, 17, 3))


def test_an_ebsd_map_is_opened_regularized_and_saved(viewer, widget, run, copied, tmp_path):
    path = crystals.write_ang(tmp_path / "a.ang", crystals.grains()[1], np.ones((20, 24), int))
    (widget.layer.value,) = viewer.open(path, plugin="napari-tvq")
    local, colours = run()
    assert 0 < np.median(local.data) < 0.3
    colours.save(str(tmp_path / "b.ang"), plugin="napari-tvq")
    np.testing.assert_allclose(io.read_ebsd(tmp_path / "b.ang").data, copied().image, atol=1e-4)


def test_the_values_suggest_their_parameters(viewer, widget):
    generator, parameters = np.random.default_rng(0), widget.manifold.parameters
    widget.layer.value = viewer.add_image(generator.integers(-4096, 4095, (20, 24)))
    widget.manifold.kind.value = fields.Circle
    assert "period=8192.0" in widget.python_call()
    widget.layer.value = viewer.add_image(generator.random((20, 24)))
    assert not parameters["period"].value
    signs = generator.choice([-1.0, 1], (1, 20, 24))
    widget.layer.value = viewer.add_image(np.ones((2, 1, 1)) * signs)
    widget.manifold.kind.value = fields.Sphere
    assert "axial=True" in widget.python_call()


@pytest.mark.parametrize("kind", [fields.Sphere, fields.Circle])
def test_a_scanners_field_runs_as_it_is_dropped(viewer, widget, run, tmp_path, kind):
    generator = np.random.default_rng(0)
    arrows = generator.normal([0, 0, 1], 0.1, (12, 13, 6, 3))
    values = arrows / np.linalg.norm(arrows, axis=-1, keepdims=True)
    if kind is fields.Circle:
        values = generator.integers(-4096, 4096, (32, 33, 6))
    nibabel.save(nibabel.Nifti1Image(values.astype("f4"), np.eye(4)), tmp_path / "field.nii")
    viewer.open(tmp_path / "field.nii", plugin="napari-tvq")
    assert widget.manifold.kind.value is kind
    assert run()[0].name == "field regularized"
    widget.manifold.kind.value = fields.SO
    assert widget.manifold.kind.value is fields.SO
