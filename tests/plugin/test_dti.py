"""Opening a scan, fitting it and saving the result, in a real window."""

import nibabel
import numpy as np
import pytest

from napari_tvq.files import nifti_files
from napari_tvq.results.tensor_layers import TENSORS
from napari_tvq.widgets.dti import DtiWidget
from tests.diffusion_files import TENSOR, affine, save_scan
from tvq_core import dti, io
from tvq_core.cli import main

WIDGET = DtiWidget
FIBRE = np.linalg.eigh(TENSOR)[1][:, 2]


@pytest.mark.parametrize("flipped", [False, True])
def test_a_tilted_scan_is_fitted_drawn_and_saved(viewer, widget, run, copied, tmp_path, flipped):
    (scan,) = viewer.open(save_scan(tmp_path, flipped), plugin="napari-tvq")
    painted = np.zeros(scan.data.shape[1:], np.uint8)
    painted[1:, :4, 2:] = 1
    widget.brain.value = viewer.add_labels(painted)
    md, fa, colours, lines = run()
    np.testing.assert_array_equal(fa.data > 0, painted)
    np.testing.assert_allclose(colours.data[2, 2, 3], dti.color_fa(TENSOR), atol=1e-4)
    for layer in (md, colours, lines):
        np.testing.assert_allclose(
            layer.data_to_world((1, 2, 3)), scan.data_to_world((0, 1, 2, 3))[1:]
        )
    np.testing.assert_array_equal(copied().image, fa.metadata[TENSORS].data)

    # The signal says where each of the layer's voxels is in the file, and so in the scanner.
    stored = io.read_dwi(tmp_path / "scan.nii.gz").data[..., 0]
    corners = [np.argwhere(stored == scan.data[(0, *at)])[0] for at in np.eye(4, 3, -1, int)]
    steps = (np.array(corners[1:]) - corners[0]) @ affine(flipped)[:3, :3].T
    drawn = lines.data[0, 1] @ steps
    assert abs(drawn @ FIBRE) == pytest.approx(np.linalg.norm(drawn), rel=1e-5)

    fa.save(str(tmp_path / "fa.nii"), plugin="napari-tvq")
    lines.save(str(tmp_path / "v1.nii"), plugin="napari-tvq")
    saved, v1 = (nibabel.load(tmp_path / name) for name in ("fa.nii", "v1.nii"))
    np.testing.assert_allclose(saved.affine, affine(flipped), atol=1e-5)
    np.testing.assert_allclose(saved.header.get_zooms(), fa.scale[[2, 1, 0]], rtol=1e-5)
    along = FIBRE @ saved.affine[:3, :3] / saved.header.get_zooms()
    np.testing.assert_allclose(abs(v1.get_fdata() @ along), saved.get_fdata() > 0, atol=1e-5)
    main(["dti", str(tmp_path / "scan.nii.gz"), str(tmp_path / "maps"), "--quiet"])
    commanded = nibabel.load(tmp_path / "maps/v1.nii.gz").get_fdata()
    np.testing.assert_allclose(abs(commanded[saved.get_fdata() > 0] @ along), 1, atol=1e-5)

    nifti_files.write_fsl(str(tmp_path / "dt.nii"), [fa.as_layer_data_tuple()])
    (widget.layer.value,) = viewer.open(tmp_path / "dt.nii", plugin="napari-tvq")
    np.testing.assert_allclose(run()[2].data, colours.data, atol=1e-3)


def test_a_bad_table_still_opens_the_image(viewer, widget, run, notices, tmp_path):
    path = save_scan(tmp_path)
    (tmp_path / "scan.bval").write_text("0 1000")
    assert viewer.open(path, plugin="napari-tvq")[0].data.shape == (13, 6, 7, 5)
    assert not run()
    assert ["2 b-values" in notices[0][1], "no gradient table" in notices[1][1]] == [True, True]


def test_all_maps_and_the_plain_fit_of_a_mif(viewer, widget, run, copied, tmp_path):
    scan = io.read_dwi(save_scan(tmp_path))
    io.write_dwi(tmp_path / "a.mif", scan.data, like=scan)
    viewer.open(tmp_path / "a.mif", plugin="napari-tvq")
    widget.all_maps.value = widget.plain.value = widget.robust.value = True
    widget.exclude.value = "3, 5"
    layers = {layer.name.removeprefix("a "): layer for layer in run()}
    assert {"AD", "RD", "S0", "mask", "residual", "plain FA", "FA"} <= set(layers)
    np.testing.assert_allclose(layers["AD"].data, dti.axial_diffusivity(TENSOR), rtol=1e-3)
    assert "exclude=(3, 5)" in widget.python_call()
    np.testing.assert_array_equal(copied().image, layers["FA"].metadata[TENSORS].data)
