"""Windows forbids some names, and replaces no file that is open or read-only."""

import stat
import sys
from pathlib import Path

import numpy as np
import pytest

from tvq_core import InputError
from tvq_core.io import formats, read_image, write_image

pytestmark = [
    pytest.mark.skipif(sys.platform != "win32", reason="make check-windows runs these"),
    pytest.mark.usefixtures("in_folder"),
]
IMAGE = np.arange(600, dtype=np.float32).reshape(20, 30)


def contents():
    return {path: path.read_bytes() for path in Path().rglob("*") if path.is_file()}


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("what?.tif", "Windows forbids"),
        ("12:30.zarr", "Windows forbids"),
        ("n" * 300 + ".tif", "too long"),
    ],
    ids=["question mark", "colon", "long"],
)
def test_a_name_that_cannot_be(name, cause):
    with pytest.raises(InputError, match=cause):
        write_image(name, IMAGE)
    assert not list(Path().iterdir())


@pytest.mark.skipif(
    sys.platform == "win32" and sys.getwindowsversion().build >= 22000,
    reason="Windows 11 allows the name",
)
def test_the_name_of_a_device():
    with pytest.raises(InputError, match="device"):
        write_image("con.npy", IMAGE)


@pytest.mark.parametrize(
    ("name", "held"),
    [("a.tif", "a.tif"), ("a.cfl", "a.cfl"), ("a.cfl", "a.hdr"), ("a.img", "a.img")],
)
def test_an_open_file_stays_whole(name, held):
    write_image(name, IMAGE)
    before = contents()
    with Path(held).open("rb"), pytest.raises(InputError, match="open in a program"):
        write_image(name, IMAGE[1:], overwrite=True)
    assert contents() == before


def test_so_does_a_pair_that_is_opened_during_the_work(monkeypatch):
    write_image("a.cfl", IMAGE)
    before, held = contents(), []
    format = formats.for_writing(Path("a.cfl"))
    write = format.write

    def opening(*arguments):
        write(*arguments)
        held.append(Path("a.cfl").open("rb"))  # noqa: SIM115

    monkeypatch.setattr(format, "write", opening)
    with pytest.raises(InputError, match="open in a program"):
        write_image("a.cfl", IMAGE[1:], overwrite=True)
    held.pop().close()
    assert contents() == before


def test_a_read_only_file_is_refused():
    write_image("a.tif", IMAGE)
    Path("a.tif").chmod(stat.S_IREAD)
    with pytest.raises(InputError, match="read-only"):
        write_image("a.tif", IMAGE, overwrite=True)


def test_a_store_of_read_only_files_leaves_nothing_behind():
    write_image("a.zarr", IMAGE)
    for file in contents():
        file.chmod(stat.S_IREAD)
    write_image("a.zarr", IMAGE + 1, overwrite=True)
    np.testing.assert_array_equal(read_image("a.zarr").data, IMAGE + 1)
    assert list(Path().iterdir()) == [Path("a.zarr")]


@pytest.mark.parametrize("suffix", ["tif", "zarr", "npy", "nii.gz", "exr", "cfl"])
def test_a_path_beyond_the_systems_code_page(suffix):
    Path("細胞").mkdir()
    write_image(f"細胞/λ.{suffix}", IMAGE)
    np.testing.assert_array_equal(read_image(f"細胞/λ.{suffix}").data, IMAGE)
