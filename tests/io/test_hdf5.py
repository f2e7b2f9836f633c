"""Images in HDF5: plain, and as Fiji, ilastik, BigDataViewer and Imaris lay them out."""

import json
from pathlib import Path

import h5py
import numpy as np
import pytest
import tifffile

from tests.vendor_files import numbers, read_both_ways, write_imaris
from tvq_core import InputError
from tvq_core.cli import main
from tvq_core.io import Channel, read_image
from tvq_core.io.formats.hdf5 import holds_images
from tvq_core.io.images import series_of

pytestmark = pytest.mark.usefixtures("in_folder")
PATH = Path("a.h5")


def write(data, **attributes):
    with h5py.File(PATH, "w") as file:
        file.create_dataset("volume/data", data=data, compression="gzip").attrs.update(attributes)


def test_each_image_is_a_series():
    stacks = numbers(2, 6, 5, 7)
    with h5py.File(PATH, "w") as file:
        file["first/raw"], file["second/raw"] = stacks
        file["times"], file["points"], file["note"] = np.arange(9), np.ones((50, 3)), "text"
        file["nothing"], file["alias"] = h5py.Empty("f4"), h5py.SoftLink("/first/raw")
        file["first/loop"] = file["first"]
    assert holds_images(PATH)
    assert series_of(PATH) == {0: "first/raw", 1: "second/raw"}
    record = read_both_ways(PATH, series=1)
    np.testing.assert_array_equal(record.data, stacks[1])
    assert (record.axes, record.voxel_size) == ("QYX", {})
    lazy = read_image(PATH, series=1, lazy=True).data
    np.testing.assert_array_equal(lazy[::-2, 3, 5:0:-1], stacks[1, ::-2, 3, 5:0:-1])


@pytest.mark.parametrize(
    ("shape", "sides", "axes", "spacing"),
    [
        ((6, 5, 7), (2, 0.3, 0.1), "ZYX", (2, 0.3, 0.1)),
        ((5, 7), (1, 0.3, 0.1), "YX", (0.3, 0.1)),
        ((6, 5, 7), (0.3, 0.1), "OYX", (0.3, 0.1)),
        ((2, 6, 5, 7, 3), (2, 0.3, 0.1), "OZYXS", (2, 0.3, 0.1)),
    ],
)
def test_fijis_voxel_size(shape, sides, axes, spacing):
    write(numbers(*shape), element_size_um=np.float32(sides))
    record = read_image(PATH)
    assert (record.axes, record.layout["spacing"], record.unit) == (axes, spacing, "µm")


def test_ilastiks_axes():
    steps = {"t": 2, "x": 0.5, "y": 250, "z": 3, "c": 0}
    tags = json.dumps({"axes": [{"key": key, "resolution": step} for key, step in steps.items()]})
    spelled = json.dumps({"t": "min", "x": "\N{GREEK SMALL LETTER MU}m", "y": "nm", "c": ""})
    write(movie := numbers(3, 5, 7, 1, 2), axistags=tags, axis_units=spelled)
    record = read_both_ways(PATH)
    np.testing.assert_array_equal(record.data, movie[:, :, :, 0])
    assert (record.axes, record.time_step, record.unit) == ("TXYC", 120, "µm")
    assert record.voxel_size == {"Y": 0.25, "X": 0.5}


@pytest.mark.parametrize(
    ("labels", "axes"),
    [(("time", "Channels", "y", "x"), "TCYX"), (("angle", "z", "", ""), "OZYX"), ("abde", "QQYX")],
)
def test_labelled_dimensions(labels, axes):
    write(numbers(3, 2, 5, 7))
    with h5py.File(PATH, "r+") as file:
        for dimension, label in zip(file["volume/data"].dims, labels, strict=True):
            dimension.label = label
    assert read_image(PATH).axes == axes


@pytest.mark.parametrize("attributes", [{"axistags": "zyx"}, {"element_size_um": "unknown"}])
def test_attributes_of_another_form_are_no_damage(attributes):
    write(numbers(6, 5, 7), **attributes)
    assert read_image(PATH).axes == "QYX"


def test_bigdataviewer():
    movies = numbers(2, 3, 4, 5, 7) * np.uint16(250)
    with h5py.File(PATH, "w") as file:
        for setup, time, level in np.ndindex(2, 3, 2):
            cells = movies[setup, time, :, :: level + 1].view(np.int16)
            file[f"t{time:05}/s{setup:02}/{level}/cells"] = cells
    assert series_of(PATH) == {0: "s00", 1: "s01"}
    assert not read_image(PATH, series=1).voxel_size
    voxel = "<voxelSize><unit>micron</unit><size>0.1 0.2 3</size></voxelSize>"
    setups = f"<ViewSetups><ViewSetup><id>1</id><name>GFP</name>{voxel}</ViewSetup></ViewSetups>"
    Path("a.xml").write_text(
        f"<SpimData><SequenceDescription>{setups}</SequenceDescription></SpimData>"
    )
    record = read_both_ways(PATH, series=1)
    np.testing.assert_array_equal(record.data, movies[1], strict=True)
    assert (record.axes, record.layout["spacing"], record.unit) == ("TZYX", (3, 0.2, 0.1), "µm")
    assert record.channels == (Channel(name="GFP"),)


def test_what_cannot_be_read_is_named_and_blocks_nothing():
    image = numbers(5, 7)
    Path("other.bin").write_bytes(image.tobytes())
    with h5py.File("other.h5", "w") as file:
        file["data"] = image
    virtual = h5py.VirtualLayout(image.shape, image.dtype)
    virtual[:] = h5py.VirtualSource("other.h5", "data", image.shape)
    like = {"shape": image.shape, "dtype": image.dtype}
    with h5py.File(PATH, "w") as file:
        file["0"], file["1"] = image, h5py.ExternalLink("other.h5", "data")
        file.create_dataset("2", **like, external="other.bin")
        file.create_virtual_dataset("3", virtual)
        file.create_dataset("4", **like, compression=305, allow_unknown_filter=True)
        file.create_dataset("5", (10**5, 10**5), "f4", chunks=True)
    np.testing.assert_array_equal(read_image(PATH, series=0).data, image)
    for series, cause in enumerate([*["in another file"] * 3, "filter 305", "No samples"], 1):
        with pytest.raises(InputError, match=cause) as refusal:
            read_image(PATH, series=series)
        assert "damaged" not in str(refusal.value)


@pytest.mark.parametrize(
    ("names", "command"),
    [
        (["exchange/data"], "tomography"),
        (["kspace", "rss"], "mri"),
        (["scan/xml", "scan/data"], "mri"),
    ],
)
def test_raw_scans_point_to_their_commands(names, command):
    with h5py.File(PATH, "w") as file:
        file["entry/counts"] = numbers(6, 5, 7)
        for name in names:
            file[name] = h5py.SoftLink("/entry/counts")
    assert not holds_images(PATH)
    with pytest.raises(InputError, match=rf"Use tvq {command}\.$"):
        read_image(PATH)


def test_a_complex_array_counts_as_kspace():
    with h5py.File(PATH, "w") as file:
        file["samples"], file["weights"] = numbers(5, 7) * 1j, numbers(5, 7)
    assert not holds_images(PATH)


def test_a_lazy_read_notices_another_file():
    write(numbers(6, 5, 7))
    lazy = read_image(PATH, lazy=True).data
    write(numbers(9, 5, 7))
    with pytest.raises(InputError, match="replaced"):
        lazy.compute()


def test_imaris():
    movie = numbers(11, 2, 3, 5, 7)  # TimePoint 10 comes before TimePoint 2 in the file.
    dye = {"Name": "Alexa™ 488", "Color": "0.000 1.000 0.200", "ColorRange": "5.000 200.000"}
    dye |= {"LSMEmissionWavelength": "500-550 nm", "LSMExcitationWavelength": "488"}
    write_imaris("a.ims", movie, [dye, {"Name": "(name not specified)"}])
    record = read_both_ways("a.ims")
    np.testing.assert_array_equal(record.data, movie, strict=True)
    assert (record.axes, record.time_step, record.unit) == ("TCZYX", 1.5, "µm")
    assert (record.layout["spacing"], record.offset) == (
        (2, 0.25, 0.5),
        {"Z": -2, "Y": 0, "X": 20},
    )
    look = {"name": "Alexa™ 488", "color": (0, 255, 51), "limits": (5, 200)}
    assert record.channels == (
        Channel(**look, numerical_aperture=1.1, emission=525, excitation=488),
        Channel(numerical_aperture=1.1),
    )


def test_imaris_is_restored_and_saved():
    write_imaris("a.ims", movie := numbers(1, 1, 9, 10, 11))
    assert main(["denoise", "a.ims", "a.ome.tif", "--weight", "0", "--quiet"]) == 0
    record = read_image("a.ome.tif")
    np.testing.assert_allclose(record.data, movie[0, 0], atol=0.01)
    assert record.voxel_size == {"Z": 2, "Y": 0.25, "X": 0.5}


def test_imariss_old_and_linked_files_are_refused_by_name():
    tifffile.imwrite("old.ims", numbers(5, 7))
    write_imaris("tile.ims", numbers(1, 1, 3, 5, 7))
    with h5py.File("linked.ims", "w") as file:
        file["DataSet"] = h5py.ExternalLink("tile.ims", "DataSet")
    for name, cause in {"old.ims": "before 5.5", "linked.ims": "in another file"}.items():
        with pytest.raises(InputError, match=cause):
            read_image(name)
