"""No output takes the place of an input, and none tells where or by whom it was made."""

import json
import os
import uuid
from pathlib import Path

import nibabel
import numpy as np
import OpenEXR
import pytest
import tifffile
import zarr
from PIL import Image, PngImagePlugin

import tvq_core as tvq
from tests.vendor_files import write_store
from tvq_core import InputError
from tvq_core.cli import main
from tvq_core.io import read_image, write_image
from tvq_core.io.file_metadata import Metadata
from tvq_core.io.metadata import privacy

pytestmark = pytest.mark.usefixtures("in_folder")
IMAGE = np.random.default_rng(0).poisson(100, (21, 23)).astype(np.uint8)
KSPACE = tvq.mri.simulate(tvq.mri.shepp_logan((24, 24)), coils=2)


def contents():
    return {path: path.read_bytes() for path in Path().rglob("*") if path.is_file()}


@pytest.fixture
def refusal(capsys):
    def run(command):
        before = contents()
        assert main([*command.split(), "--overwrite"]) == 1
        assert contents() == before
        return capsys.readouterr().err

    return run


@pytest.mark.parametrize(
    "command",
    [
        "mri k.npy k.npy --coil-axis 0 --zero-filled",
        "mri k.cfl k.hdr --zero-filled",
        "mri k.npy other.npy --coil-axis 0 --calibration other.npy",
        "mri k.npy other.npy --coil-axis 0 --mask other.npy",
        "deconvolve a.npy other.npy --psf other.npy",
        "denoise a.npy other.npy --weight ./other.npy",
        "denoise a.npy other.npy --guide other.npy",
        "inpaint a.npy other.npy --missing other.npy",
        "segment a.npy a.npy",
        "hdr a.npy a.npy",
        "stereo a.npy other.npy other.npy --max-disparity 3",
        "tomography a.npy a.npy",
        "solve a.npy other.npy --operator other.npy",
        "field a.npy other.npy --manifold circle --mask other.npy",
        "denoise z.zarr/1 z.zarr",
    ],
)
def test_an_input_of_any_kind_is_spared(refusal, command):
    np.save("k.npy", KSPACE), np.save("a.npy", IMAGE), np.save("other.npy", np.ones((24, 24)))
    write_image("k.cfl", KSPACE.T[:, :, None]), write_image("z.zarr", IMAGE)
    if "--guide" in command or "--weight" in command or "--missing" in command:
        np.save("other.npy", np.ones_like(IMAGE))
    assert "is an input" in refusal(command)


def test_so_it_is_under_another_name(refusal):
    np.save("a.npy", IMAGE), np.save("psf.npy", np.ones((3, 3)))
    os.link("psf.npy", "same.npy")
    assert "is an input" in refusal("deconvolve a.npy same.npy --psf psf.npy")


def test_python_spares_what_like_was_read_from():
    np.save("k.npy", KSPACE), write_image("z.zarr", IMAGE)
    scan, level = tvq.io.read_kspace("k.npy", coil_axis=0), read_image("z.zarr/1")
    with pytest.raises(InputError, match="is an input"):
        write_image("k.npy", np.ones((24, 24)), like=scan, overwrite=True)
    with pytest.raises(InputError, match="is an input"):
        write_image("z.zarr", level.data, like=level, overwrite=True)


def test_and_a_diffusion_scan_with_its_table():
    phantom = tvq.dti.curved_bundles((8, 8, 2))
    nibabel.Nifti1Image(phantom.dwi, np.eye(4)).to_filename("dwi.nii")
    np.savetxt("dwi.bval", phantom.bvals), np.savetxt("dwi.bvec", phantom.bvecs)
    scan, before = tvq.io.read_dwi("dwi.nii"), contents()
    for write, name, values in (
        (tvq.io.write_tensors, "dwi.nii", phantom.tensors),
        (write_image, "dwi.nii", phantom.dwi[..., 0]),
        (tvq.io.write_dwi, "dwi.nii.gz", phantom.dwi),
    ):
        with pytest.raises(InputError, match="is an input"):
            write(name, values, like=scan, overwrite=True)
    assert contents() == before


def test_a_table_keeps_its_whole_header_in_place_alone():
    rows = [f"{x} {y} 1 {x / 9}" for y in range(6) for x in range(6)]
    Path("flow.txt").write_text("\n".join(["# File: /home/jane/a.tif", "# x y u v", *rows]))
    for name in ("copy.txt", "flow.txt"):
        assert main(["field", "flow.txt", name, "--weight", "0.1", "--overwrite"]) == 0
        assert ("jane" in Path(name).read_text()) == (name == "flow.txt")


def a_pair_of_barts():
    write_image("a.cfl", IMAGE)
    Path("a.hdr").write_text(Path("a.hdr").read_text() + "# Command\nphantom a\n")


def an_exr_with_an_owner():
    OpenEXR.File({"owner": "the lab"}, {"Y": IMAGE.astype("f4")}).write("a.exr")


def a_png():
    notes = PngImagePlugin.PngInfo()
    notes.add_text("Comment", "sample 12")
    Image.fromarray(IMAGE).save("a.png", pnginfo=notes)


def a_jpeg_with_a_date():
    exif = Image.Exif()
    exif[306] = "2020:01:01 10:00:00"
    Image.fromarray(IMAGE).save("a.jpg", exif=exif)


def a_tiff_with_a_note_on_each_page():
    with tifffile.TiffWriter("a.tif") as file:
        for note in ("", "t = 3 s"):
            file.write(IMAGE, description=note, metadata=None)


def a_store_with_a_name():
    write_store("a.zarr", IMAGE)
    group = zarr.open_group("a.zarr")
    group.attrs["multiscales"] = [group.attrs["multiscales"][0] | {"name": "sample 12"}]


def a_tiff(name="a.tif", image=IMAGE, **options):
    return lambda: tifffile.imwrite(name, image, **options)


@pytest.mark.parametrize(
    ("make", "name", "named"),
    [
        (a_tiff(description="30 ms", metadata=None), "a.tif", "ImageDescription"),
        (a_tiff(datetime=True), "a.tif", "DateTime"),
        (a_tiff(extratags=[(65001, "s", 0, "gain 2", True)]), "a.tif", "65001"),
        (a_tiff_with_a_note_on_each_page, "a.tif", "ImageDescription"),
        (a_tiff(ome=True, metadata={"Name": "sample 12"}), "a.tif", "Image Name"),
        (a_tiff(ome=True, metadata={"Channel": {"NDFilter": 0.5}}), "a.tif", "Channel NDFilter"),
        (a_pair_of_barts, "a.cfl", "notes in a.hdr"),
        (a_png, "a.png", "tEXt"),
        (a_jpeg_with_a_date, "a.jpg", "EXIF"),
        (lambda: Image.fromarray(IMAGE).save("a.jpg", comment="12"), "a.jpg", "comment"),
        (an_exr_with_an_owner, "a.exr", "owner"),
        (lambda: nibabel.AnalyzeImage(IMAGE, np.eye(4)).to_filename("a.img"), "a.img", "Analyze"),
        (a_store_with_a_name, "a.zarr", "attributes name"),
    ],
)  # fmt: skip
def test_in_place_nothing_is_lost(refusal, make, name, named):
    make()
    assert named in refusal(f"denoise {name} {name} --weight 1 --not-kspace")


def test_nor_are_imagejs_notes_to_a_type_that_its_files_lack(refusal):
    tifffile.imwrite("a.tif", IMAGE, imagej=True, metadata={"Info": "Location = /data/a.czi"})
    assert "ImageJ notes" in refusal("denoise a.tif a.tif --weight 1 --dtype float64")
    assert main(["denoise", "a.tif", "a.tif", "--weight", "1", "--overwrite"]) == 0
    assert "Location = /data/a.czi" in read_image("a.tif").metadata.imagej["Info"]


@pytest.mark.parametrize("name", ["a.png", "a.jpg", "a.exr", "a.ome.tif", "a.tif"])
def test_an_image_with_nothing_else_is_restored_in_place_again_and_again(name):
    write_image(name, IMAGE)
    for _ in range(2):
        before = read_image(name).data.std()
        assert main(["denoise", name, name, "--weight", "1", "--overwrite"]) == 0
        assert read_image(name).data.std() < before


@pytest.mark.parametrize("name", ["a.tif", "packed.tif", "a.npy", "a.zarr"])
def test_a_lazy_read_notices_another_file_in_its_place(name):
    if name == "packed.tif":
        tifffile.imwrite(name, IMAGE, compression="zlib")
    else:
        write_image(name, IMAGE)
    lazy = read_image(name, lazy=True).data
    np.testing.assert_array_equal(lazy, IMAGE)
    write_image(name, IMAGE * 2.0, overwrite=True)
    with pytest.raises(InputError, match="changed, replaced or removed"):
        lazy.compute()


def test_a_batch_names_what_it_passes_over(capsys):
    Path("raw/older").mkdir(parents=True)
    write_image("raw/a.img", IMAGE), write_image("raw/.b.tif", IMAGE)
    Path("raw/c.oib").touch()
    assert main(["denoise", "raw", "raw/clean", "--weight", "1", "--quiet"]) == 0
    lines = [line.replace(os.sep, "/") for line in capsys.readouterr().err.splitlines()]
    assert [line.removeprefix("tvq: warning: raw/") for line in lines] == [
        ".b.tif is passed over: it is hidden.",
        "c.oib is passed over: its format is not one that this task reads.",
        "older is passed over: it is a folder, and those are not searched.",
    ]
    Path("raw/clean/a.hdr").unlink()  # Half of a pair is no result.
    assert main(["denoise", "raw", "raw/clean", "--weight", "1", "--quiet"]) == 1


def test_a_scan_is_done_only_when_all_of_its_maps_are_there(capsys):
    phantom = tvq.dti.curved_bundles((12, 12, 4))
    Path("scans").mkdir()
    nibabel.Nifti1Image(phantom.dwi, np.eye(4)).to_filename("scans/s1.nii")
    np.savetxt("scans/s1.b", np.c_[phantom.bvecs, phantom.bvals])
    command = ["dti", "scans", "out", "--weight", "0", "--quiet"]
    assert main(command) == 0
    assert not capsys.readouterr().err
    maps = sorted(Path("out/s1").iterdir())
    for name in ("fa", "residual"):
        Path(f"out/s1/{name}.nii.gz").unlink()
    Path("out/s1/.tvq-unfinished").mkdir()
    assert main(command) == 0
    assert sorted(Path("out/s1").iterdir()) == maps
    Path("out/s1/s0.nii.gz").replace("out/s1/fa.nii.gz")  # This is not what the run would write.
    before = contents()
    assert main(command) == 1
    assert "fa.nii.gz exists" in capsys.readouterr().err
    assert contents() == before


@pytest.mark.parametrize(
    "command",
    [
        "denoise a.npy out.tif --weight",
        "mri k.npy out.nii --coil-axis 0 --zero-filled --calibration",
        "tomography a.npy out.tif --max-iter 1 --weight 1 --angles",
    ],
)
@pytest.mark.filterwarnings("ignore")
def test_an_output_names_files_without_their_folders(command):
    Path("Doe_Jane").mkdir()
    np.save("a.npy", IMAGE), np.save("k.npy", KSPACE)
    np.save("Doe_Jane/given.npy", KSPACE if "mri" in command else np.ones_like(IMAGE))
    np.savetxt("Doe_Jane/given.txt", np.arange(23) * 7)
    given = Path("Doe_Jane/given.txt" if "angles" in command else "Doe_Jane/given.npy")
    assert main([*command.split(), str(given.resolve())]) == 0
    stored = Path(command.split()[2]).read_bytes()
    assert given.name.encode() in stored
    assert b"Doe_Jane" not in stored


@pytest.mark.parametrize("folder", ["/home/o'brien/", "C:\\Users\\jane doe\\", "../jane/"])
def test_so_does_a_widgets_code(folder):
    made = {"call": f"psf = tvq.io.read_image({folder + 'psf.tif'!r}).data"}
    write_image("a.tif", IMAGE, like=tvq.io.ImageRecord(IMAGE, "YX", metadata=Metadata(note=made)))
    note = json.loads(tifffile.tiffcomment("a.tif"))["tvq"]
    assert note == {"call": "psf = tvq.io.read_image('psf.tif').data"}


@pytest.mark.parametrize(
    ("line", "kept"),
    [
        ("Location = /Users/jane/My Data/a.czi\n", "Location = a.czi\n"),
        ("File = C:\\Users\\jane\\a.lif", "File = a.lif"),
        ("\\\\server\\jane\\a.nd2", "a.nd2"),
        (
            "Information|Document|UserName = jane\nGain = 3",
            "Information|Document|UserName = \nGain = 3",
        ),
        ("Information|User|DisplayName = jane\n", "Information|User|DisplayName = \n"),
        ("Objective = 63x /1.4 Oil, filter 450/50/20", None),
        ("UseRois = false", None),
    ],
)
def test_imagejs_notes_lose_their_folders_and_people(line, kept):
    assert privacy.anonymous(line) == (line if kept is None else kept)


def test_a_real_files_notes_do_and_keep_their_optics(data_folder):
    record = read_image(data_folder / "vendors/hyperstack.tif")
    write_image("a.tif", record.data, like=record)
    again = read_image("a.tif")
    assert "xxxxxxx" in record.metadata.imagej["Info"]  # That is the user's name.
    assert "xxxxxxx" not in again.metadata.imagej["Info"]
    assert again.channels == record.channels


def test_an_ome_tiff_does_not_name_the_machine():
    import ome_types

    write_image("a.ome.tif", IMAGE)
    assert uuid.UUID(ome_types.from_tiff("a.ome.tif").uuid).version == 4
