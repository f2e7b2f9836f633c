"""What changes how a picture looks or measures is kept, applied, or named."""

import struct
import tracemalloc
import warnings
import zlib
from dataclasses import replace
from pathlib import Path

import imagecodecs
import nibabel
import numpy as np
import OpenEXR
import pytest
import tifffile
import zarr
from PIL import Image, ImageCms, ImageOps

from tests.vendor_files import write_store
from tvq_core import InputError
from tvq_core.io import Channel, ImageRecord, read_dwi, read_image, write_image
from tvq_core.io.file_metadata import Metadata

pytestmark = pytest.mark.usefixtures("in_folder")
NUMBERS = np.random.default_rng(0).integers(0, 255, (3, 4, 2, 9, 11), np.uint16)
GREY, RGB = NUMBERS[0, 0, 0].astype("u1"), np.moveaxis(NUMBERS[:, 0, 0], 0, -1).astype("u1")
OPTICS = {"modality": "confocal", "numerical_aperture": 1.4, "refractive_index": 1.518}
CHANNELS = (
    Channel(name="DAPI <&> µ", color=(0, 0, 255), limits=(3, 200), emission=450, **OPTICS),
    Channel(name="GFP", color=(0, 255, 0), limits=(0, 90), emission=510, pinhole=0.8, **OPTICS),
)
WHOLE = ImageRecord(NUMBERS, "TZCYX", {"Z": 0.5, "Y": 0.25, "X": 0.125}, "µm", None, CHANNELS, 30)
FORMATS = ["tif", "ome.tif", "btf", "ome.zarr"]


def converted(source, target):
    record = read_image(source)
    write_image(target, record.data.astype(np.float32), like=record)
    return read_image(target)


def in_order(record, axes):
    return np.asarray(record.data).transpose([record.axes.index(name) for name in axes])


@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize("first", FORMATS)
@pytest.mark.parametrize("second", FORMATS)
def test_everything_goes_from_each_format_to_each(first, second):
    write_image(f"a.{first}", NUMBERS, like=replace(WHOLE, offset={"Y": 4.0, "X": -6.0}))
    record = converted(f"a.{first}", f"b.{second}")
    np.testing.assert_array_equal(in_order(record, "TZCYX"), NUMBERS)
    assert (record.voxel_size, record.unit, record.time_step) == (WHOLE.voxel_size, "µm", 30)
    assert record.channels == CHANNELS
    assert (record.offset["Y"], record.offset["X"]) == (4, -6)


def test_other_programs_find_it_in_their_own_fields():
    import ome_types

    for name in ("a.tif", "a.ome.tif", "a.zarr", "a.nii"):
        write_image(name, NUMBERS, like=replace(WHOLE, metadata=Metadata(origin="microscope")))
    ome = ome_types.from_tiff("a.ome.tif")
    assert [channel.name for channel in ome.images[0].pixels.channels] == ["DAPI <&> µ", "GFP"]
    assert ome.images[0].pixels.channels[1].color.as_rgb_tuple() == (0, 255, 0)
    assert ome.instruments[0].objectives[0].lens_na == 1.4
    with tifffile.TiffFile("a.tif") as file:
        assert file.imagej_metadata["Labels"][:2] == ["DAPI <&> µ", "GFP"]
        assert file.imagej_metadata["LUTs"][1][:, -1].tolist() == [0, 255, 0]
    assert zarr.open("a.zarr").attrs["omero"]["channels"][1]["color"] == "00FF00"
    header = nibabel.load("a.nii").header
    assert header.get_zooms()[:4] == pytest.approx((0.125e-3, 0.25e-3, 0.5e-3, 30))
    assert (read_image("a.nii").axes, read_image("a.nii").channels) == ("XYZTC", CHANNELS)


def test_what_has_no_place_is_named():
    with pytest.warns(UserWarning, match="voxel size, the time step, the channel names and optics"):
        write_image("a.npy", NUMBERS, like=WHOLE)


@pytest.mark.parametrize("name", FORMATS)
def test_no_depth_is_invented(name):
    write_image(f"a.{name}", NUMBERS, like=replace(WHOLE, voxel_size={"Y": 0.1, "X": 0.1}))
    assert read_image(f"a.{name}").voxel_size == {"Y": 0.1, "X": 0.1}


@pytest.mark.parametrize(
    ("spelled", "unit"),
    [("picometer", "pm"), ("angstrom", "Å"), ("Micrometres", "µm"), ("inch", "in")],
)
@pytest.mark.parametrize("name", FORMATS)
def test_units(spelled, unit, name):
    write_store("a.zarr", NUMBERS[:, 0, 0], "tyx", [2, 50, 50], spelled)
    record = converted("a.zarr", f"b.{name}")
    assert (record.voxel_size, record.unit, record.time_step) == ({"Y": 50, "X": 50}, unit, 120)


@pytest.mark.parametrize(("unit", "symbol", "mm"), [("micron", "µm", 1e-3), ("meter", "m", 1e3)])
def test_niftis_units(unit, symbol, mm):
    scan = nibabel.Nifti1Image(np.ones((3, 4, 5, 7), "f4"), np.diag([0.5, 0.5, 2, 1]))
    scan.header.set_xyzt_units(unit, "msec")
    scan.to_filename("a.nii")
    record = converted("a.nii", "b.ome.tif")
    assert (record.voxel_size["Z"], record.unit, record.time_step) == (2, symbol, 1e-3)
    directions = np.random.default_rng(0).normal(size=(7, 3))
    directions /= np.linalg.norm(directions, axis=1, keepdims=True)
    np.savetxt("a.b", np.c_[directions, [0] + [1000] * 6])
    dwi = read_dwi("a.nii")
    assert dwi.spacing == pytest.approx((0.5 * mm, 0.5 * mm, 2 * mm))
    write_image("map.nii", dwi.data[..., 0], like=dwi)
    np.testing.assert_allclose(nibabel.load("map.nii").affine, scan.affine)
    assert nibabel.load("map.nii").header.get_xyzt_units()[0] == unit


@pytest.mark.parametrize("kind", [nibabel.Nifti1Pair, nibabel.Nifti2Pair, nibabel.AnalyzeImage])
@pytest.mark.parametrize("name", ["a.hdr", "a.img", "a.img.gz"])
def test_a_pair_opens_by_either_name(kind, name):
    kind(NUMBERS[0, 0].astype("i2"), np.diag([-2, 3, 4, 1])).to_filename(name)
    record = converted(name, "b.img")
    np.testing.assert_array_equal(nibabel.load("b.hdr").get_fdata(), NUMBERS[0, 0])
    assert record.voxel_size == {"X": 2, "Y": 3, "Z": 4}


@pytest.mark.parametrize("name", FORMATS)
def test_more_axes_than_names(name):
    vectors = NUMBERS.reshape(9, 11, 8, 1, 3)
    nibabel.Nifti1Image(vectors, np.eye(4)).to_filename("a.nii")
    record = converted("a.nii", f"b.{name}")
    assert np.asarray(record.data).sum() == vectors.sum()
    assert [record.data.shape[record.axes.index(axis)] for axis in "XYZ"] == [9, 11, 8]


def test_nine_axes_keep_their_voxel_in_a_plain_tiff_and_are_refused_by_ome():
    many = ImageRecord(np.ones((2,) * 7 + (3, 5), "f4"), "OOOOTCZYX", {"X": 0.5}, "nm")
    write_image("a.tif", many.data, like=many)
    assert read_image("a.tif").layout == many.layout
    with pytest.raises(InputError, match="OOTCZYX"):
        write_image("a.ome.tif", many.data, like=many)


@pytest.mark.parametrize(
    ("resolution", "unit", "size"),
    [
        (2e4, "CENTIMETER", 0.5),
        (12700, "INCH", 2),
        (300, "INCH", None),
        (28.35, "CENTIMETER", None),
    ],
)
def test_a_resolution_is_a_pixel_size_unless_it_is_nominal(resolution, unit, size):
    tifffile.imwrite("a.tif", GREY, resolution=(resolution,) * 2, resolutionunit=unit)
    assert read_image("a.tif").layout["spacing"] is None
    assert converted("a.tif", "b.zarr").voxel_size.get("X") == (size or 1)
    assert converted("a.tif", "b.tif").voxel_size.get("X") == size


@pytest.mark.parametrize("mode", ["CMYK", "YCbCr", "RGB", "RGBA", "P", "LA"])
@pytest.mark.parametrize("name", ["tif", "ome.tif", "zarr"])
def test_colours_look_the_same(mode, name):
    Image.fromarray(RGB).convert(mode).save("a.tif")
    converted("a.tif", f"b.{name}"), converted(f"b.{name}", "c.png")
    pictures = Image.fromarray(RGB).convert(mode), Image.open("c.png")
    before, after = (np.asarray(picture.convert("RGBA"), int) for picture in pictures)
    assert abs(after - before).max() <= 2


def test_rgb_in_a_store_is_shown_in_its_colours():
    tifffile.imwrite("a.tif", RGB)
    converted("a.tif", "b.zarr")
    channels = zarr.open("b.zarr").attrs["omero"]["channels"]
    assert [entry["color"] for entry in channels] == ["FF0000", "00FF00", "0000FF"]
    assert {(entry["window"]["start"], entry["window"]["end"]) for entry in channels} == {(0, 255)}
    converted("b.zarr", "c.tif")
    np.testing.assert_array_equal(Image.open("c.tif"), RGB, strict=True)


def test_lab_is_refused_by_name():
    tifffile.imwrite("a.tif", RGB, photometric="cielab")
    with pytest.raises(InputError, match=r"CIELAB.*RGB"):
        read_image("a.tif")


@pytest.mark.parametrize("lazy", [False, True])
def test_rare_samples(lazy):
    palette = (320, "H", 6, (0, 65535, 0, 0, 65535, 0), True)
    tifffile.imwrite("bits.tif", GREY > 99, photometric="minisblack", extratags=[palette])
    with tifffile.TiffFile("bits.tif", mode="r+") as file:
        file.pages[0].tags["PhotometricInterpretation"].overwrite(3)
    expected = np.where(GREY[..., None] > 99, [255, 0, 0], [0, 0, 255])
    np.testing.assert_array_equal(read_image("bits.tif", lazy=lazy).data, expected)
    halved = np.dstack([RGB // 5, np.full_like(GREY, 51)])
    tifffile.imwrite("premultiplied.tif", halved, extrasamples=["assocalpha"])
    np.testing.assert_array_equal(read_image("premultiplied.tif", lazy=lazy).data, RGB // 5 * 5)


def test_planar_rgb_keeps_its_type_and_a_fourth_sample_its_colours():
    tifffile.imwrite("a.tif", RGB.transpose(2, 0, 1), photometric="rgb", planarconfig="separate")
    assert converted("a.tif", "b.tif").data.dtype == np.uint8
    tifffile.imwrite("c.tif", np.dstack([RGB, GREY]), extrasamples=["unspecified"])
    converted("c.tif", "d.tif")
    np.testing.assert_array_equal(Image.open("d.tif").convert("RGB"), RGB)


def test_white_at_zero_looks_the_same():
    tifffile.imwrite("a.tif", GREY, photometric="miniswhite")
    np.testing.assert_array_equal(converted("a.tif", "b.png").data, Image.open("a.tif"))
    converted("a.tif", "b.zarr")
    assert zarr.open("b.zarr").attrs["omero"]["channels"][0]["inverted"]


@pytest.mark.parametrize("orientation", range(1, 9))
def test_a_tiff_is_read_upright(orientation):
    tifffile.imwrite("a.tif", RGB, extratags=[(274, "H", 1, orientation, True)])
    picture = Image.fromarray(RGB)
    picture.getexif()[274] = orientation
    np.testing.assert_array_equal(read_image("a.tif").data, ImageOps.exif_transpose(picture))


@pytest.mark.parametrize("first", ["tif", "png", "jpg"])
@pytest.mark.parametrize("second", ["tif", "png", "jpg"])
def test_a_colour_profile_is_kept(first, second):
    profile = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()
    Image.fromarray(RGB).save(f"a.{first}", icc_profile=profile)
    converted(f"a.{first}", f"b.{second}")
    assert Image.open(f"b.{second}").info["icc_profile"] == profile


def chunk(kind, body):
    return struct.pack(">I", len(body)) + kind + body + struct.pack(">I", zlib.crc32(kind + body))


def write_png(name, width, height, depth, rows, *chunks):
    header = chunk(b"IHDR", struct.pack(">IIB4x", width, height, depth))
    end = chunk(b"IDAT", zlib.compress(rows)) + chunk(b"IEND", b"")
    Path(name).write_bytes(b"\x89PNG\r\n\x1a\n" + header + b"".join(chunks) + end)


def test_pngs_chunks():
    transparent, linear = chunk(b"tRNS", b"\0\x0f"), chunk(b"gAMA", struct.pack(">I", 100_000))
    write_png("a.png", 2, 1, 4, b"\0\xf1", transparent, linear)
    record = converted("a.png", "b.png")
    assert (record.data.tolist(), record.alpha.tolist()) == ([[255, 17]], [[0, 255]])
    assert Image.open("b.png").info["gamma"] == 1
    with pytest.warns(UserWarning, match="gamma"):
        converted("a.png", "b.tif")
    write_png("c.png", 2, 1, 4, b"\0\xf1", chunk(b"NEWS", b""))
    with pytest.raises(InputError, match="NEWS"):
        read_image("c.png")


def test_imagejs_calibration_curve_is_applied_or_refused():
    signed = {"cf": 0, "c0": -32768, "c1": 1, "vunit": "HU"}
    tifffile.imwrite("a.tif", NUMBERS[0, 0, 0] + 32000, imagej=True, metadata=signed)
    np.testing.assert_array_equal(converted("a.tif", "b.tif").data, NUMBERS[0, 0, 0] - 768.0)
    tifffile.imwrite("a.tif", GREY, imagej=True, metadata=signed | {"cf": 4})
    with pytest.raises(InputError, match="calibration curve"):
        read_image("a.tif")


def test_exrs_windows_primaries_and_aspect_are_kept():
    primaries = (0.7, 0.3, 0.2, 0.8, 0.1, 0.0, 0.3, 0.3)
    window = np.int32([5, 6]), np.int32([15, 14])
    header = {"pixelAspectRatio": 2.0, "chromaticities": primaries, "dataWindow": window}
    OpenEXR.File(header, {"Y": GREY.astype("f4")}).write("a.exr")
    assert converted("a.exr", "b.exr").layout["spacing"] == (1, 2)
    with OpenEXR.File("b.exr") as file:
        assert file.header()["chromaticities"] == pytest.approx(primaries)
        np.testing.assert_array_equal(file.header()["dataWindow"], window)


@pytest.mark.parametrize(
    ("about", "named"),
    [
        ({"version": "0.6"}, "OME-Zarr 0.6"),
        ({"steps": [{"type": "rotation", "rotation": [[0, 1], [1, 0]]}]}, "rotation"),
        ({"steps": [{"type": "scale", "path": "sizes"}]}, "type scale"),
        ({"scale": [1, -1]}, "positive"),
    ],
)
def test_a_store_that_would_be_misplaced_is_refused_by_name(about, named):
    write_store("a.zarr", GREY, **about)
    with pytest.raises(InputError, match=named):
        read_image("a.zarr")


def test_a_newer_schema_and_a_newer_note_are_named():
    write_image("a.ome.tif", NUMBERS, like=WHOLE)
    xml = tifffile.tiffcomment("a.ome.tif")
    tifffile.tiffcomment("a.ome.tif", xml.replace('"format": 1', '"format": 2').encode())
    with pytest.warns(UserWarning, match="format 2"):
        assert read_image("a.ome.tif").channels[1].pinhole is None
    tifffile.tiffcomment("a.ome.tif", xml.replace("2016-06", "2031-01").encode())
    with pytest.raises(InputError, match="schema 2031-01"):
        read_image("a.ome.tif")


def lying_nifti(name):
    image = nibabel.Nifti1Image(np.random.default_rng(0).random((99, 99, 40), "f4"), np.eye(4))
    content = bytearray(image.to_bytes())
    struct.pack_into("<3h", content, 42, 990, 990, 400)
    Path(name).write_bytes(imagecodecs.gzip_encode(content) if "gz" in name else content)


def lying_tiff(name, **options):
    tifffile.imwrite(name, GREY, metadata=None, **options)
    with tifffile.TiffFile(name, mode="r+") as file:
        for tag in ("ImageWidth", "ImageLength", "RowsPerStrip")[: 2 if "tile" in options else 3]:
            file.pages[0].tags[tag].overwrite(40_000)


def lying_exr(name):
    OpenEXR.File({}, {"Y": GREY.astype("f4")}).write(name)
    window = struct.pack("<4i", 0, 0, 10, 8)
    Path(name).write_bytes(
        Path(name).read_bytes().replace(window, struct.pack("<4i", 0, 0, 9**8, 8))
    )


LIARS = {
    "a.nii": lying_nifti,
    "a.nii.gz": lying_nifti,
    "plain.tif": lying_tiff,
    "deflated.tif": lambda name: lying_tiff(name, compression="zlib"),
    "zstd.tif": lambda name: lying_tiff(name, compression="zstd"),
    "tiled.tif": lambda name: lying_tiff(name, tile=(16, 16)),
    "a.png": lambda name: write_png(name, 9000, 9000, 16, bytes(99)),
    "a.exr": lying_exr,
}


@pytest.mark.parametrize("name", LIARS)
def test_a_header_that_claims_too_much_is_refused_before_any_allocation(name):
    LIARS[name](name)
    tracemalloc.start()
    with (
        pytest.raises(InputError, match=r"claims|missing"),
        warnings.catch_warnings(action="ignore"),
    ):
        read_image(name)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 2**25


def test_uneven_times_and_unknown_sizes_are_not_made_up():
    frames = NUMBERS[0, :, 0]
    for name, times in (("even.ome.tif", [0, 2, 4.1, 6]), ("uneven.ome.tif", [0, 1, 2, 600])):
        tifffile.imwrite(
            name,
            frames,
            photometric="minisblack",
            metadata={"axes": "TYX", "Plane": {"DeltaT": times}},
        )
    assert read_image("even.ome.tif").time_step == 2
    with pytest.warns(UserWarning, match="unevenly"):
        assert read_image("uneven.ome.tif").time_step is None
    like = ImageRecord(frames, "ZYX", {"Z": 0.5}, "µm", metadata=Metadata(origin="microscope"))
    write_image("a.zarr", frames, like=like)
    assert (read_image("a.zarr").voxel_size, read_image("a.zarr").unit) == ({"Z": 0.5}, "µm")
    with pytest.warns(UserWarning, match="voxel size along X, Y"):
        write_image("a.nii", frames, like=like)
