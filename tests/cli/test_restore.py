"""The commands of the other tasks on images."""

import nibabel
import numpy as np
import pytest
import tifffile
from PIL import Image

import tvq_core as tvq
from tests.scenes import noisy, scene
from tvq_core.cli import main

IMAGE = noisy(scene((21, 25)), 0.01).astype(np.float32)
MATRIX = np.float32(np.random.default_rng(0).random((9, 4, 5)))


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    tifffile.imwrite("in.tif", IMAGE, imagej=True, resolution=(10, 10), metadata={"unit": "um"})
    for name, data in {
        "mask": IMAGE > 0.7,
        "bands": IMAGE.round(1),
        "patterns": MATRIX,
        "samples": IMAGE[0, :9],
    }.items():
        np.save(name, data)


@pytest.mark.parametrize(
    ("command", "call"),
    [
        (
            "deconvolve in.tif --disc 1 --solver admm",
            lambda: tvq.deconvolve(IMAGE, tvq.psf.disc(1)),
        ),
        (
            "deconvolve in.tif --confocal 1.4 520",
            lambda: tvq.deconvolve(IMAGE, tvq.psf.confocal(1.4, 0.52, (0.1, 0.1))),
        ),
        ("inpaint in.tif --missing mask.npy", lambda: tvq.inpaint(IMAGE, IMAGE > 0.7)),
        ("dequantize bands.npy", lambda: tvq.dequantize(IMAGE.round(1), 0.1)),
        (
            "denoise in.tif --guide mask.npy",
            lambda: tvq.denoise(IMAGE, tvq.VariableTV(tvq.exponent_map(IMAGE > 0.7))),
        ),
        (
            "solve samples.npy --operator patterns.npy",
            lambda: tvq.solve(MATRIX.reshape(9, -1), IMAGE[0, :9], shape=(4, 5)),
        ),
    ],
)
def test_a_command_gives_what_its_function_does(command, call):
    name, source, *options = command.split()
    assert main([name, source, "out.npy", *options]) == 0
    np.testing.assert_allclose(np.load("out.npy"), call().image, atol=2e-3)


@pytest.mark.parametrize(
    ("suffix", "colours", "dtype"),
    [("png", 1, "u1"), ("png", 1, "u2"), ("png", 4, "u1"), ("jpg", 3, "u1"), ("tif", 3, "u1")],
)
def test_a_zoomed_photograph_keeps_its_integer_type(suffix, colours, dtype):
    picture = np.repeat(200 * IMAGE[..., None].clip(0, 1), colours, -1).astype(dtype).squeeze()
    Image.fromarray(picture).save(f"photo.{suffix}")
    assert main(["zoom", f"photo.{suffix}", f"large.{suffix}", "--factor", "2"]) == 0
    large = np.asarray(Image.open(f"large.{suffix}"))
    assert (large.shape, large.dtype) == ((42, 50, *picture.shape[2:]), picture.dtype)
    assert large.mean() == pytest.approx(picture.mean(), abs=1)


def test_a_zoomed_file_covers_the_same_field():
    assert main(["zoom", "in.tif", "out.tif", "--factor", "2", "4"]) == 0
    assert tvq.io.read_image("out.tif").voxel_size == pytest.approx({"Y": 0.05, "X": 0.025})
    nibabel.save(nibabel.Nifti1Image(IMAGE[:9, :7, None], np.diag([2.0, 4, 1, 1])), "in.nii")
    assert main(["zoom", "in.nii", "out.nii", "--factor", "2", "2", "1"]) == 0
    np.testing.assert_allclose(nibabel.load("out.nii").affine[:2], [[1, 0, 0, -0.5], [0, 2, 0, -1]])
