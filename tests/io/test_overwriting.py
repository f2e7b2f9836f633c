"""Nothing is lost: not to --overwrite, and not to a second writer."""

import contextlib
import errno
import os
import stat
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import nibabel
import numpy as np
import OpenEXR
import pytest
import tifffile
import zarr

from tests.vendor_files import write_plate, write_store
from tvq_core import InputError
from tvq_core.cli import main
from tvq_core.io import read_image, write_image
from tvq_core.io.writing import claimed

pytestmark = pytest.mark.usefixtures("in_folder")
IMAGE = np.random.default_rng(0).poisson(100, (21, 23)).astype(np.uint16)


def denoise(*words):
    return main(["denoise", *words, "--weight", "1", "--quiet"])


def contents():
    return {path: path.read_bytes() for path in Path().rglob("*") if path.is_file()}


def a_plate():
    write_plate(Path("plate.zarr"), {"A/1": [IMAGE], "A/2": [IMAGE]})
    return "in.tif", "plate.zarr"


def a_store_with_labels():
    write_store("a.zarr", IMAGE), write_store("a.zarr/labels/cells", IMAGE)
    return "a.zarr", "a.zarr"


def an_output_with_more(name):
    def make():
        write_image("out.zarr", IMAGE)
        Path("out.zarr", name).parent.mkdir(exist_ok=True)
        Path("out.zarr", name).write_text("{}")
        return "in.tif", "out.zarr"

    return make


def a_store_that_was_not_read():
    write_store("raw.zarr", IMAGE)
    return "in.tif", "raw.zarr"


def a_store_with_notes():
    write_store("a.zarr", IMAGE, patient={"age": 3})
    return "a.zarr", "a.zarr"


def a_level_of_a_foreign_store():
    write_store("a.zarr", IMAGE)
    return "a.zarr/0", "a.zarr"


def a_link_to_a_plate():
    with contextlib.suppress(OSError):
        Path("link.zarr").symlink_to(a_plate()[1])
    if sys.platform == "win32" and not Path("link.zarr").is_symlink():
        pytest.skip("Wine makes no links, and Windows needs a privilege for them")
    return "in.tif", "link.zarr"


def two_series():
    with tifffile.TiffWriter("two.ome.tif") as file:
        file.write(IMAGE), file.write(IMAGE[1:])
    return "two.ome.tif", "two.ome.tif", "--series", "1"


def regions():
    tifffile.imwrite("a.ome.tif", IMAGE)
    xml = tifffile.tiffcomment("a.ome.tif").replace("</OME>", '<ROI ID="ROI:0"/></OME>')
    tifffile.tiffcomment("a.ome.tif", xml)
    return "a.ome.tif", "a.ome.tif"


def a_tiff(*arguments, second=None, **options):
    def make():
        with tifffile.TiffWriter("a.tif", ome=options.pop("ome", False)) as file:
            file.write(IMAGE, **options)
            if second:
                file.write(IMAGE[:5, :9].astype("u1"), **second)
        return arguments or ("a.tif", "a.tif")

    return make


def a_depth_channel():
    OpenEXR.File({}, {name: IMAGE.astype("f4") for name in "RGBZ"}).write("a.exr")
    return "in.tif", "a.exr"


def the_header_of_a_pair():
    nibabel.Nifti1Pair(IMAGE, np.eye(4)).to_filename("scan.hdr")
    return "scan.hdr", "scan.hdr"


def the_header_of_barts():
    write_image("scan.cfl", IMAGE)
    return "in.tif", "scan.img"


@pytest.mark.parametrize(
    ("make", "named"),
    [
        (a_plate, "holds A too"),
        (a_store_with_labels, "labels"),
        (an_output_with_more("thesis.txt"), "thesis.txt"),
        (an_output_with_more("0/notes.txt"), "0/notes.txt"),
        (an_output_with_more("tables/.zgroup"), "tables"),
        (a_store_that_was_not_read, "not read"),
        (a_store_with_notes, "patient"),
        (a_level_of_a_foreign_store, "is an input"),
        (a_link_to_a_plate, "holds A too"),
        (two_series, "2 images"),
        (regions, "regions of interest"),
        (a_tiff("in.tif", "a.tif", software="ZEN"), "not read"),
        (a_tiff(second={"subfiletype": 1}), "2 images"),
        (a_tiff(metadata={"exposure": 5}), "exposure"),
        (a_tiff(ome=True, metadata={"Plane": {"PositionX": [5]}}), "stage positions"),
        (a_depth_channel, "channels Z"),
        (the_header_of_a_pair, "scan.hdr"),
        (the_header_of_barts, "scan.hdr"),
    ],
)
def test_what_was_neither_written_nor_read_is_not_replaced(make, named, capsys):
    tifffile.imwrite("in.tif", IMAGE)
    words = make()
    before = contents()
    assert denoise(*words, "--overwrite") == 1
    (line,) = capsys.readouterr().err.splitlines()
    assert named in line.replace(os.sep, "/")
    assert contents() == before


@pytest.mark.parametrize(
    "name", ["a.tif", "a.ome.tif", "a.zarr", "a.nii", "a.img", "a.cfl", "a.npy"]
)
def test_an_earlier_output_is_replaced_and_keeps_its_permissions(name):
    write_image(name, IMAGE)
    for path in Path().rglob("*"):
        path.chmod(0o750 if path.is_dir() else 0o640)
    modes = {path: path.stat().st_mode for path in Path().rglob("*")}
    write_image(name, IMAGE + 1, overwrite=True)
    assert denoise(name, name, "--overwrite", "--strength", "0") == 0
    np.testing.assert_allclose(read_image(name).data, IMAGE + 1, atol=1e-3)
    assert {path: path.stat().st_mode for path in Path().rglob("*")} == modes
    assert sys.platform == "win32" or stat.S_IMODE(Path(name).stat().st_mode) in (0o750, 0o640)


@pytest.mark.parametrize("version", [2, 3])
def test_a_store_that_was_wholly_read_is_replaced(version):
    zarr.create_array("a.zarr", data=IMAGE, chunks=(8, 8), zarr_format=version)
    assert denoise("a.zarr", "a.zarr", "--overwrite", "--strength", "0") == 0
    np.testing.assert_allclose(read_image("a.zarr").data, IMAGE, atol=1e-3)


def test_a_store_comes_back_if_its_successor_cannot_take_its_place(monkeypatch):
    write_image("a.zarr", IMAGE)
    before, replace = contents(), Path.replace

    def failing(path, target):
        if path.name == "data":
            raise OSError(5, "Input/output error")
        return replace(path, target)

    monkeypatch.setattr(Path, "replace", failing)
    with pytest.raises(InputError, match="Input/output"):
        write_image("a.zarr", IMAGE + 1, overwrite=True)
    assert contents() == before


HOLD = """
import sys, pathlib
from tvq_core.io.writing import claimed
with claimed(pathlib.Path(sys.argv[1])):
    print(flush=True)
    sys.stdin.read()
"""


@pytest.mark.parametrize(("held", "wanted"), [("out.zarr", "./out.zarr"), ("out.hdr", "out.cfl")])
def test_a_second_writer_is_refused_at_once_and_a_killed_one_blocks_nobody(held, wanted, capsys):
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", HOLD, held], **pipes) as first:
        first.stdout.readline()
        assert denoise("not even read.tif", wanted, "--overwrite") == 1
        assert "being written by another command" in capsys.readouterr().err
        with pytest.raises(InputError, match="being written"):
            write_image(wanted, IMAGE)
        first.kill()
    assert list(Path().glob(".tvq-*.lock"))
    write_image(wanted, IMAGE)
    assert not list(Path().glob(".*"))


def test_a_lock_is_held_twice_by_one_thread_but_by_no_other_and_then_removed():
    with claimed(Path("a.tif")), ThreadPoolExecutor(1) as pool:
        write_image("a.tif", IMAGE)
        assert "being written" in str(pool.submit(write_image, "a.tif", IMAGE).exception())
    assert [path.name for path in Path().iterdir()] == ["a.tif"]


@pytest.mark.parametrize("code", [errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP])
def test_a_share_without_locks_is_written(code, monkeypatch):
    def refuse(*_):
        raise OSError(code, os.strerror(code))

    monkeypatch.setattr(pytest.importorskip("fcntl"), "flock", refuse)
    write_image("a.tif", IMAGE)
    assert [path.name for path in Path().iterdir()] == ["a.tif"]


def test_the_longest_name_can_be_written():
    name = "n" * 250 + ".zarr"
    write_image(name, IMAGE)
    assert [path.name for path in Path().iterdir()] == [name]
