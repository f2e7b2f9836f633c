"""Gradient tables, the conventions of tensor files, and the commands that use them."""

import nibabel
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import tvq_core as tvq
from tests.diffusion_files import BVALS, BVECS, TENSOR, TILT, affine, save_scan
from tvq_core import io
from tvq_core.cli import main
from tvq_core.io.text_tables import read_table

FLIP = np.diag([-1, 1, 1])
ON_DISK = {
    "nifti": (TILT, "00 01 11 02 12 22", (1, 6)),
    "dipy": (TILT @ FLIP, "00 01 11 02 12 22", (1, 6)),
    "fsl": (TILT @ FLIP, "00 01 02 11 12 22", (6,)),
    "mrtrix": (np.eye(3), "00 11 22 01 02 12", (6,)),
}


@pytest.mark.parametrize("flipped", [False, True])
def test_las_and_ras_give_the_scanners_directions(tmp_path, flipped):
    record = io.read_dwi(save_scan(tmp_path, flipped))
    np.testing.assert_allclose(record.bvecs, BVECS, atol=1e-6)
    assert record.layout["spacing"] == (2, 2.5, 3)


def test_tables_are_found_or_missed(tmp_path):
    path = save_scan(tmp_path)
    (tmp_path / "scan.bvec").unlink()
    with pytest.raises(tvq.InputError, match=r"no \.bvec"):
        io.read_dwi(path)
    np.savetxt(tmp_path / "Scan.B", np.column_stack([BVECS, BVALS]), header="from a tool")
    np.testing.assert_allclose(io.read_dwi(path).bvecs, BVECS)
    np.savetxt(tmp_path / "short", np.column_stack([BVECS, BVALS])[1:])
    with pytest.raises(tvq.InputError, match=r"short.*13 volumes.*12 b-values"):
        io.read_dwi(path, grad=tmp_path / "short")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
@pytest.mark.parametrize(
    "text",
    [
        "0 0.5 -1e-1\n1000 2 3\n",
        "0,0.5,-0.1\r\n1000, 2, 3,\r\n\r\n",
        "# b in s/mm²\r0\t.5\t-.1 # first\r\r1000\t2\t3",
        "x;y;z\n0;0,5;-0,1\n1000;2;3\n",
        '"0","0.5","-0.1"\n"1000","2","3"',
    ],
)
def test_tables_as_people_save_them(tmp_path, text, encoding):
    (tmp_path / "table").write_bytes(text.encode(encoding))
    assert read_table(tmp_path / "table", "table").tolist() == [[0, 0.5, -0.1], [1000, 2, 3]]


@given(st.binary(max_size=60) | st.text("01.,;e-n a#\n\r\t\0", max_size=60).map(str.encode))
def test_any_table_is_read_or_refused(tmp_path_factory, content):
    path = tmp_path_factory.mktemp("table") / "table"
    path.write_bytes(content)
    try:
        assert read_table(path, "table").ndim == 2
    except tvq.InputError as error:
        assert str(path) in str(error)


@pytest.mark.parametrize(
    ("header", "form"),
    [
        ("z,bval,y,x,remark", "{z},{b},{y},{x},checked"),
        (",x,y,z,b", "{n},{x},{y},{z},{b}"),
        ("", "{b}\t{x}\t{y}\t{z}"),
    ],
)
def test_the_columns_of_a_gradient_table_are_found(tmp_path, header, form):
    table = enumerate(np.column_stack([BVECS, BVALS]))
    rows = (form.format(n=n, x=x, y=y, z=z, b=b) for n, (x, y, z, b) in table)
    (tmp_path / "table.csv").write_text("\n".join([header, *rows]))
    record = io.read_dwi(save_scan(tmp_path), grad=tmp_path / "table.csv")
    np.testing.assert_array_equal(record.bvecs, BVECS)
    np.testing.assert_array_equal(record.bvals, BVALS)


@pytest.mark.parametrize("convention", ON_DISK)
def test_the_command_writes_each_convention_and_it_reads_back(tmp_path, convention):
    path, out = save_scan(tmp_path), tmp_path / "out"
    assert main(["dti", str(path), str(out), "--tensor-format", convention]) == 0
    frame, order, axes = ON_DISK[convention]
    stored, expected = nibabel.load(out / "tensor.nii.gz"), frame.T @ TENSOR @ frame
    assert stored.shape == (5, 7, 6, *axes)
    assert stored.header["intent_code"] == 1005 * (len(axes) - 1)
    components = [expected[int(a), int(b)] for a, b in order.split()]
    np.testing.assert_allclose(stored.get_fdata()[2, 3, 1].ravel(), components, atol=1e-8)
    fa, md, v1 = (nibabel.load(out / f"{name}.nii.gz") for name in ("fa", "md", "v1"))
    for image in (stored, fa, md, v1):
        np.testing.assert_allclose(image.affine, affine(), atol=1e-5)
    np.testing.assert_allclose(md.get_fdata(), 8e-4, rtol=1e-5)
    np.testing.assert_allclose(
        abs(v1.get_fdata() @ np.linalg.eigh(expected)[1][:, 2]), 1, atol=1e-5
    )

    assert main(["field", str(out / "tensor.nii.gz"), str(out / "smooth.nii")]) == 0
    record = io.read_tensors(out / "smooth.nii")
    assert record.convention == convention
    np.testing.assert_allclose(record.data[2, 3, 1], TENSOR, atol=1e-8)
    assert main(["dti", str(path), str(out)]) == 1  # Nothing is replaced unasked.


def test_another_tools_order_is_inferred_checked_or_asked_for(tmp_path):
    path = tmp_path / "tensor.nii"
    nibabel.Nifti1Image(np.tile([9.0, 5, 4, 2, -1, 1], (3, 4, 5, 1)), affine()).to_filename(path)
    assert io.read_tensors(path).convention == "mrtrix"
    with pytest.raises(tvq.InputError, match="only in that of mrtrix"):
        io.read_tensors(path, "fsl")
    nibabel.Nifti1Image(np.ones((3, 4, 5, 6)), affine()).to_filename(path)
    with pytest.raises(tvq.InputError, match="--tensor-format"):
        io.read_tensors(path)


def test_a_mask_in_another_order_of_voxels_is_turned(tmp_path):
    path, mask = save_scan(tmp_path), np.zeros((5, 7, 6), np.uint8)
    mask[:2, 1:] = 1
    turned = nibabel.Nifti1Image(mask, affine()).as_reoriented([[1, -1], [2, 1], [0, -1]])
    turned.to_filename(tmp_path / "mask.nii")
    assert main(["dti", str(path), str(tmp_path), "--mask", str(tmp_path / "mask.nii")]) == 0
    np.testing.assert_array_equal(nibabel.load(tmp_path / "md.nii.gz").get_fdata() > 0, mask)


def test_the_field_command_needs_to_be_told_the_manifold(tmp_path, capsys):
    field = np.random.default_rng(0).normal(1, 0.2, (7, 9, 3)).astype(np.float32)
    np.save(tmp_path / "in.npy", field)
    files = ["field", str(tmp_path / "in.npy"), str(tmp_path / "out.npy"), "--weight", "0.1"]
    assert main(files) == 1
    assert "--manifold" in capsys.readouterr().err
    assert main([*files, "--manifold", "sphere", "--axial"]) == 0
    expected = tvq.fields.regularize(field, tvq.fields.Sphere(True), weight=0.1).image
    np.testing.assert_array_equal(np.load(tmp_path / "out.npy"), expected)
