"""The files of microscopes' own programs: real ones, and small ones of every layout."""

import pickle
from pathlib import Path

import mrcfile
import numpy as np
import pytest

from tests import vendor_files
from tvq_core import InputError
from tvq_core.cli import main
from tvq_core.io import Channel, read_image

pytestmark = pytest.mark.usefixtures("in_folder")


def numbers(*shape, dtype=np.uint16):
    return np.random.default_rng(0).integers(0, 250, shape).astype(dtype)


def read_both_ways(path, **options):
    """Return a record, after checking that a lazy one gives the same, in another process too."""
    record, lazy = read_image(path, **options), read_image(path, lazy=True, **options).data
    assert not isinstance(lazy, np.ndarray)
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(lazy)), record.data, strict=True)
    np.testing.assert_array_equal(lazy[1, ..., 2:5], record.data[1, ..., 2:5])
    return record


def test_nikon(data_folder):
    import nd2

    record = read_both_ways(data_folder / "vendors/multichannel.nd2")
    np.testing.assert_array_equal(record.data, nd2.imread(data_folder / "vendors/multichannel.nd2"))
    assert (record.axes, record.unit, list(record.voxel_size)) == ("CYX", "µm", ["Y", "X"])
    assert [channel.name for channel in record.channels] == ["Mono", "DAPI", "FITC BP", "TRITC BP"]
    assert record.channels[1] == Channel(
        name="DAPI",
        color=(0, 51, 255),
        modality="widefield",
        numerical_aperture=0.75,
        refractive_index=1,
        emission=450,
        excitation=405,
    )
    stack = read_both_ways(data_folder / "vendors/zstack.nd2")
    np.testing.assert_array_equal(stack.data, nd2.imread(data_folder / "vendors/zstack.nd2"))
    assert stack.layout["spacing"] == pytest.approx((6, 0.32339, 0.32339), rel=1e-5)


def test_nikons_positions_are_series(data_folder, monkeypatch):
    """No sample has positions, so the frames of a stack are relabelled as 5 times of 2."""
    import nd2

    path = data_folder / "vendors/zstack.nd2"
    frames = nd2.imread(path)
    monkeypatch.setattr(nd2.ND2File, "sizes", {"T": 5, "P": 2, "Y": 128, "X": 128})
    with pytest.raises(InputError, match="2 images"):
        read_image(path)
    record = read_both_ways(path, series=1)
    assert record.axes == "TYX"
    np.testing.assert_array_equal(record.data, frames[1:10:2])


def test_zeiss(data_folder):
    path = data_folder / "vendors/two_scenes.czi"
    with pytest.raises(InputError, match=r"2 images \(0: scene 0, 1: scene 1\).*--series"):
        read_image(path)
    first, second = (read_both_ways(path, series=series) for series in (0, 1))
    assert (second.axes, second.data.shape) == ("ZYX", (2, 251, 251))
    assert second.layout["spacing"] == pytest.approx((0.3, 0.195644, 0.195644), rel=1e-5)
    assert first.data[0].tobytes() in path.read_bytes()
    assert (first.data != second.data).any()
    (channel,) = second.channels
    assert (channel.name, channel.numerical_aperture) == ("ChA", 1.4)
    assert (channel.refractive_index, round(channel.emission)) == (1.518, 579)


def test_deltavision(data_folder):
    import mrc

    record = read_both_ways(data_folder / "vendors/widefield.dv")
    np.testing.assert_array_equal(record.data, mrc.imread(data_folder / "vendors/widefield.dv"))
    assert record.layout == {
        "channel_axis": 0,
        "batch_axes": (),
        "spacing": (0.3, 0.13262, 0.13262),
    }
    assert [(c.emission, c.numerical_aperture) for c in record.channels] == [
        (525, 1.35),
        (632, 1.35),
    ]


def test_fiji_keeps_zeisss_optics(data_folder):
    confocal, widefield = read_image(data_folder / "vendors/hyperstack.tif").channels
    assert (confocal.name, confocal.modality, round(confocal.pinhole, 2)) == (
        "Ch1-T1",
        "confocal",
        1.24,
    )
    assert (widefield.modality, widefield.numerical_aperture) == ("widefield", 1.2)
    assert widefield.emission is None  # The file gives one for two channels.


@pytest.mark.parametrize("name", ["zstack.nd2", "two_scenes.czi", "widefield.dv"])
@pytest.mark.parametrize("share", [0, 0.01, 0.6])
def test_a_truncated_file_is_refused(data_folder, name, share):
    content = (data_folder / "vendors" / name).read_bytes()
    Path(name).write_bytes(content[: int(share * len(content))])
    with pytest.raises(InputError, match=name):
        read_image(name, series=0)


def test_a_folder_of_all_kinds_becomes_ome_tiff(data_folder):
    Path("raw").mkdir()
    for name in ("multichannel.nd2", "two_scenes.czi", "widefield.dv"):
        Path("raw", name).symlink_to(data_folder / "vendors" / name)
    assert main(["denoise", "raw", "clean", "--weight", "0", "--quiet"]) == 0
    sources = {
        "multichannel": ("multichannel.nd2", None),
        "two_scenes_s0": ("two_scenes.czi", 0),
        "two_scenes_s1": ("two_scenes.czi", 1),
        "widefield": ("widefield.dv", None),
    }
    assert {path.name for path in Path("clean").iterdir()} == {f"{n}.ome.tif" for n in sources}
    for stem, (name, series) in sources.items():
        before, after = (
            read_image(f"raw/{name}", series=series),
            read_image(f"clean/{stem}.ome.tif"),
        )
        np.testing.assert_allclose(after.data, before.data, atol=0.01)
        assert (after.axes, after.voxel_size) == (before.axes, before.voxel_size)
        assert after.channels == before.channels


@pytest.mark.parametrize("compression", [0, 6])
def test_a_mosaic_is_put_together_without_its_pyramid(compression):
    planes, options = numbers(2, 2, 9, 20) * np.uint16(200), {"compression": compression}
    tiles = [
        (planes[s, c, :, x : x + 12], {"X": 500 * s + x - 40, "C": c, "S": s, "M": x}, options)
        for s in (0, 1)
        for c in (0, 1)
        for x in (8, 0)
    ]
    tiles.append((numbers(4, 10), {"X": -40, "C": 0, "S": 0}, {"shrunk": 2}))
    vendor_files.write_czi(Path("a.czi"), tiles)
    for series in (0, 1):
        record = read_both_ways("a.czi", series=series)
        assert record.axes == "CYX"
        np.testing.assert_array_equal(record.data, planes[series])


def test_zeisss_colours_times_and_further_axes():
    pictures = numbers(2, 3, 5, 7, 3, dtype=np.uint8)
    tiles = [(pictures[h, t], {"T": t, "H": h}, {}) for h in range(2) for t in range(3)]
    step = "<T><Positions><Interval><Increment>2.5</Increment></Interval></Positions></T>"
    about = f"<Information><Image><Dimensions>{step}</Dimensions></Image></Information>"
    vendor_files.write_czi(Path("a.czi"), tiles, about)
    record = read_image("a.czi")
    np.testing.assert_array_equal(record.data, pictures)
    assert record.layout == {"channel_axis": 4, "batch_axes": (0, 1), "spacing": None}
    assert record.time_step == 2.5


CONFOCAL = """
<ATLConfocalSettingDefinition NumericalAperture="1.4" RefractionIndex="1.518" PinholeAiry="0.9">
<Spectro><MultiBand Channel="1" LeftWorld="410" RightWorld="450" DyeName=""/>
<MultiBand Channel="2" LeftWorld="500" RightWorld="550" DyeName="Leica/ALEXA 488"/></Spectro>
<DetectorList><Detector Name="PMT 1" Channel="1" IsActive="0"/>
<Detector Name="HyD 2" Channel="2" IsActive="1"/>
<Detector Name="PMT Trans" Channel="100" IsActive="1"/></DetectorList>
</ATLConfocalSettingDefinition>"""


def test_leica():
    images = {"first": numbers(3, 1, 5, 7), "second": numbers(4, 2, 9, 11)}
    vendor_files.write_lif(Path("a.lif"), images, CONFOCAL)
    with pytest.raises(InputError, match="0: first, 1: second"):
        read_image("a.lif")
    np.testing.assert_array_equal(read_image("a.lif", series=0).data, images["first"][:, 0])
    record = read_both_ways("a.lif", series=1)
    np.testing.assert_array_equal(record.data, images["second"])
    assert record.layout == {"channel_axis": 1, "batch_axes": (), "spacing": (0.5, 0.2, 0.2)}
    dye, transmitted = record.channels
    assert (dye.name, dye.emission, dye.color, dye.pinhole) == ("ALEXA 488", 525, (0, 255, 0), 0.9)
    assert (dye.modality, transmitted.modality) == ("confocal", "transmitted")
    Path("a.lif").write_bytes(Path("a.lif").read_bytes()[:-100])
    with pytest.raises(InputError, match="cut short"):
        read_image("a.lif", series=1)


@pytest.mark.parametrize(("order", "axes", "step"), [(0, "CTZ", 4), (1, "TZC", 8), (2, "TCZ", 8)])
@pytest.mark.parametrize("name", ["a.dv", "a.mrc"])
def test_deltavisions_orders(order, axes, step, name):
    sections = numbers(24, 5, 7)
    vendor_files.write_deltavision(Path(name), sections, 3, (525, 632), order, seconds=1)
    record = read_both_ways(name)
    lengths = [{"C": 2, "T": 3, "Z": 4}[letter] for letter in axes]
    np.testing.assert_array_equal(record.data, sections.reshape(*lengths, 5, 7))
    assert (record.axes, record.time_step) == (axes + "YX", step)


@pytest.mark.parametrize(
    ("change", "axes"),
    [
        (lambda file: None, "ZYX"),
        (lambda file: file.set_image_stack(), "OYX"),
        (lambda file: setattr(file.header, "ispg", 0), "QYX"),
        (lambda file: (setattr(file.header, "mapc", 3), setattr(file.header, "maps", 1)), "XYZ"),
    ],
)
@pytest.mark.parametrize("dtype", ["<f4", ">i2"])
def test_mrc(change, axes, dtype):
    volume = numbers(4, 5, 7).astype(dtype)
    with mrcfile.new("a.mrc", volume) as file:
        change(file)
        file.voxel_size = 1.5, 2.5, 3.5
    record = read_both_ways("a.mrc")
    np.testing.assert_array_equal(record.data, volume)
    assert (record.axes, record.unit, record.voxel_size["Y"]) == (axes, "Å", 2.5)


def test_newer_versions_and_skewed_grids_are_refused_by_name():
    vendor_files.write_czi(Path("a.czi"), [(numbers(5, 7), {}, {})], version=2)
    vendor_files.write_lif(Path("a.lif"), {"a": numbers(3, 1, 5, 7)}, version=3)
    Path("a.nd2").write_bytes(bytes(48) + b"Ver4.0" + bytes(64))
    with mrcfile.new("a.mrc", numbers(4, 5, 7)) as file:
        file.header.nversion = 20300
    with mrcfile.new("b.mrc", numbers(4, 5, 7)) as file:
        file.header.cellb.gamma = 120
    causes = {"a.czi": "CZI 2", "a.lif": "version=3", "a.nd2": "ND2 4", "a.mrc": "MRC 2030"}
    for name, cause in (causes | {"b.mrc": "skewed"}).items():
        with pytest.raises(InputError, match=cause):
            read_image(name)


def test_a_plates_fields_are_series():
    fields = numbers(3, 5, 7)
    vendor_files.write_plate(Path("plate.zarr"), {"A/1": fields[:2], "B/12": fields[2:]})
    with pytest.raises(InputError, match="0: A/1/0, 1: A/1/1, 2: B/12/0"):
        read_image("plate.zarr")
    np.testing.assert_array_equal(read_image("plate.zarr", series=2).data, fields[2])
    np.testing.assert_array_equal(read_image("plate.zarr/A/1", series=1).data, fields[1])
    assert main(["denoise", "plate.zarr", "all", "--format", "tif", "--weight", "0"]) == 0
    np.testing.assert_allclose(read_image("all/plate_s1.tif").data, fields[1], atol=1e-3)
