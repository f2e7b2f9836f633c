"""The kinds of TIFF that Zeiss's older microscopes and MetaMorph write."""

from pathlib import Path

import numpy as np
import pytest
import tifffile

from tests.vendor_files import numbers, read_both_ways, write_lsm, write_stk
from tvq_core import InputError
from tvq_core.io import Channel, read_image

pytestmark = pytest.mark.usefixtures("in_folder")


@pytest.mark.parametrize("compression", [None, "lzw"])
def test_lsm(compression):
    images = numbers(2, 3, 4, 2, 5, 7)
    write_lsm(Path("a.lsm"), images, seconds=(100, 102.5, 105), compression=compression)
    with pytest.raises(InputError, match="0: position 0, 1: position 1"):
        read_image("a.lsm")
    record = read_both_ways("a.lsm", series=1)
    np.testing.assert_array_equal(record.data, images[1])
    assert (record.axes, record.time_step, record.unit) == ("TZCYX", 2.5, "µm")
    assert record.voxel_size == {"Z": 0.5, "Y": 0.3, "X": 0.2}
    lens = {"numerical_aperture": 1.4, "refractive_index": 1.515}
    assert record.channels == (
        Channel(name="Ch1-T1", color=(0, 255, 0), modality="confocal", emission=525, **lens),
        Channel(name="ChD-T2", color=(255, 128, 0), modality="transmitted", **lens),
    )


@pytest.mark.parametrize(
    ("shape", "scan_type", "axes"), [((1, 1, 1, 2, 5, 7), 6, "CYX"), ((1, 3, 2, 5, 7), 4, "TCZX")]
)
def test_lsms_single_planes_and_xz_scans(shape, scan_type, axes):
    write_lsm(Path("a.lsm"), images := numbers(*shape), scan_type)
    record = read_both_ways("a.lsm")
    np.testing.assert_array_equal(record.data, images.squeeze())
    assert (record.axes, set(record.voxel_size)) == (axes, set(axes[-2:]))


@pytest.mark.parametrize(
    ("options", "axes", "step"),
    [
        ({"distance": -0.4, "seconds": 1}, "ZYX", None),
        ({"seconds": 2}, "TYX", 2),
        ({}, "QYX", None),
        ({"seconds": 2, "wavelengths": (520, 610)}, "TCYX", 4),
    ],
)
def test_stk(options, axes, step):
    write_stk(Path("a.stk"), planes := numbers(6, 5, 7), **options)
    record = read_both_ways("a.stk")
    np.testing.assert_array_equal(record.data.reshape(planes.shape), planes)
    assert (record.axes, record.time_step, record.unit) == (axes, step, "µm")
    assert record.voxel_size == {n: 0.4 if n == "Z" else 0.25 for n in "ZYX" if n in axes}
    looks = [("520 nm", (0, 255, 0)), ("610 nm", (255, 0, 0))]
    assert [(c.name, c.color) for c in record.channels] == looks[: 1 + ("C" in axes)]


@pytest.mark.parametrize("name", ["a.lsm", "a.stk"])
def test_a_plain_tiff_opens_as_one(name):
    tifffile.imwrite(name, stack := numbers(6, 5, 7), imagej=True, metadata={"axes": "TYX"})
    record = read_both_ways(name)
    np.testing.assert_array_equal(record.data, stack)
    assert record.axes == "TYX"


@pytest.mark.parametrize("name", ["a.lsm", "a.stk"])
def test_a_truncated_file_is_refused(name):
    write_lsm(Path("a.lsm"), numbers(1, 1, 4, 2, 50, 70))
    write_stk(Path("a.stk"), numbers(6, 50, 70))
    Path(name).write_bytes(Path(name).read_bytes()[:30000])
    with pytest.raises(InputError, match="cut short"):
        read_image(name)
