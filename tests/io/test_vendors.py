"""The files of microscopes' own programs: real ones, and small ones of every layout."""

from pathlib import Path
from types import SimpleNamespace

import mrcfile
import numpy as np
import pytest

from tests import vendor_files
from tests.vendor_files import leica_image, numbers, read_both_ways
from tvq_core import InputError
from tvq_core.cli import main
from tvq_core.io import Channel, read_image
from tvq_core.io.images import series_of

pytestmark = pytest.mark.usefixtures("in_folder")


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


def test_nikons_colours_are_red_first(data_folder):
    record = read_both_ways(data_folder / "vendors/orange_rgb.nd2")
    assert record.axes == "YXS"
    assert (record.data == (200, 100, 10)).all()


@pytest.mark.parametrize(("planned", "step"), [(0, 3), (1000, 3), (3010, 3.01)])
def test_nikons_time_step_is_that_which_was_reached(data_folder, monkeypatch, planned, step):
    """No sample has times, so a stack is relabelled as two positions, visited 1.5 s apart."""
    import nd2

    def frame_metadata(_, frame):
        time = SimpleNamespace(relativeTimeMs=1500 * frame)
        return SimpleNamespace(channels=[SimpleNamespace(time=time)])

    period = SimpleNamespace(periodMs=planned, periodDiff=SimpleNamespace(avg=0))
    loop = SimpleNamespace(type="TimeLoop", parameters=period)
    monkeypatch.setattr(nd2.ND2File, "sizes", {"T": 5, "P": 2, "Y": 128, "X": 128})
    monkeypatch.setattr(nd2.ND2File, "experiment", [loop])
    monkeypatch.setattr(nd2.ND2File, "frame_metadata", frame_metadata)
    assert read_image(data_folder / "vendors/zstack.nd2", series=1).time_step == step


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


@pytest.mark.parametrize(
    ("dtype", "compression"),
    [("u1", n) for n in (0, 1, 2, 4, 5)] + [("u2", n) for n in (0, 2, 4, 6)],
)
def test_zeisss_colours_are_red_first(dtype, compression):
    pictures = np.full((2, 16, 24, 3), [[[[200, 100, 10]]], [[[30, 60, 220]]]], dtype)
    tiles = [(pictures[c], {"C": c}, {"compression": compression}) for c in range(2)]
    vendor_files.write_czi(Path("a.czi"), tiles)
    record = read_both_ways("a.czi")
    assert record.axes == "CYXS"
    np.testing.assert_allclose(record.data, pictures.astype(int), atol=2 * (compression == 1))


def test_zeisss_times_in_an_attachment(data_folder):
    record = read_image(data_folder / "vendors/cell_division.czi")
    assert record.time_step == pytest.approx(60, abs=0.01)


@pytest.mark.parametrize(
    ("positions", "stamps", "step"),
    [
        ("<List><Offsets>0 4 8</Offsets></List>", (), 4),
        ("<Interval><Increment>0</Increment></Interval>", (7, 9, 11), 2),
        ("<Interval><Increment>2</Increment></Interval>", (7, 9.01, 11.02), 2),
        ("<Interval><Increment>0.5</Increment></Interval>", (7, 9, 11), 2),
        ("", (0, 50, 53, 56, 99), 3),
        ("", (0, 0, 0), None),
    ],
)
def test_zeisss_time_step(positions, stamps, step):
    times = f"<Dimensions><T><Positions>{positions}</Positions></T></Dimensions>"
    tiles = [(numbers(5, 7), {"T": t}, {}) for t in (1, 2, 3)]
    about = f"<Information><Image>{times}</Image></Information>"
    vendor_files.write_czi(Path("a.czi"), tiles, about, stamps=stamps)
    assert read_image("a.czi").time_step == step


def test_uneven_times_give_no_step():
    tiles = [(numbers(5, 7), {"T": t}, {}) for t in range(4)]
    vendor_files.write_czi(Path("a.czi"), tiles, stamps=(0, 1, 2, 60))
    with pytest.warns(UserWarning, match="unevenly"):
        assert read_image("a.czi").time_step is None


@pytest.mark.parametrize("rows", "ZT")
@pytest.mark.parametrize("lines", [1, 3, 6])
def test_zeisss_line_scans(rows, lines):
    scan = numbers(2, 6, 7)
    tiles = [
        (scan[c, start : start + lines], {rows: start, "C": c}, {"rows": rows})
        for c in range(2)
        for start in range(0, 6, lines)
    ]
    sides = "".join(f'<Distance Id="{name}"><Value>2e-7</Value></Distance>' for name in "XYZ")
    vendor_files.write_czi(Path("a.czi"), tiles, f"<Scaling><Items>{sides}</Items></Scaling>")
    record = read_both_ways("a.czi")
    np.testing.assert_array_equal(record.data, scan)
    assert record.axes == f"C{rows}X"
    assert record.voxel_size == ({"Z": 0.2, "X": 0.2} if rows == "Z" else {"X": 0.2})


@pytest.mark.parametrize(
    ("options", "cause"), [({"compression": 100}, "compression"), ({"shrunk": 2}, "resampled")]
)
def test_one_scene_blocks_no_other_of_its_name(options, cause):
    planes = numbers(3, 5, 7)
    tiles = [(planes[s], {"S": s}, options if s == 1 else {}) for s in range(3)]
    scenes = "".join(f'<Scene Index="{s}" Name="A1"/>' for s in range(3))
    scenes = f"<Dimensions><S><Scenes>{scenes}</Scenes></S></Dimensions>"
    vendor_files.write_czi(
        Path("a.czi"), tiles, f"<Information><Image>{scenes}</Image></Information>"
    )
    assert series_of(Path("a.czi")) == dict.fromkeys(range(3), "A1")
    np.testing.assert_array_equal(read_image("a.czi", series=2).data, planes[2])
    with pytest.raises(InputError, match=rf"^Series 1 of a\.czi has .*{cause}"):
        read_image("a.czi", series=1, lazy=True)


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


def test_leicas_images_may_share_a_name_and_be_flim():
    planes = numbers(2, 5, 7)
    first, second = (leica_image(plane, "YX") for plane in planes)
    images = [("cell", first), ("cell", vendor_files.LEICA_FLIM), ("cell", second)]
    vendor_files.write_leica_project(Path("a.lif"), [*images, ("preview", (first[0], b""))])
    assert list(series_of(Path("a.lif")).values()) == ["cell", "cell", "cell", "preview"]
    np.testing.assert_array_equal([read_image("a.lif", series=n).data for n in (0, 2)], planes)
    for series, cause in (1, "is FLIM"), (3, "was saved without an image"):
        with pytest.raises(InputError, match=rf"^Series {series} .* {cause}"):
            read_image("a.lif", series=series)


@pytest.mark.parametrize("tags", [(3, 2, 1), (1, 2, 3)])
@pytest.mark.parametrize("axes", ["YXS", "CYXS", "ZCYXS"])
@pytest.mark.parametrize(("dtype", "padding"), [("u1", 0), ("u1", 2), ("u2", 0)])
def test_leicas_colours_are_red_first(tags, axes, dtype, padding):
    pictures = numbers(*(4, 2, 5, 6, 3)[-len(axes) :], dtype=dtype)
    stored = pictures[..., np.subtract(tags, 1)].copy()
    vendor_files.write_leica_project(
        Path("a.lif"), [("a", leica_image(stored, axes, "", tags, padding))]
    )
    record = read_both_ways("a.lif")
    assert record.axes == axes
    np.testing.assert_array_equal(record.data, pictures, strict=True)


@pytest.mark.parametrize(
    ("stored", "axes"),
    [("CZX", "CZX"), ("YCZX", "YCZX"), ("ZYCX", "ZCYX"), ("MZCYX", "OZCYX"), ("CTX", "CTX")],
)
def test_leicas_orders(stored, axes):
    samples = numbers(*({"M": 4, "T": 9, "Z": 6, "C": 2, "Y": 5, "X": 7}[name] for name in stored))
    vendor_files.write_leica_project(Path("a.lif"), [("a", leica_image(samples, stored))])
    record = read_both_ways("a.lif")
    assert (record.axes, len(record.channels)) == (axes, 2)
    np.testing.assert_array_equal(
        record.data, np.einsum(f"{stored}->{axes.replace('O', 'M')}", samples)
    )
    assert record.voxel_size == {n: 0.5 if n == "Z" else 0.2 for n in "ZYX" if n in axes}


def test_leicas_time_stamps():
    seconds = np.add.outer(2.5 * np.arange(4), [0, 0, 0.1, 0.1, 0.2, 0.2]).ravel()
    movie = leica_image(numbers(4, 3, 2, 5, 7), "TZCYX", seconds=seconds)
    vendor_files.write_leica_project(Path("a.lif"), [("a", movie)])
    assert read_image("a.lif").time_step == 2.5


def test_a_real_tile_scan(data_folder):
    import liffile

    record = read_both_ways(data_folder / "vendors/tile_scan.lif")
    np.testing.assert_array_equal(
        record.data, liffile.imread(data_folder / "vendors/tile_scan.lif")
    )
    assert (record.axes, record.time_step, record.layout["batch_axes"]) == ("TOZCYX", 8.271, (0, 1))
    assert record.layout["spacing"] == pytest.approx((6.2276, 3.9683, 3.9683), rel=1e-4)
    assert [channel.emission for channel in record.channels] == [537.5, 642.5]


def test_a_real_sweeps_wavelengths_are_channels(data_folder):
    import liffile

    path = data_folder / "vendors/wavelength_sweep.lif"
    emission, excitation, movie = (read_both_ways(path, series=series) for series in range(3))
    assert (emission.axes, excitation.axes, movie.axes) == ("CYX", "CYX", "TCZYX")
    assert [c.name for c in emission.channels] == [f"{n} nm" for n in range(550, 741, 10)]
    assert [c.emission for c in emission.channels] == list(range(555, 746, 10))  # Bands of 10 nm.
    assert [c.excitation for c in excitation.channels] == list(range(490, 561, 5))
    assert movie.time_step == 80.91
    np.testing.assert_array_equal(movie.data, liffile.imread(path, 2))


def test_a_sweep_with_two_detectors():
    samples = numbers(3, 4, 2, 5, 7)
    vendor_files.write_leica_project(
        Path("a.lif"), [("a", leica_image(samples, "LZCYX", CONFOCAL))]
    )
    record = read_both_ways("a.lif")
    assert record.axes == "ZCYX"
    np.testing.assert_array_equal(record.data, samples.swapaxes(0, 1).reshape(4, 6, 5, 7))
    assert [channel.name for channel in record.channels[2:4]] == [
        "ALEXA 488, excited at 505 nm",
        "PMT Trans, excited at 505 nm",
    ]


@pytest.mark.parametrize("options", [{"endian": ">"}, {"floats": 120}])
def test_deltavisions_times_in_other_notes(options):
    vendor_files.write_deltavision(Path("a.dv"), numbers(6, 5, 7), 3, (525,), 1, 2, **options)
    assert read_image("a.dv").time_step == 4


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


@pytest.mark.parametrize(
    ("suffix", "axes"),
    [
        (".map", "ZYX"),
        (".ccp4", "ZYX"),
        (".MAP.GZ", "ZYX"),
        (".mrc.gz", "QYX"),
        (".st", "OYX"),
        (".ali", "OYX"),
    ],
)
def test_mrcs_other_names(suffix, axes):
    volume = numbers(4, 5, 7, dtype="f4")
    compression = "gzip" if suffix.lower().endswith(".gz") else None
    with mrcfile.new(path := Path(f"a{suffix}"), volume, compression) as file:
        file.header.ispg = 0
        file.set_extended_header(np.zeros(80, "V1"))
    record = read_both_ways(path)
    np.testing.assert_array_equal(record.data, volume)
    assert record.axes == axes
    path.write_bytes(path.read_bytes()[:-50])
    with pytest.raises(InputError, match="cut short"):
        read_image(path)


@pytest.mark.parametrize(
    ("origin", "offset"),
    [((0, 0, 0), {"Y": 10, "Z": 20, "X": 30}), ((3, 0, -8), {"X": 3, "Y": 0, "Z": -2})],
)
def test_mrcs_position_under_permuted_axes(origin, offset):
    with mrcfile.new("a.map", numbers(4, 5, 7)) as file:
        header, file.voxel_size = file.header, (1, 2, 4)
        header.mapc, header.mapr, header.maps = 2, 3, 1
        header.nxstart, header.nystart, header.nzstart = 10, 20, 30
        header.origin = origin
    record = read_image("a.map")
    assert (record.axes, record.layout["spacing"], record.offset) == ("XZY", (1, 4, 2), offset)


def test_newer_versions_and_skewed_grids_are_refused_by_name():
    vendor_files.write_czi(Path("a.czi"), [(numbers(5, 7), {}, {})], version=2)
    vendor_files.write_leica_project(
        Path("a.lif"), [("a", leica_image(numbers(5, 7), "YX"))], version=3
    )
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
