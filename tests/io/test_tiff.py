"""TIFF files as programs write them, and axes and names that the format has no place for."""

import errno
import pickle
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import tifffile
import zarr
from hypothesis import given
from hypothesis import strategies as st

from tests.scenes import noisy, scene
from tvq_core import InputError
from tvq_core.cli import main
from tvq_core.io import Channel, ImageRecord, files, read_image, write_image
from tvq_core.io.file_metadata import Metadata
from tvq_core.io.images import series_of

pytestmark = pytest.mark.usefixtures("in_folder")
STACK = np.random.default_rng(0).integers(0, 255, (2, 5, 40, 50, 3), np.uint8)
MOVIE = STACK[0, ..., 0].astype(np.uint16)
GREY = {"photometric": "minisblack"}


@pytest.mark.parametrize(
    ("image", "options"),
    [
        (STACK, {"photometric": "rgb", "rowsperstrip": 7}),
        (STACK, {"photometric": "rgb", "tile": (16, 32), "compression": "jpeg"}),
        (MOVIE, {"tile": (2, 16, 16), "volumetric": True}),
        (MOVIE, {"byteorder": ">", "predictor": True, "compression": "lzw", "rowsperstrip": 3}),
        (MOVIE > 99, {"compression": None, "rowsperstrip": 9, **GREY}),
        (MOVIE[..., None], GREY),
        (STACK[:, :1, ..., 0], GREY),
        (STACK[..., 0], {"ome": True, "metadata": {"axes": "CZYX"}, "tile": (16, 16)}),
        (STACK[:, :3, ..., 0], {"photometric": "rgb", "planarconfig": "separate"}),
    ],
)
def test_any_box_of_a_compressed_file_is_read_alone(image, options):
    tifffile.imwrite("in.tif", image, **{"compression": "zlib"} | options)
    lazy = pickle.loads(pickle.dumps(read_image("in.tif", lazy=True).data))
    whole = read_image("in.tif").data
    for box in (np.s_[...], np.s_[1:, ..., 2:], np.s_[1, ..., ::-3], np.s_[..., 17:35:2, 0]):
        np.testing.assert_array_equal(lazy[box].compute(), whole[box])


def test_an_empty_tile_is_read_as_zeros():
    tiles = iter([MOVIE[0, :16, :16], None])
    tifffile.imwrite("in.tif", tiles, shape=(16, 32), dtype="u2", tile=(16, 16))
    expected = np.hstack([MOVIE[0, :16, :16], np.zeros((16, 16))])
    np.testing.assert_array_equal(read_image("in.tif", lazy=True).data, expected)


@pytest.mark.parametrize(
    ("writes", "options", "axes"),
    [
        (MOVIE, lambda _: {}, "QYX"),
        (MOVIE[:, None], lambda _: GREY, "QYX"),
        (MOVIE, lambda n: {"metadata": None, "rowsperstrip": 40 if n == 2 else 8}, "QYX"),
        (MOVIE, lambda n: {"metadata": None, "compression": "zlib" if n else None}, "QYX"),
        ([MOVIE[:2], MOVIE[2:]], lambda _: GREY, "QYX"),
        (STACK[0], lambda _: {}, "QYXS"),
        (STACK[..., 0], lambda _: {"metadata": {"axes": "CYX"}}, "TCYX"),
    ],
)
@pytest.mark.parametrize("lazy", [False, True])
def test_a_movie_that_was_appended_is_one_stack(writes, options, axes, lazy):
    for number, frames in enumerate(writes):
        tifffile.imwrite("in.tif", frames, append=True, **options(number))
    record = read_image("in.tif", lazy=lazy)
    expected = np.concatenate(writes) if isinstance(writes, list) else np.squeeze(writes)
    assert record.axes == axes
    np.testing.assert_array_equal(record.data, expected)
    first = read_image("in.tif", series=0).data
    np.testing.assert_array_equal(first.ravel()[:50], expected.ravel()[:50])


def test_images_with_names_of_their_own_stay_apart():
    for name, image in (("before", MOVIE[0]), ("after", MOVIE[1])):
        tifffile.imwrite("in.tif", image, append=True, metadata={"name": name})
    assert len(series_of(Path("in.tif"))) == 2


@pytest.mark.parametrize(
    ("dtype", "value"),
    [("f4", -9999), ("f4", 1e20), ("f4", -3.4028234663852886e38), ("i2", -32768), ("u1", 0)],
)
@pytest.mark.parametrize("name", ["out.tif", "out.zarr"])
def test_a_declared_value_is_missing_data(dtype, value, name):
    truth = 100 * scene((40, 50)) + 60
    image = noisy(truth, 5).astype(dtype)
    image[:, :10] = value
    tifffile.imwrite("in.tif", image, extratags=[(42113, "s", 0, repr(value), True)])
    assert main(["denoise", "in.tif", name, "--weight", "4"]) == 0
    restored = np.asarray(read_image(name).data)
    assert np.isnan(restored[:, :10]).all()
    assert (restored - truth)[:, 10:].std() < 3
    if name == "out.tif":  # Other programs find the value that the file declares.
        assert (tifffile.imread(name)[:, :10] == np.float32(value)).all()


def test_a_photograph_keeps_its_type_and_gains_no_holes():
    picture = STACK[0, 0] | 1
    picture[:5] = 0
    tifffile.imwrite("in.tif", picture, extratags=[(42113, "s", 0, "0", True)])
    record = read_image("in.tif")
    write_image("out.tif", record.data - np.float32(0.7), like=record)
    np.testing.assert_array_equal(tifffile.imread("out.tif") == 0, picture == 0)
    assert tifffile.imread("out.tif").dtype == np.uint8


def test_so_is_a_zarr_arrays():
    zarr.create_array("in.zarr", data=MOVIE, attributes={"_FillValue": 7})
    np.testing.assert_array_equal(np.isnan(read_image("in.zarr").data), MOVIE == 7)


def a_record(axes):
    data = np.random.default_rng(0).integers(0, 99, (2, 3, 4, 2, 3, 6, 7)[-len(axes) :], np.uint16)
    sizes = {name: size for name, size in (("Z", 0.5), ("Y", 0.25), ("X", 0.125)) if name in axes}
    count = data.shape[axes.index("C")] if "C" in axes else 0
    return ImageRecord(
        data,
        axes,
        sizes,
        "µm",
        channels=tuple(Channel(name=f"stain {n}") for n in range(count)),
        time_step=2 if "T" in axes else None,
        offset={name: 4 * size for name, size in sizes.items()},
        metadata=Metadata(origin="microscope"),
    )


@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize(
    ("axes", "name"),
    [
        *((axes, "a.zarr") for axes in ("CZX", "TCZX", "ZY")),
        *(
            (axes, name)
            for axes in ("CZX", "ZCX", "TCZX", "ZY", "CTX", "MTZCYX", "MZYX", "TOYX", "OMTZCYX")
            for name in ("a.tif", "a.ome.tif")
        ),
    ],
)
def test_sections_and_tiles_come_back_with_their_own_axes(axes, name):
    record = again = a_record(axes)
    for _ in range(2):
        write_image(name, again.data, like=again, overwrite=True)
        again = read_image(name)
    order = [again.axes.index(letter) for letter in axes]
    np.testing.assert_array_equal(np.transpose(again.data, order), record.data)
    assert (again.voxel_size, again.time_step) == (record.voxel_size, record.time_step)
    assert [channel.name for channel in again.channels] == [c.name for c in record.channels]
    assert {name: shift for name, shift in again.offset.items() if shift} == record.offset


def test_other_programs_see_a_section_as_pages_and_tiles_as_tiles():
    import ome_types

    section, tiles = a_record("ZCX"), a_record("MTZCYX")
    write_image("section.tif", section.data, like=section)
    with tifffile.TiffFile("section.tif") as file:
        np.testing.assert_array_equal(file.pages[1].asarray(), section.data[:, 1])
        assert file.pages[1].keyframe.resolution == (8, 2)
    write_image("tiles.ome.tif", tiles.data, like=tiles)
    pixels = ome_types.from_tiff("tiles.ome.tif").images[0].pixels
    assert (pixels.size_t, pixels.size_c) == (12, 3)
    assert '<ModuloAlongT Type="tile"' in tifffile.tiffcomment("tiles.ome.tif")


AWKWARD = [
    "Alpha",
    "Red",
    'a"b<&amp;{0}',
    "a\nb",
    "\x01",
    "c:1/2",
    "tvq_image = {}",
    "/a/b/c",
    "😀",
]


@pytest.mark.parametrize("suffix", ["tif", "ome.tif", "btf", "zarr", "nii"])
@given(st.sampled_from(AWKWARD) | st.text(min_size=1), st.sampled_from(AWKWARD))
def test_any_name_comes_back(tmp_path_factory, suffix, first, second):
    path, channels = tmp_path_factory.mktemp("names") / f"a.{suffix}", (first, second)
    record = replace(
        a_record("ZCYX"),
        data=STACK[:, :2, :5, :6, 0],
        channels=tuple(Channel(name=name) for name in channels),
        metadata=Metadata(origin="microscope", note={"input": first}),
    )
    write_image(path, record.data, like=record)
    assert tuple(channel.name for channel in read_image(path).channels) == channels
    if suffix == "ome.tif":
        import ome_types

        assert ome_types.from_tiff(path).images[0].pixels.size_c == 2


@pytest.mark.parametrize(
    ("error", "words"),
    [
        (OSError(errno.EIO, "Input/output error"), "Check the drive"),
        (ModuleNotFoundError("No module named 'codec'"), "installed libraries"),
        (ValueError("byte_range=3 not supported"), "installed libraries"),
        (AttributeError("no attribute 'asarray'"), "other programs open it"),
    ],
)
def test_a_file_is_not_blamed_for_its_drive_or_a_library(error, words):
    Path("a.tif").touch()
    with pytest.raises(InputError, match=words) as raised, files.reading(Path("a.tif"), "TIFF"):
        raise error
    assert "damaged" not in str(raised.value)


def test_nor_for_a_part_that_is_absent():
    tifffile.imwrite("a.ome.tif", MOVIE[:2], metadata={"axes": "ZYX"}, **GREY)
    elsewhere = '<TiffData FirstZ="1" PlaneCount="1"><UUID FileName="b.ome.tif">urn:uuid:1</UUID>'
    xml = tifffile.tiffcomment("a.ome.tif").replace('PlaneCount="2"/>', 'PlaneCount="1"/>')
    tifffile.tiffcomment("a.ome.tif", xml.replace("</Pixels>", f"{elsewhere}</TiffData></Pixels>"))
    with pytest.raises(InputError, match=r"its part b\.ome\.tif is absent"):
        read_image("a.ome.tif")
