"""What release 0.1.0 stored about images and matchings still opens. It wrote descriptions_1."""

import json
from pathlib import Path

import numpy as np
import pytest

from tvq_core.cli import main
from tvq_core.io import read_image

STORED = Path(__file__).with_name("descriptions_1")
CELLS = np.arange(3 * 2 * 8 * 9).reshape(3, 2, 8, 9)


@pytest.mark.parametrize("suffix", ["tif", "ome.tif", "ome.zarr", "nii.gz"])
def test_a_file_keeps_its_channels_and_optics(suffix):
    record = read_image(STORED / f"cells.{suffix}")
    in_order = np.asarray(record.data).transpose([record.axes.index(axis) for axis in "ZCYX"])
    np.testing.assert_array_equal(in_order, CELLS)
    in_microns = [record.voxel_size[axis] * (1000 if record.unit == "mm" else 1) for axis in "ZYX"]
    assert in_microns == pytest.approx([0.5, 0.25, 0.25])
    assert [(each.name, each.color) for each in record.channels] == [
        ("DAPI", (0, 0, 255)),
        ("GFP", (0, 255, 0)),
    ]
    assert [each.emission for each in record.channels] == pytest.approx([0.46, 0.52])
    assert {(each.numerical_aperture, each.refractive_index) for each in record.channels} == {
        (1.4, 1.518)
    }


def test_a_layer_keeps_its_description():
    from napari.layers import Image

    from napari_tvq.layers.descriptions import description_of

    metadata = json.loads((STORED / "layer_metadata.json").read_text())
    found = description_of(Image(CELLS[:, 1], metadata=metadata))
    (channel,) = found.channels
    assert (found.axes, channel.name, channel.numerical_aperture) == ("ZYX", "GFP", 1.4)
    assert found.as_metadata() == metadata


def test_a_matchings_table_and_archive_keep_their_form(tmp_path):
    meshes = [str(STORED / name) for name in ("first.obj", "second.obj")]
    for name in ("match.csv", "match.npz"):
        assert main(["match", *meshes, str(tmp_path / name)]) == 0
    folders = STORED, tmp_path
    old, new = (np.genfromtxt(each / "match.csv", delimiter=",", names=True) for each in folders)
    assert old.dtype == new.dtype
    np.testing.assert_allclose(new.tolist(), old.tolist(), atol=1e-4)
    with np.load(STORED / "match.npz") as old, np.load(tmp_path / "match.npz") as new:
        assert set(old) <= set(new)
        for name in ("format", "faces", "vertices"):
            np.testing.assert_array_equal(new[name], old[name])
