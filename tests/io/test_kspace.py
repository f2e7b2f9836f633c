"""K-space files, each written by its format's own library where there is one."""

import h5py
import ismrmrd
import nibabel
import numpy as np
import pytest
import scipy.io
import tifffile

import tvq_core as tvq
from tests.scenes import scene
from tvq_core import mri
from tvq_core.cli import main
from tvq_core.io import read_image, read_kspace, write_image

KSPACE = mri.simulate(scene((31, 37)).astype("f4"), coils=4, noise=0.01)
SPOKES = mri.radial_trajectory(21, 32)
SAMPLES = np.random.default_rng(0).standard_normal((3, 21, 64)).view(complex)


def header(encoded, shown, centre=None, trajectory="cartesian"):
    """Return the XML for two spaces, each as the sizes and the fields of view along x, y and z."""

    def space(name, sizes, fovs):
        matrix, fov = (
            "".join(f"<{a}>{n}</{a}>" for a, n in zip("xyz", triple, strict=True))
            for triple in (sizes, fovs)
        )
        fov = f"<fieldOfView_mm>{fov}</fieldOfView_mm>"
        return f"<{name}><matrixSize>{matrix}</matrixSize>{fov}</{name}>"

    step = "kspace_encoding_step_1"
    limits = "" if centre is None else f"<{step}><center>{centre}</center></{step}>"
    return (
        '<ismrmrdHeader xmlns="http://www.ismrm.org/ISMRMRD"><encoding>'
        f"{space('encodedSpace', *encoded)}{space('reconSpace', *shown)}"
        f"<encodingLimits>{limits}</encodingLimits><trajectory>{trajectory}</trajectory>"
        "</encoding></ismrmrdHeader>"
    )


SPACE = ((8, 16, 1), (80, 160, 5))


def write_mrd(path, lines, xml=None):
    with ismrmrd.Dataset(path) as file:
        file.write_xml_header(xml or header(SPACE, SPACE))
        for samples, fields in lines:
            each = ismrmrd.Acquisition.from_array(
                np.asarray(samples, "c8"), fields.pop("traj", None)
            )
            each.center_sample = np.shape(samples)[1] // 2
            each.idx.kspace_encode_step_1 = fields.pop("line", 0)
            for flag in fields.pop("flags", ()):
                each.set_flag(flag)
            for name, value in fields.items():
                setattr(each.idx if hasattr(each.idx, name) else each, name, value)
            file.append_acquisition(each)
    return path


def line(value, **fields):
    return value * (1 + np.arange(16).reshape(2, 8)), fields


def test_partial_fourier_lands_in_its_rows(tmp_path):
    lines = [line(n + 1, line=n) for n in range(12)]
    record = read_kspace(write_mrd(tmp_path / "a.h5", lines, header(SPACE, SPACE, centre=4)))
    np.testing.assert_array_equal(record.data[0, :, 0], [0] * 4 + list(range(1, 13)))


def test_averages_are_averaged_and_other_counters_become_axes(tmp_path):
    space = ((8, 16, 2), (80, 160, 5))
    lines = [
        line(
            1 + average + 10 * c + 100 * r + 1000 * s + 10_000 * z,
            line=8,
            average=average,
            contrast=c,
            repetition=r,
            slice=s,
            kspace_encode_step_2=z,
        )
        for average, c, r, s, z in np.ndindex(3, 2, 2, 3, 2)
    ]
    record = read_kspace(write_mrd(tmp_path / "a.h5", lines, header(space, space)))
    assert (record.data.shape, record.coil_axis, record.batch_axes) == (
        (2, 2, 3, 2, 2, 16, 8),
        3,
        (0, 1, 2),
    )
    c, r, s, z = np.indices((2, 2, 3, 2))
    np.testing.assert_array_equal(
        record.data[:, :, :, 0, :, 8, 0], 2 + 10 * c + 100 * r + 1000 * s + 10_000 * z
    )


@pytest.mark.parametrize("centre", [3, 4])
def test_noise_calibration_reversal_and_discards(tmp_path, centre):
    backwards = line(2)[0][:, ::-1]
    lines = [
        line(9, flags=[19]),
        line(7, line=8, flags=[23]),
        line(5, line=7, flags=[20]),
        line(1, line=8, flags=[21]),
    ]
    lines += [
        (backwards, {"line": 9, "flags": [22], "center_sample": centre}),
        line(3, line=2, discard_pre=2, discard_post=1),
    ]
    record = read_kspace(write_mrd(tmp_path / "a.h5", lines))
    np.testing.assert_array_equal(np.flatnonzero(record.data.any(axis=(0, 2))), [2, 8, 9])
    np.testing.assert_array_equal(
        record.data[0, [2, 8, 9]],
        [[0, 0, 9, 12, 15, 18, 21, 0], np.arange(1, 9), np.arange(2, 18, 2)],
    )
    np.testing.assert_array_equal(record.calibration[0, 6:10, 0], [0, 5, 1, 0])
    np.testing.assert_array_equal(record.noise, line(9)[0])


def test_oversampling_is_cropped_finer_pixels_are_padded_and_geometry_is_kept(tmp_path):
    xml = header(((8, 16, 1), (160, 160, 5)), ((4, 32, 1), (80, 160, 5)))
    turned = {"read_dir": (0, 1, 0), "phase_dir": (0, 0, 1), "slice_dir": (1, 0, 0)}
    lines = [
        line(1 + s, line=n, slice=s, position=(x, 20, 30), **turned)
        for s, x in enumerate((0, 12, 6))
        for n in range(16)
    ]
    path = write_mrd(tmp_path / "a.h5", lines, xml)
    assert main(["mri", str(path), str(tmp_path / "a.nii.gz"), "--zero-filled"]) == 0
    image = nibabel.load(tmp_path / "a.nii.gz")
    assert (image.shape, image.header.get_zooms()) == ((4, 32, 3), (20, 5, 6))
    np.testing.assert_allclose(image.affine @ [2, 16, 1, 1], [-6, -20, 30, 1])
    np.testing.assert_allclose(image.affine[:3, :3], [[0, 0, -6], [-20, 0, 0], [0, 5, 0]])
    np.testing.assert_allclose(
        image.get_fdata()[2, 16] / image.get_fdata()[2, 16, 0], [1, 3, 2], 1e-5
    )


def test_a_radial_mrd_file(tmp_path):
    lines = [
        (SAMPLES[:, n], {"line": n, "traj": (32 * SPOKES[n, :, ::-1]).astype("f4")})
        for n in range(21)
    ]
    xml = header(((32, 21, 1), (200, 200, 5)), ((32, 32, 1), (200, 200, 5)), trajectory="radial")
    record = read_kspace(write_mrd(tmp_path / "a.h5", lines, xml))
    expected = mri.zero_filled(SAMPLES, coil_axis=0, trajectory=SPOKES)
    np.testing.assert_allclose(mri.zero_filled(record.data, **record.sampling), expected, atol=1e-3)


@pytest.mark.parametrize("data", [KSPACE[None], KSPACE[:2]])
def test_fastmri(tmp_path, data):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file["kspace"], file["mask"] = data, abs(np.arange(37) - 18) < 9
        file["ismrmrd_header"] = header(((31, 37, 1), (62, 74, 4)), ((20, 40, 1), (40, 80, 4)))
    assert main(["mri", str(tmp_path / "a.h5"), str(tmp_path / "a.tif")]) == 0
    assert tifffile.imread(tmp_path / "a.tif").squeeze().shape[-2:] == (20, 37)
    assert read_image(tmp_path / "a.tif").voxel_size == {"Z": 4, "Y": 2, "X": 2}


def save_matlab_73(path, arrays):
    with h5py.File(path, "w", userblock_size=512) as file:
        for name, array in arrays.items():
            parts = np.rec.fromarrays([array.real.T, array.imag.T], names="real,imag")
            file.create_dataset(name, data=parts if array.dtype.kind == "c" else array.T).attrs[
                "MATLAB_class"
            ] = np.bytes_("double")


SAVERS = [
    ("a.mat", scipy.io.savemat),
    ("a.mat", save_matlab_73),
    ("a.npz", lambda path, arrays: np.savez(path, **arrays)),
]


@pytest.mark.parametrize(("name", "save"), SAVERS)
def test_named_arrays_are_inferred_or_offered(tmp_path, name, save):
    path, coils_last = tmp_path / name, np.moveaxis(KSPACE, 0, -1)
    save(path, {"y": coils_last, "picture": scene((31, 37))})
    record = read_kspace(path)
    np.testing.assert_array_equal(record.data, coils_last)
    assert (record.coil_axis, record.notes) == (2, ("k-space is 'y'", "axis 2 holds 4 coils"))

    save(path, {"y": SAMPLES, "k": SPOKES[..., 0] + 1j * SPOKES[..., 1]})
    record = read_kspace(path)
    np.testing.assert_array_equal(record.trajectory, SPOKES)
    assert (record.coil_axis, record.fft_axes) == (0, (1, 2))

    save(path, {"first": KSPACE, "second": np.stack([KSPACE] * 3)})
    with pytest.raises(tvq.InputError, match=r"first.*second.*--variable"):
        read_kspace(path)
    with pytest.raises(tvq.InputError, match=r"axis 0 or 1.*--coil-axis"):
        read_kspace(path, variable="second")
    assert read_kspace(path, variable="second", coil_axis=1).batch_axes == (0,)


def test_bart_files_keep_their_dimensions(tmp_path):
    (tmp_path / "k.hdr").write_bytes(
        b"\xef\xbb\xbf# Dimensions\r\n1 31 37 4 1 \r\n# Command\r\nfft\r\n"
    )
    KSPACE.swapaxes(1, 2).tofile(tmp_path / "k.cfl")
    assert main(["mri", str(tmp_path / "k"), str(tmp_path / "out.cfl")]) == 0
    assert (tmp_path / "out.hdr").read_text().split()[2:7] == ["1", "31", "37", "1", "1"]
    written = np.fromfile(tmp_path / "out.cfl", "c8").reshape(37, 31).T
    np.testing.assert_allclose(written, mri.reconstruct(KSPACE, coil_axis=0).image, atol=1e-4)


def test_a_bart_trajectory(tmp_path):
    write_image(tmp_path / "k.cfl", SAMPLES.T[None])
    write_image(tmp_path / "t.cfl", 32 * np.pad(SPOKES, [(0, 0), (0, 0), (0, 1)]).T)
    record = read_kspace(tmp_path / "k.hdr", trajectory=tmp_path / "t")
    expected = mri.zero_filled(SAMPLES, coil_axis=0, trajectory=SPOKES)
    np.testing.assert_allclose(mri.zero_filled(record.data, **record.sampling), expected, atol=1e-3)


def test_false_headers_foreign_files_and_pickles_are_refused(tmp_path):
    (tmp_path / "huge.hdr").write_text("# Dimensions\n99999 99999 99999\n")
    (tmp_path / "huge.cfl").write_bytes(bytes(80))
    (tmp_path / "alone.cfl").write_bytes(bytes(80))
    vast = ((60_000, 60_000, 1), (80, 160, 5))
    write_mrd(tmp_path / "vast.h5", [line(1)], header(vast, vast))
    with h5py.File(tmp_path / "hollow.h5", "w") as file:
        file.create_dataset("kspace", (9999, 9999, 999), "c8")
    np.savez(tmp_path / "pickle.npz", kspace=np.array([{}]))
    causes = {"huge.cfl": "claims", "alone.cfl": "alone.hdr is missing", "vast.h5": "claims"}
    causes |= {"hollow.h5": "claims", "pickle.npz": "no complex array", "a.txt": "format"}
    for suffix in (".h5", ".mat", ".npz", ".npy", ".dat", ".hdr"):
        (tmp_path / f"text{suffix}").write_text("not what it says " * 99)
        causes[f"text{suffix}"] = "text"
    for name, cause in causes.items():
        with pytest.raises(tvq.InputError, match=cause):
            read_kspace(tmp_path / name)


@pytest.mark.parametrize(
    ("name", "shape", "voxel_size"),
    [
        ("brain_undersampled.npy", (230, 180), None),
        ("heart_radial.mat", (256, 256), None),
        ("knee_1coil.mat", (256, 256), None),
        ("phantom_ismrmrd.h5", (256, 256), (1, 1)),
        ("phantom_siemens.dat", (160, 160), (1.25, 1.25)),
    ],
)
def test_real_files_whole_and_cut_short(data_folder, tmp_path, name, shape, voxel_size):
    record = read_kspace(data_folder / "mri" / name)
    assert (mri.zero_filled(record.data, **record.sampling).shape, record.voxel_size) == (
        shape,
        voxel_size,
    )
    whole = (data_folder / "mri" / name).read_bytes()
    for share in (0.001, 0.5, 0.95):
        (tmp_path / name).write_bytes(whole[: int(share * len(whole))])
        with pytest.raises(tvq.InputError, match=name):
            read_kspace(tmp_path / name)


def test_nifti_keeps_its_affine_through_denoising(tmp_path):
    affine = np.array([[0, 2, 0, 5], [-1, 0, 0, 6], [0, 0, 3, 7], [0, 0, 0, 1.0]])
    nibabel.save(
        nibabel.Nifti1Image((99 * scene((9, 11, 7))).astype("i2"), affine), tmp_path / "a.nii"
    )
    assert (
        main(["denoise", str(tmp_path / "a.nii"), str(tmp_path / "b.nii.gz"), "--weight", "5"]) == 0
    )
    written = nibabel.load(tmp_path / "b.nii.gz")
    np.testing.assert_array_equal(written.affine, affine)
    expected = tvq.denoise(read_image(tmp_path / "a.nii").data, weight=5, spacing=(1, 2, 3)).image
    np.testing.assert_array_equal(written.get_fdata(), expected)


def test_a_bart_mask_is_matched_by_dimension_and_frames_keep_their_meaning(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    square, rows = KSPACE[:, :, 3:34], np.arange(31) % 3 > 0
    write_image(
        "k.cfl", np.moveaxis(np.stack([square] * 2, -1), 0, 2).reshape(31, 31, 1, 4, *[1] * 6, 2)
    )
    write_image("m.cfl", rows[:, None])
    for name in ("out.tif", "out.nii"):
        assert main(["mri", "k.cfl", name, "--mask", "m.cfl", "--zero-filled"]) == 0
    expected = mri.zero_filled(square * rows[:, None], coil_axis=0)
    np.testing.assert_allclose(tifffile.imread("out.tif"), [expected] * 2, atol=1e-5)
    np.testing.assert_allclose(nibabel.load("out.nii").get_fdata()[:, :, 0, 1], expected, atol=1e-5)


@pytest.mark.parametrize(("name", "shape"), [("b.nii", (11, 9, 1, 3, 2)), ("b.cfl", (11, 9, 2, 3))])
def test_named_axes_move_to_their_places_in_another_format(tmp_path, name, shape):
    stack = scene((3, 2, 9, 11)).astype("f4")
    tifffile.imwrite(tmp_path / "a.tif", stack, imagej=True, metadata={"axes": "TCYX"})
    write_image(tmp_path / name, stack, like=read_image(tmp_path / "a.tif"))
    assert read_image(tmp_path / name).data.shape == shape


def test_alpha_is_in_a_bart_header(tmp_path):
    tifffile.imwrite(tmp_path / "a.tif", np.ones((9, 11, 4), "u1"))
    record = read_image(tmp_path / "a.tif")
    write_image(tmp_path / "b.cfl", record.data, like=record)
    assert read_image(tmp_path / "b.cfl").layout["channel_axis"] == 2


BRAIN = mri.simulate(mri.shepp_logan((64, 64)), coils=4, noise=0.001)
SQUARE = ((64, 64, 1), (64, 64, 5))


def test_embedded_reference_lines_are_data(tmp_path):
    mode = "<parallelImaging><calibrationMode>embedded</calibrationMode></parallelImaging>"
    xml = header(SQUARE, SQUARE).replace("</encoding>", f"{mode}</encoding>")
    taken = [n for n in range(64) if n % 4 == 0 or 26 < n < 38]
    lines = [(BRAIN[:, n], {"line": n, "flags": [20] * bool(n % 4)}) for n in taken]
    record = read_kspace(write_mrd(tmp_path / "a.h5", lines, xml))
    np.testing.assert_array_equal(np.flatnonzero(record.data.any(axis=(0, 2))), taken)


def test_the_signal_outranks_the_headers_centre(tmp_path):
    lines = [(BRAIN[:, n], {"line": n - 16}) for n in range(16, 64)]
    record = read_kspace(write_mrd(tmp_path / "a.h5", lines, header(SQUARE, SQUARE, centre=32)))
    np.testing.assert_array_equal(record.data[:, 16:], BRAIN[:, 16:].astype("c8"))
    assert "16 lines off" in record.notes[0]


@pytest.mark.parametrize(
    ("sizes", "first", "note"),
    [((32, 64, 1), 0, "64 samples"), ((64, 48, 1), 0, "64 lines"), ((64, 64, 1), 1, "1 outside")],
)
def test_the_data_outranks_the_headers_matrix(tmp_path, sizes, first, note):
    lines = [(BRAIN[:, n], {"line": first + n}) for n in range(64)]
    space = (sizes, (64, 64, 5))
    record = read_kspace(write_mrd(tmp_path / "a.h5", lines, header(space, space)))
    np.testing.assert_array_equal(record.data, BRAIN.astype("c8"))
    assert record.shape == (64, 64)
    assert note in record.notes[-1]


def test_padded_headers_are_read_by_field(tmp_path):
    path = write_mrd(tmp_path / "a.h5", [line(n + 1, line=n) for n in range(16)])
    expected = read_kspace(path).data
    with h5py.File(path, "r+") as file:
        old = file["dataset"].pop("data")[:]
        fields = [(name, old.dtype["head"][name]) for name in old.dtype["head"].names]
        rest = [(name, old.dtype[name]) for name in ("traj", "data")]
        file["dataset/data"] = old.astype([("head", np.dtype(fields, align=True)), *rest])
    np.testing.assert_array_equal(read_kspace(path).data, expected)


@pytest.mark.parametrize("is_volume", [False, True])
def test_coils_in_barts_third_dimension(tmp_path, is_volume):
    slab = mri.shepp_logan((64, 64))[..., None] * np.hanning(10)[1:-1]
    data = np.fft.fftshift(np.fft.fftn(slab)) if is_volume else BRAIN.T
    data.astype("c8").T.tofile(tmp_path / "k.cfl")
    (tmp_path / "k.hdr").write_text(f"# Dimensions\n64 64 {data.shape[2]}\n")
    record = read_kspace(tmp_path / "k.cfl")
    assert (record.coil_axis, bool(record.notes)) == ((None, False) if is_volume else (2, True))


def test_a_twix_file_without_oversampling(data_folder):
    record = read_kspace(data_folder / "mri/pulseq_gre.dat")
    assert record.data.shape[-1] == record.shape[-1] == 256
