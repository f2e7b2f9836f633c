"""Windows on ARM has no zarr. Stores are refused there, and all else works."""

import sys
from pathlib import Path

import numpy as np
import pytest
import tifffile

from tvq_core import InputError
from tvq_core.cli import main
from tvq_core.io import read_image, write_image

STACK = np.random.default_rng(0).integers(0, 255, (2, 5, 40, 50, 3), np.uint8)


@pytest.fixture(autouse=True)
def _without_zarr(in_folder, monkeypatch):
    write_image("in.zarr", STACK[0, 0, ..., 0])
    for name in [name for name in sys.modules if name.partition(".")[0] == "zarr"]:
        monkeypatch.setitem(sys.modules, name, None)
    monkeypatch.setitem(sys.modules, "tifffile.zarr", None)


def test_a_store_is_refused_before_any_work(capsys):
    with pytest.raises(InputError, match="needs the library zarr"):
        read_image("in.zarr")
    write_image("in.tif", STACK[0, 0])
    assert main(["denoise", "in.tif", "out.zarr"]) == 1
    assert "needs the library zarr" in capsys.readouterr().err
    assert sorted(path.name for path in Path().iterdir()) == ["in.tif", "in.zarr"]


def test_a_compressed_tiff_is_still_read_lazily():
    tifffile.imwrite("in.tif", STACK, compression="zlib", photometric="rgb")
    np.testing.assert_array_equal(read_image("in.tif", lazy=True).data[1:], STACK[1:])
