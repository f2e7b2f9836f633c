"""Files as people save them, and the parsers of our own under any bytes."""

import contextlib
import tracemalloc

import nibabel
import numpy as np
import pytest
import tifffile
from hypothesis import given, settings
from hypothesis import strategies as st

from tvq_core import InputError
from tvq_core.io import read_dwi, read_image, write_image

IMAGE = np.arange(35, dtype=np.uint8).reshape(5, 7)
WORDS = [
    "# Dimensions",
    "0",
    "1",
    "3",
    "-1",
    "1e9",
    "9" * 5000,
    "4294967296",
    "nan",
    "inf",
    "²",
    "0,5",
    "x",
    "#",
    '"',
]
TEXTS = st.lists(
    st.sampled_from([*WORDS, " ", " ", "\n", "\n", "\r", ",", ";", "\t", "\0"]), max_size=40
).map("".join)
CONTENTS = st.binary(max_size=60) | st.builds(
    lambda head, text, code: (head + text).encode(code),
    st.sampled_from(["", "# Dimensions\n"]),
    TEXTS,
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "latin-1"]),
)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    path = tmp_path_factory.mktemp("parsers")
    (path / "a.cfl").write_bytes(bytes(24))
    nibabel.save(nibabel.Nifti1Image(np.ones((2, 2, 2, 3), "f4"), np.eye(4)), path / "dwi.nii")
    return path


@settings(max_examples=300)
@given(CONTENTS, CONTENTS)
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_our_parsers_raise_only_input_errors_and_allocate_little(folder, first, second):
    for name, content in (("a.hdr", first), ("first", first), ("second", second)):
        (folder / name).write_bytes(content)
    tracemalloc.start()
    for read in (
        lambda: read_image(folder / "a.cfl"),
        lambda: read_dwi(folder / "dwi.nii", grad=folder / "first"),
        lambda: read_dwi(folder / "dwi.nii", bval=folder / "first", bvec=folder / "second"),
    ):
        with contextlib.suppress(InputError):
            read()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 2**23


@pytest.mark.parametrize(
    "suffix", ["TIF", "PNG", "NPY", "NII", "NII.GZ", "Nii.Gz", "CFL", "OME.ZARR", "OME.TIFF"]
)
def test_upper_case_spaces_and_accents(tmp_path, suffix):
    path = tmp_path / f"übung [1] 細胞.{suffix}"
    write_image(path, IMAGE)
    np.testing.assert_array_equal(read_image(path).data, IMAGE)


def test_a_nifti_file_with_scaling_and_only_a_qform(tmp_path):
    image = nibabel.Nifti1Image(IMAGE[..., None].astype(">i2"), None)
    image.header.set_slope_inter(0.5, -3)
    image.set_qform(np.diag([-2.0, 3, 4, 1]), 1)
    nibabel.save(image, tmp_path / "a.nii")
    record = read_image(tmp_path / "a.nii")
    write_image(tmp_path / "b.nii", record.data, like=record)
    np.testing.assert_array_equal(
        nibabel.load(tmp_path / "b.nii").get_fdata()[..., 0], IMAGE / 2 - 3
    )
    np.testing.assert_allclose(nibabel.load(tmp_path / "b.nii").affine, np.diag([-2, 3, 4, 1]))


@pytest.mark.parametrize("claim", ["channels=3\nslices=2", "channels=2\nslices=3"])
def test_imagej_and_ome_sizes_have_to_agree(tmp_path, claim):
    data, ome = np.zeros((3, 2, 5, 7), np.uint8), tifffile.OmeXml()
    ome.addimage(data.dtype, data.shape, (6, 1, 1, 5, 7, 1), axes="ZCYX")
    imagej = (270, "s", 0, f"ImageJ=1.54\nimages=6\n{claim}\nhyperstack=true\n", True)
    tifffile.imwrite(
        tmp_path / "a.tif",
        data,
        description=ome.tostring(),
        metadata=None,
        photometric="minisblack",
        extratags=[(65000, *imagej[1:])],
    )
    raw = (tmp_path / "a.tif").read_bytes()  # The library refuses to write a second description.
    (tmp_path / "a.tif").write_bytes(raw.replace(b"\xe8\xfd\x02\x00", b"\x0e\x01\x02\x00"))
    if claim.startswith("channels=2"):
        assert read_image(tmp_path / "a.tif").axes == "ZCYX"
    else:
        with pytest.raises(InputError, match="disagree"):
            read_image(tmp_path / "a.tif")
