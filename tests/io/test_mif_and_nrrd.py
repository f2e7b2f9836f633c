"""Scans and tensors in MRtrix's format and in NRRD, with their frames."""

import shutil
import subprocess
from dataclasses import replace

import nibabel
import nrrd
import numpy as np
import pytest

import tvq_core as tvq
from tests.diffusion_files import TENSOR, save_scan
from tvq_core import dti, io
from tvq_core.cli import main
from tvq_core.io.diffusion.space import Volume, write_volume


def fitted(path):
    scan = io.read_dwi(path)
    return dti.fit(scan.data, **scan.layout, weight=0).image


@pytest.mark.parametrize("suffix", [".mif", ".mif.gz", ".nrrd", ".nii"])
def test_scans_and_tensors_come_back(tmp_path, suffix):
    scan = io.read_dwi(save_scan(tmp_path, True))
    io.write_dwi(tmp_path / f"copy{suffix}", scan.data, like=scan)
    again = io.read_dwi(tmp_path / f"copy{suffix}")
    for name in ("data", "affine", "bvals", "bvecs"):
        np.testing.assert_allclose(getattr(again, name), getattr(scan, name), atol=1e-5)
    assert (
        main(["dti", str(tmp_path / f"copy{suffix}"), str(tmp_path / "out"), "--format", suffix])
        == 0
    )
    assert len(list((tmp_path / "out").iterdir())) == 10
    assert main(["field", str(tmp_path / f"out/tensor{suffix}"), str(tmp_path / "t.nii")]) == 0
    for path in (f"out/tensor{suffix}", "t.nii"):
        np.testing.assert_allclose(
            io.read_tensors(tmp_path / path).data[2, 2, 2], TENSOR, atol=2e-7
        )


@pytest.mark.skipif(not shutil.which("mrconvert"), reason="MRtrix is not installed")
@pytest.mark.parametrize("flipped", [False, True])
def test_mrtrix_agrees(tmp_path, flipped):
    scan = io.read_dwi(save_scan(tmp_path, flipped))
    io.write_dwi(tmp_path / "ours.mif", scan.data, like=scan)
    for command in (
        "mrconvert scan.nii.gz -fslgrad scan.bvec scan.bval -strides -3,4,-2,1 theirs.mif.gz "
        "-datatype float64be",
        "dwi2tensor ours.mif tensor.mif",
    ):
        subprocess.run(command.split(), cwd=tmp_path, check=True, capture_output=True)
    for tensors in (
        fitted(tmp_path / "theirs.mif.gz"),
        io.read_tensors(tmp_path / "tensor.mif").data,
    ):
        np.testing.assert_allclose(tensors[2, 2, 2], TENSOR, atol=2e-7)
    theirs = io.read_dwi(tmp_path / "theirs.mif.gz")
    there = np.linalg.solve(theirs.affine, scan.affine @ [1, 2, 3, 1]).round().astype(int)
    np.testing.assert_allclose(theirs.data[tuple(there[:3])], scan.data[1, 2, 3])


def nrrd_file(path, values, kind, keys=()):
    """Write by hand, with a measurement frame whose x is the patient's back and y their right."""
    lines = ["NRRD0005", "type: double", "dimension: 4", "space: left-posterior-superior"]
    lines += [f"sizes: {len(values)} 2 2 2", f"kinds: {kind} space space space", "endian: little"]
    lines += ["space directions: none (2,0,0) (0,2,0) (0,0,2)", "encoding: raw"]
    lines += ["measurement frame: (0,1,0) (-1,0,0) (0,0,1)", *keys]
    path.write_bytes(
        "\n".join([*lines, "", ""]).encode() + np.tile(values, 8).astype("<f8").tobytes()
    )
    return path


def test_the_measurement_frame_of_a_nrrd(tmp_path):
    frame = np.array([[0, -1, 0], [1, 0, 0], [0, 0, 1]]).T  # Its axes in RAS, as columns.
    stored = frame.T @ TENSOR @ frame
    path = nrrd_file(
        tmp_path / "t.nrrd", [1, *stored[np.triu_indices(3)]], "3D-masked-symmetric-matrix"
    )
    np.testing.assert_allclose(io.read_tensors(path).data[0, 0, 0], TENSOR, atol=1e-12)
    gradients = np.r_[np.zeros((2, 3)), 0.8 * np.eye(3), (1 - np.eye(3)) / 2**0.5]
    keys = ["DWMRI_b-value:=1000", "DWMRI_NEX_0000:=2"]
    keys += [
        f"DWMRI_gradient_{n:04}:={x} {y} {z}" for n, (x, y, z) in enumerate(gradients) if n != 1
    ]
    signals = np.exp(-1000 * np.einsum("ni,ij,nj->n", gradients, stored, gradients))
    np.testing.assert_allclose(
        fitted(nrrd_file(tmp_path / "d.nrrd", signals, "list", keys))[0, 0, 0], TENSOR, atol=1e-8
    )
    with pytest.raises(tvq.InputError, match="DWMRI_gradient_0007"):
        io.read_dwi(nrrd_file(tmp_path / "d.nrrd", signals, "list", keys[:-1]))


def test_the_values_outrank_our_own_note(tmp_path):
    tensors = np.tile(TENSOR, (3, 3, 3, 1, 1))
    io.write_tensors(tmp_path / "a.nii", tensors, "fsl", like=np.eye(4))
    image = nibabel.load(tmp_path / "a.nii")
    reordered = image.get_fdata()[..., [0, 3, 5, 1, 2, 4]]
    nibabel.save(nibabel.Nifti1Image(reordered, image.affine, image.header), tmp_path / "b.nii")
    with pytest.warns(UserWarning, match="order of fsl.*that of mrtrix"):
        assert io.read_tensors(tmp_path / "b.nii").convention == "mrtrix"


ORDERS = {"fsl": [0, 1, 2, 4, 5, 8], "mrtrix": [0, 4, 8, 1, 2, 5], "dipy": [0, 1, 4, 2, 5, 8]}


@pytest.mark.parametrize("actual", ORDERS)
@pytest.mark.parametrize(
    ("name", "claimed"),
    [
        ("a.nii", "fsl"),
        ("a.nii", "mrtrix"),
        ("a.nii", "dipy"),
        ("a.mif", "mrtrix"),
        ("a.nrrd", "nrrd"),
    ],
)
@pytest.mark.filterwarnings("ignore:.*says that it is in the order")
def test_mostly_isotropic_tissue_shows_its_order(tmp_path, name, claimed, actual):
    tensors, path = np.tile(8e-4 * np.eye(3), (3, 3, 3, 1, 1)), tmp_path / name
    tensors[0] = TENSOR
    io.write_tensors(path, tensors, claimed, like=np.eye(4))
    components = tensors.reshape(3, 3, 3, 9)[..., ORDERS[actual]]
    if name == "a.nii":
        image = nibabel.load(path)
        nibabel.save(nibabel.Nifti1Image(components, image.affine, image.header), path)
    else:
        write_volume(path, components, Volume(components, io.read_tensors(path).affine), True)
    found = io.read_tensors(path).data
    np.testing.assert_allclose(np.linalg.eigvalsh(found), np.linalg.eigvalsh(tensors), atol=1e-9)


def test_a_key_may_have_the_name_of_a_field(tmp_path):
    keys = ["space:=RAS", "sizes:=large", "content: a:=b", "größe:=2 µm\\nthick", "empty:="]
    path = nrrd_file(tmp_path / "t.nrrd", [3, 0, 0, 2, 0, 1], "3D-symmetric-matrix", keys)
    record = io.read_tensors(path)
    np.testing.assert_allclose(record.data[0, 0, 0], np.diag([2, 3, 1]))
    np.testing.assert_array_equal(np.diag(record.affine), [-2, -2, 2, 1])


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize(
    ("whole", "header", "end", "link"),
    [("a.nrrd", "a.nhdr", b"\n\n", "data file: {}"), ("a.mif", "a.mih", b"\nfile:", "file: {} 0")],
)
def test_a_detached_header_as_editors_save_it(tmp_path, whole, header, end, link, encoding):
    scan, samples = io.read_dwi(save_scan(tmp_path)), tmp_path / "größe 2.raw"
    io.write_dwi(tmp_path / whole, scan.data, like=scan)
    text, _, packed = (tmp_path / whole).read_bytes().partition(end)
    samples.write_bytes(packed if whole == "a.nrrd" else scan.data.tobytes("F"))
    text = f"{text.decode()}\n{link.format(samples.name)}\n"
    (tmp_path / header).write_text(text, encoding, newline="\r\n")
    np.testing.assert_array_equal(io.read_dwi(tmp_path / header).data, scan.data)
    samples.unlink()
    with pytest.raises(tvq.InputError, match=r"größe 2\.raw does not exist"):
        io.read_dwi(tmp_path / header)


@pytest.mark.parametrize("suffix", [".mif", ".nrrd", ".nii"])
@pytest.mark.parametrize(
    "value", [True, np.float16(0.1), np.int32(2**24 + 1), np.uint64(2**64 - 1), np.float64(1e300)]
)
def test_a_scan_of_any_type_keeps_its_values(tmp_path, suffix, value):
    scan = io.read_dwi(save_scan(tmp_path))
    io.write_dwi(tmp_path / f"a{suffix}", np.full(scan.data.shape, value), like=scan)
    assert io.read_dwi(tmp_path / f"a{suffix}").data.item(0) == np.asarray(value).item()


def test_nrrd_refuses_complex_values(tmp_path):
    scan = io.read_dwi(save_scan(tmp_path))
    with pytest.raises(tvq.InputError, match="complex"):
        io.write_dwi(tmp_path / "a.nrrd", 1j * scan.data, like=scan)


def test_short_directions_keep_their_lower_b_values_in_nrrd(tmp_path):
    scan = io.read_dwi(save_scan(tmp_path))
    lengths = np.where(np.arange(13) > 6, 0.5, 1)
    scaled = replace(scan, bvecs=scan.bvecs * lengths[:, None])
    io.write_dwi(tmp_path / "a.nrrd", scan.data, like=scaled)
    np.testing.assert_allclose(io.read_dwi(tmp_path / "a.nrrd").bvals, scan.bvals * lengths**2)
    assert nrrd.read_header(str(tmp_path / "a.nrrd"))["modality"] == "DWMRI"


def test_slicers_tensors(data_folder):
    record = io.read_tensors(data_folder / "diffusion/helix-DTI.nhdr")
    assert (record.data.shape, record.spacing) == ((64, 32, 16, 3, 3), (3.125, 6.25, 12.5))
    assert np.linalg.eigvalsh(record.data[record.data.any(axis=(-2, -1))]).min() > 0


def test_tables_named_txt_are_found_and_a_users_mask_is_kept(tmp_path):
    path = save_scan(tmp_path)
    for name in ("bval", "bvec"):
        (tmp_path / f"scan.{name}").rename(tmp_path / f"{name}s.txt")
    scan, mask = io.read_dwi(path), tmp_path / "mask.nii.gz"
    io.write_image(mask, np.full(scan.data.shape[:3], 7, np.uint8), like=scan)
    before = mask.read_bytes()
    assert main(["dti", str(path), str(tmp_path), "--mask", str(mask), "--overwrite"]) == 0
    assert mask.read_bytes() == before


def test_real_files(data_folder):
    shells = io.read_dwi(data_folder / "diffusion/shells.mif")
    assert (shells.data.shape, shells.bvals.max()) == ((15, 15, 11, 102), 2800)
    tensors = fitted(data_folder / "diffusion/single_tensor.nhdr")
    assert abs(dti.principal_direction(tensors.mean(axis=(0, 1, 2)))).max() > 0.99
