"""A value is stored as it is, or not at all."""

from pathlib import Path

import dask.array as da
import numpy as np
import OpenEXR
import pytest

from tvq_core import InputError
from tvq_core.io import ImageRecord, read_image, write_image

pytestmark = pytest.mark.usefixtures("in_folder")
COUNTS = ImageRecord(np.uint16([[0, 10, 4000, 45000]]), "YX")
COLOURS = ImageRecord(np.full((2, 2, 3), 200, np.uint8), "YXS")


@pytest.mark.parametrize(
    ("name", "values", "dtype", "like"),
    [
        ("a.npy", [[0, 256.0]], "u1", None),
        ("a.npy", [[-1, 3]], "u2", None),
        ("a.npy", np.uint64([[2**63, 0]]), "i8", None),
        ("a.npy", [[0, 2]], bool, None),
        ("a.npy", [[1e300, 0]], "f4", None),
        ("a.npy", [[2**24 + 1, 0]], "f4", None),
        ("a.npy", [[2**53 + 1, 0]], "f8", None),
        ("a.exr", [[2**24 + 1, 0]], None, None),
        ("a.cfl", [[2**24 + 1, 0]], None, None),
        ("a.tif", COUNTS.data * 1.0, "i2", COUNTS),
        ("a.tif", COUNTS.data * 1.6, "u2", COUNTS),
        ("a.png", COLOURS.data * 2.0, None, COLOURS),
    ],
)
@pytest.mark.parametrize("lazy", [False, True])
def test_what_would_be_clipped_wrapped_or_rounded_is_refused(name, values, dtype, like, lazy):
    with pytest.raises(InputError, match=r"clipped|cannot hold|would round"):
        write_image(name, da.from_array(values) if lazy else values, dtype=dtype, like=like)
    assert not list(Path().iterdir())


@pytest.mark.parametrize(
    ("values", "dtype", "stored"),
    [
        ([-0.4, 0.6, 255.4], "u1", [0, 1, 255]),
        ([2**62 + 1, 0, 3], "u8", [2**62 + 1, 0, 3]),
        ([2**24 + 1.0, 0, 3], "i4", [2**24 + 1, 0, 3]),
        ([2**30, 0, 3], "f4", [2**30, 0, 3]),
    ],
)
def test_what_fits_is_stored(values, dtype, stored):
    write_image("a.npy", values, dtype=dtype)
    assert np.load("a.npy").tolist() == stored


def test_a_slight_overshoot_of_the_sources_range_is_clipped_with_a_word():
    with pytest.warns(UserWarning, match="overshoots"):
        write_image("a.tif", COUNTS.data - 3.0, dtype="u2", like=COUNTS)
    assert read_image("a.tif").data.tolist() == [[0, 7, 3997, 44997]]


def test_a_photograph_takes_a_type_that_holds_its_values():
    with pytest.warns(UserWarning, match="float32"):
        write_image("a.tif", COLOURS.data * np.float32(2), like=COLOURS)
    assert read_image("a.tif").data.max() == 400


def test_an_exrs_integers_are_read_as_they_are():
    OpenEXR.File({}, {"Y": np.uint32([[2**24 + 1, 5]])}).write("a.exr")
    assert read_image("a.exr").data.tolist() == [[2**24 + 1, 5]]


def test_opaque_stays_opaque():
    like = ImageRecord(COLOURS.data * 1.0, "YXS", alpha=np.float32([[0, 0.5], [1, 1]]))
    write_image("a.png", like.data, like=like, dtype="u1")
    assert read_image("a.png").alpha.tolist() == [[0, 128], [255, 255]]
