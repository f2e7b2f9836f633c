import imagecodecs
import numpy as np
import pytest
import tifffile
from PIL import Image

import tvq_core as tvq
from tvq_core.io import read_image, write_image


def numbers(shape, dtype=np.uint16):
    return np.random.default_rng(0).integers(0, np.iinfo(dtype).max, shape, dtype)


def copy(source, name, **options):
    record = read_image(source)
    write_image(source.with_name(name), record.data.astype(np.float32), like=record, **options)
    return source.with_name(name)


@pytest.fixture
def imagej(tmp_path):
    metadata = {"axes": "TZCYX", "spacing": 0.5, "unit": "um", "finterval": 2.5, "Info": "notes"}
    metadata["LUTs"] = [numbers((3, 256), np.uint8)] * 2
    path = tmp_path / "in.tif"
    tifffile.imwrite(
        path, numbers((3, 4, 2, 9, 11)), imagej=True, resolution=(8, 4), metadata=metadata
    )
    return path


def test_imagej_axes_sizes_and_notes_are_kept(imagej):
    record = read_image(imagej)
    assert record.layout == {"channel_axis": 2, "batch_axes": (0,), "spacing": (0.5, 0.25, 0.125)}
    with tifffile.TiffFile(copy(imagej, "out.tif")) as out, tifffile.TiffFile(imagej) as source:
        np.testing.assert_equal(out.imagej_metadata, source.imagej_metadata)
        assert out.pages[0].resolution == (8, 4)
        np.testing.assert_array_equal(out.asarray(), source.asarray())


def test_imagej_becomes_ome(imagej):
    path = copy(imagej, "out.ome.tif")
    record = read_image(path)
    assert (record.axes, record.unit) == ("TZCYX", "µm")
    assert record.voxel_size == {"Z": 0.5, "Y": 0.25, "X": 0.125}
    assert 'TimeIncrement="2.5"' in tifffile.tiffcomment(path)


def test_ome_axes_names_and_mixed_units_are_kept(tmp_path):
    metadata = {"axes": "CZYX", "Channel": {"Name": ["DAPI", "GFP"]}, "PhysicalSizeZ": 1.5}
    metadata |= {f"PhysicalSize{a}{k}": v for a in "XY" for k, v in (("", 250), ("Unit", "nm"))}
    tifffile.imwrite(
        tmp_path / "in.ome.tif", numbers((2, 5, 9, 11)), metadata=metadata, compression="lzw"
    )
    path = copy(tmp_path / "in.ome.tif", "out.tif")
    assert read_image(path).layout["spacing"] == pytest.approx((1500, 250, 250))
    assert (read_image(path).axes, read_image(path).unit) == ("CZYX", "nm")
    assert 'Name="GFP"' in tifffile.tiffcomment(path)


@pytest.mark.parametrize(
    ("shape", "options", "channel_axis"),
    [
        ((9, 11), {"resolution": (72, 72)}, None),
        ((3, 9, 11), {"photometric": "minisblack"}, None),
        ((5, 9, 11), {"metadata": None}, None),
        ((2, 5, 9, 11), {"photometric": "minisblack"}, None),
        ((9, 11, 3), {}, 2),
        ((9, 11, 4), {}, 2),
        ((9, 11, 2), {}, 2),
        ((9, 11, 2), {"extrasamples": ["unassalpha"], "planarconfig": "contig"}, None),
        ((3, 9, 11), {"photometric": "rgb", "planarconfig": "separate"}, 0),
        ((5, 9, 11, 3), {}, 3),
        ((9, 11), {"photometric": "miniswhite", "byteorder": ">"}, None),
    ],
)
@pytest.mark.parametrize("name", ["out.tif", "out.npy"])
def test_plain_tiff_files_come_back_as_they_were(tmp_path, shape, options, channel_axis, name):
    tifffile.imwrite(tmp_path / "in.tif", numbers(shape), **options)
    layout = {"channel_axis": channel_axis, "batch_axes": (), "spacing": None}
    assert read_image(tmp_path / "in.tif").layout == layout
    path = copy(tmp_path / "in.tif", name)
    np.testing.assert_array_equal(
        (np.load if "npy" in name else tifffile.imread)(path), numbers(shape)
    )
    assert "npy" in name or read_image(path).layout == layout


@pytest.mark.parametrize("channels", [(), (2,), (3,), (4,)])
@pytest.mark.parametrize("dtype", [np.uint8, np.uint16])
def test_png_keeps_its_depth_and_alpha(tmp_path, channels, dtype):
    data = numbers((9, 11, *channels), dtype)
    (tmp_path / "in.png").write_bytes(imagecodecs.png_encode(data))
    assert read_image(tmp_path / "in.png").data.shape[2:] == ((3,) if channels > (2,) else ())
    written = imagecodecs.png_decode(copy(tmp_path / "in.png", "out.PNG").read_bytes())
    np.testing.assert_array_equal(written, data, strict=True)


@pytest.mark.parametrize("name", ["in.png", "in.tif"])
def test_a_palette_is_applied(tmp_path, name):
    picture = Image.fromarray(numbers((9, 11, 3), np.uint8)).quantize(7)
    picture.save(tmp_path / name)
    np.testing.assert_array_equal(read_image(tmp_path / name).data, picture.convert("RGB"))


def test_a_jpeg_is_read_upright(tmp_path):
    exif, ramp = Image.Exif(), np.tile(np.arange(0, 240, 10, np.uint8), (16, 1))
    exif[274] = 6
    Image.fromarray(ramp).save(tmp_path / "in.jpg", exif=exif, quality=98)
    again = read_image(copy(tmp_path / "in.jpg", "out.jpeg")).data
    np.testing.assert_allclose(again, np.rot90(ramp, -1), atol=4)


def test_several_images_must_be_chosen_from(tmp_path):
    with tifffile.TiffWriter(tmp_path / "in.ome.tif") as file:
        for side in (9, 13):
            file.write(numbers((side, 11)), metadata={"PhysicalSizeX": side})
    with pytest.raises(tvq.InputError, match=r"2 images.*series"):
        read_image(tmp_path / "in.ome.tif")
    assert read_image(tmp_path / "in.ome.tif", series=1).voxel_size == {"X": 13}


WRITERS = {
    "imagej.tif": lambda path, data: tifffile.imwrite(path, data, imagej=True),
    "pages.tif": lambda path, data: [
        tifffile.imwrite(path, d, append=True, metadata=None) for d in data
    ],
    "packed.ome.tif": lambda path, data: tifffile.imwrite(path, data, compression="zlib"),
    "plain.tif": tifffile.imwrite,
    "array.npy": np.save,
    "deep.png": lambda path, data: Image.fromarray(data[0]).save(path),
    "plain.png": lambda path, data: Image.fromarray(data[0].astype("u1")).save(path),
    "photo.jpg": lambda path, data: Image.fromarray(data[0].astype("u1")).save(path),
}


@pytest.mark.parametrize("name", WRITERS)
@pytest.mark.parametrize("share", [0, 0.01, 0.3, 0.8])
def test_a_truncated_file_is_refused_quietly(tmp_path, name, share, caplog):
    path = tmp_path / name
    WRITERS[name](path, numbers((6, 49, 51)))
    path.write_bytes(path.read_bytes()[: int(share * path.stat().st_size)])
    with pytest.raises(tvq.InputError, match=name):
        read_image(path)
    assert not caplog.records


def test_what_is_no_image_is_refused(tmp_path):
    np.save(tmp_path / "objects.npy", np.array([{}]))
    np.save(tmp_path / "words.npy", np.array(["a"]))
    (tmp_path / "text.tif").write_text("hello")
    (tmp_path / "folder.png").mkdir()
    causes = {"objects.npy": "unsafe", "words.npy": "text", "text.tif": "not a TIFF"}
    causes |= {"folder.png": "folder", "absent.tif": "does not exist", "cells.xyz": "format"}
    for name, cause in causes.items():
        with pytest.raises(tvq.InputError, match=cause):
            read_image(tmp_path / name)


@pytest.mark.parametrize(
    ("name", "data", "dtype"),
    [
        ("out.png", np.zeros((5, 9, 11), "u1"), None),
        ("out.png", np.zeros((9, 11)), None),
        ("out.jpg", np.zeros((9, 11), "u2"), None),
        ("out.tif", np.full((9, 11), np.nan), "u1"),
        ("out.npy", np.full((9, 11), 1j), "f4"),
        ("absent/out.tif", np.zeros((9, 11)), None),
    ],
)
def test_what_a_file_cannot_hold_is_refused(tmp_path, name, data, dtype):
    with pytest.raises(tvq.InputError):
        write_image(tmp_path / name, data, dtype=dtype)
    assert not list(tmp_path.iterdir())


def test_a_file_is_replaced_only_on_request_and_only_when_whole(tmp_path, monkeypatch):
    path = tmp_path / "out.npy"
    write_image(path, [1])
    with pytest.raises(tvq.InputError, match="overwrite"):
        write_image(path, [2])
    write_image(path, [3], overwrite=True)

    def fail(file, *_, **__):
        file.write(b"half")
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(np, "save", fail)
    with pytest.raises(tvq.InputError, match="No space"):
        write_image(path, [4], overwrite=True)
    assert list(tmp_path.iterdir()) == [path]
    assert np.load(path) == [3]


def test_a_record_of_ones_own_keeps_its_voxel_in_nifti(tmp_path):
    stack = np.arange(3 * 8 * 9, dtype=np.float32).reshape(3, 8, 9)
    like = tvq.io.ImageRecord(stack, "ZYX", {"Z": 2.0, "Y": 1.0, "X": 0.5}, "mm")
    write_image(tmp_path / "stack.nii", stack, like=like)
    found = read_image(tmp_path / "stack.nii")
    np.testing.assert_array_equal(found.data, stack.T)
    assert found.layout["spacing"] == (0.5, 1.0, 2.0)
