"""Absurd options and the wrong kinds of file get one clear line."""

import os
import subprocess
import sys
from pathlib import Path

import h5py
import numpy as np
import pytest
import tifffile

import tvq_core as tvq
from tests.scenes import noisy, psnr, scene
from tvq_core.cli import main

IMAGE = noisy(100 * scene((21, 23)) + 50, 5).astype(np.float32)
LONG = "n" * 300


@pytest.fixture(autouse=True)
def _files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    tifffile.imwrite("in.tif", IMAGE)


@pytest.fixture
def refusal(capsys):
    def run(command):
        before = set(Path().iterdir())
        assert main(command.split()) == 1
        (line,) = capsys.readouterr().err.splitlines()
        assert set(Path().iterdir()) == before
        return line

    return run


@pytest.mark.parametrize(
    ("command", "cause"),
    [
        ("denoise in.tif out.tif --strength 1e300", "--strength"),
        ("denoise in.tif out.tif --weight 1e300", "--weight"),
        ("denoise in.tif out.tif --spacing 1 1e-300", "--spacing"),
        ("denoise in.tif out.tif --bounds 1e300 none", "bounds"),
        ("denoise in.tif out.tif --weight 1e29 --strength 1e29", "overflowed"),
        ("deconvolve in.tif out.tif --gaussian 1e25", "PSF would have"),
        ("zoom in.tif out.ome.zarr --factor 1e5", "factor 100000"),
        ("segment in.tif out.tif --levels 1 1e300", "--levels"),
        (f"denoise {LONG}.tif out.tif", "too long"),
        (f"denoise in.tif {LONG}.zarr", "too long"),
        (f"denoise in.tif out.tif --weight {LONG}.tif", "too long"),
        (f"denoise . out --format {LONG}", "too long"),
        (f"dti in.tif {LONG}", "too long"),
        ("denoise in.tif out.nd2", "only read"),
    ],
    ids=lambda text: text[:50],
)
def test_an_absurd_option(refusal, command, cause):
    line = refusal(command)
    assert cause in line
    assert len(line) < 300


@pytest.mark.parametrize("keywords", [{"weight": 1e300}, {"weight": 1e60}, {"spacing": 1e-300}])
def test_the_functions_refuse_them_too(keywords):
    with pytest.raises(tvq.InputError, match=r"too (large|small)"):
        tvq.denoise(IMAGE, **keywords)


def test_a_bound_beyond_all_numbers_is_none():
    expected = tvq.denoise(IMAGE, bounds=(60, None)).image
    np.testing.assert_array_equal(tvq.denoise(IMAGE, bounds=(60, 1e300)).image, expected)


def test_kspace_is_sent_to_its_command(refusal):
    phantom = tvq.mri.shepp_logan((48, 52))
    tvq.io.write_image("scan.cfl", tvq.mri.simulate(phantom, coils=4, noise=0.01))
    spokes = np.fft.fftshift(
        np.fft.fft(tvq.tomography.project(phantom, range(0, 180, 9)), axis=0), 0
    )
    np.save("spokes.npy", spokes)
    for name in ("scan.cfl", "spokes.npy", "scan.dat"):
        assert "tvq mri" in refusal(f"denoise {name} out.npy")
    np.save("image.npy", phantom * 1j)
    assert main(["denoise", "image.npy", "out.npy", "--weight", "0"]) == 0
    assert main(["denoise", "spokes.npy", "out.cfl", "--weight", "0", "--not-kspace"]) == 0


@pytest.mark.parametrize("name", ["brain_8coil.cfl", "brain_undersampled.npy"])
def test_real_kspace_too(refusal, data_folder, name):
    Path("mri").symlink_to(data_folder / "mri")
    assert "tvq mri" in refusal(f"denoise mri/{name} out.npy")


def test_a_short_axis_is_not_taken_for_depth_in_silence(capsys):
    tifffile.imwrite("three.tif", np.stack([IMAGE] * 3), photometric="minisblack")
    assert main(["denoise", "three.tif", "a.tif", "--weight", "1"]) == 0
    assert "--channel-axis 0" in capsys.readouterr().err
    assert main(["denoise", "three.tif", "b.tif", "--weight", "1", "--channel-axis", "none"]) == 0
    assert not capsys.readouterr().err


SLICE, DEGREES = np.pad(scene((20, 20)), 6) / 20, np.arange(0, 180, 6.0)


def write_scan(angles, flat=True):
    counts = 2e4 * np.exp(-tvq.tomography.project(SLICE, DEGREES))
    with h5py.File("scan.h5", "w") as file:
        file["exchange/data"], file["exchange/theta"] = counts.T[:, None].astype("u2"), angles
        if flat:
            file["exchange/data_white"] = np.full((2, 1, 32), 20_000)


@pytest.mark.parametrize(
    ("angles", "given", "mend"),
    [
        (np.radians(DEGREES), "", "--angle-unit radians"),
        (DEGREES, "--angles 3.1416", "--angle-unit radians"),
        (0 * DEGREES, "", "--angles 180"),
    ],
)
def test_angles_that_are_no_degrees_are_refused_with_a_mend_that_works(
    refusal, angles, given, mend
):
    write_scan(angles)
    assert mend.split()[0] in refusal(f"tomography scan.h5 out.npy {given}")
    assert main(f"tomography scan.h5 out.npy {given} {mend}".split()) == 0
    assert psnr(20 * np.load("out.npy")[0], 20 * SLICE) > 30


def test_counts_without_a_flat_take_it_from_beside_the_sample(capsys):
    write_scan(DEGREES, flat=False)
    assert main(["tomography", "scan.h5", "out.npy"]) == 0
    assert "no flat field" in capsys.readouterr().err
    assert psnr(20 * np.load("out.npy")[0], 20 * SLICE) > 30
    with pytest.warns(UserWarning, match="raw counts"):
        tvq.tomography.reconstruct(tvq.io.read_sinogram("scan.h5").data[0], DEGREES, center=16)


def test_a_name_that_the_outputs_encoding_lacks():
    command = [sys.executable, "-m", "tvq_core", "denoise", "in.tif", "λ.tif", "--weight", "0"]
    printed = subprocess.check_output(command, env=os.environ | {"PYTHONIOENCODING": "cp1252"})
    assert rb"\u03bb.tif" in printed


FULL_DISK = """
import numba.core.caching, tvq_core
def fail(*_):
    raise OSError(28, "No space left on device")
numba.core.caching.IndexDataCacheFile.save = fail
print(tvq_core.denoise([0, 1000], weight=100).image.round())
"""


def test_a_broken_cache_of_compiled_code_stops_nothing(tmp_path):
    def run(code):
        environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
        return subprocess.check_output([sys.executable, "-c", code], env=environment, text=True)

    plain = "import tvq_core; print(tvq_core.denoise([0, 1000], weight=100).image.round())"
    assert run(FULL_DISK) == run(plain) == "[100. 900.]\n"
    files = list(tmp_path.glob("cache/*/*.nbc"))
    for file in files:
        os.truncate(file, 100)
    assert run(plain) == "[100. 900.]\n"
    assert min(file.stat().st_size for file in files) > 100


@pytest.mark.parametrize(("option", "axes"), [("--channel-axis", "CYX"), ("--batch-axes", "TYX")])
@pytest.mark.parametrize("name", ["out.tif", "out.ome.tif", "out.zarr"])
def test_a_stated_role_is_written(option, axes, name):
    tifffile.imwrite("three.tif", np.stack([IMAGE] * 3), photometric="minisblack")
    assert main(["denoise", "three.tif", name, "--weight", "1", option, "0"]) == 0
    assert tvq.io.read_image(name).axes == axes


def test_files_that_share_a_stem_get_outputs_of_their_own():
    np.save("in.npy", IMAGE)
    assert main(["denoise", ".", "out", "--weight", "1", "--format", "tif"]) == 0
    assert sorted(path.name for path in Path("out").iterdir()) == ["in.tif", "in_npy.tif"]
