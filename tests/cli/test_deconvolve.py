"""Where `tvq deconvolve` gets its PSFs, and how it makes them fit the image."""

import numpy as np
import pytest

import tvq_core as tvq
from tests.scenes import noisy, scene
from tvq_core.cli import deconvolve, main
from tvq_core.io import Channel, ImageRecord, write_image

VOXEL = {"Z": 0.25, "Y": 0.1, "X": 0.1}
STACK = noisy(100 * scene((5, 2, 21, 25)) + 50, 5).astype(np.float32)
LENS = {"numerical_aperture": 1.2, "refractive_index": 1.33}
PSF = tvq.psf.gaussian((1, 1.5, 2))


@pytest.fixture
def given(tmp_path, monkeypatch):
    """Run the command, and return the PSF that it passed on, or ``None`` if it refused."""
    monkeypatch.chdir(tmp_path)
    seen = []

    def spy(image, psf, **keywords):
        seen.append(psf)
        brief = {"weight": 1.0, "callback": lambda _: True}
        return tvq.deconvolve(image, psf, **keywords | brief)

    def run(options=""):
        status = main(["deconvolve", "in.ome.tif", "out.npy", "--overwrite", *options.split()])
        return None if status else seen[-1]

    monkeypatch.setattr(deconvolve, "deconvolve", spy)
    return run


def store(name, data, axes, voxel=VOXEL, channels=()):
    sizes = {letter: size for letter, size in voxel.items() if letter in axes}
    like = ImageRecord(data, axes, sizes, "µm" if sizes else None, channels=channels)
    write_image(f"{name}.ome.tif", data, like=like, overwrite=True)


def test_each_channel_gets_the_psf_of_its_own_optics(given, capsys):
    first = Channel(name="a", modality="widefield", emission=460, **LENS)
    second = Channel(name="b", modality="confocal", emission=610, **LENS)
    store("in", STACK, "ZCYX", channels=(first, second))
    sides, options = (0.25, 0.1, 0.1), {"refractive_index": 1.33, "sample_index": 1.4, "depth": 3}
    blue, red = given("--sample-index 1.4 --depth 3")
    np.testing.assert_allclose(blue, tvq.psf.widefield(1.2, 0.46, sides, **options))
    np.testing.assert_allclose(red, tvq.psf.confocal(1.2, 0.61, sides, **options))
    assert "confocal, NA 1.2, 610 nm" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("channel", "voxel", "mend", "options"),
    [
        (Channel(), VOXEL, "--widefield", "--widefield 1.2 520"),
        (
            Channel(modality="multiphoton", emission=520, **LENS),
            VOXEL,
            "--gaussian",
            "--gaussian 1",
        ),
        (Channel(modality="widefield", **LENS), VOXEL, "--emission", "--emission 520"),
        (Channel(modality="widefield", emission=520), VOXEL, "--aperture", "--aperture 1.2"),
        (Channel(modality="confocal", emission=520, **LENS), {}, "--spacing", "--spacing .2 .1 .1"),
    ],
)
def test_what_is_missing_is_asked_for(given, capsys, channel, voxel, mend, options):
    store("in", STACK[:, 0], "ZYX", voxel, (channel,))
    assert given() is None
    assert mend in capsys.readouterr().err
    assert given(options).ndim == 3


def test_coarse_voxels_get_a_warning(given, capsys):
    store("in", STACK[:, 0], "ZYX", VOXEL | {"Z": 2})
    given("--widefield 1.2 520")
    assert "too coarsely along z:" in capsys.readouterr().err


def test_raw_beads_are_prepared_unless_they_are_wanted_as_given(given, capsys):
    raw = np.roll(np.pad(PSF, 8), 5, axis=2) / PSF.max() * 3000 + 100
    store("in", STACK, "ZCYX")
    store("psf", raw, "ZYX")
    np.testing.assert_allclose(given("--psf psf.ome.tif"), tvq.psf.from_beads(raw), atol=1e-7)
    assert "removed a background of 100, moved the bead by 5.0" in capsys.readouterr().out
    np.testing.assert_allclose(given("--psf psf.ome.tif --psf-as-given"), raw, rtol=1e-6)


@pytest.mark.parametrize(
    ("image", "axes", "psf", "psf_axes", "voxel", "expected"),
    [
        (STACK[:, 0], "ZYX", PSF, "ZYX", VOXEL, PSF),
        (STACK[0, 0], "YX", PSF, "ZYX", VOXEL, PSF[4]),
        (STACK[:, 0], "ZYX", PSF[4], "YX", VOXEL, PSF[4:5]),
        (STACK, "ZCYX", np.stack([PSF, PSF**2]), "CZYX", VOXEL, [PSF, PSF**2]),
        (
            *(STACK[:, 0], "ZYX", PSF, "ZYX", VOXEL | {"Z": 0.125}),
            tvq.psf.resampled(PSF, (1, 1, 1), (2, 1, 1)),
        ),
    ],
)
def test_a_psf_is_made_to_fit(given, image, axes, psf, psf_axes, voxel, expected):
    store("in", image, axes)
    store("psf", psf, psf_axes, voxel)
    np.testing.assert_allclose(given("--psf psf.ome.tif"), expected, atol=1e-7)


@pytest.mark.parametrize(
    ("psf", "axes", "voxel", "cause"),
    [
        (np.stack([PSF] * 3), "CZYX", VOXEL, "3 channels, but the image has 2"),
        (np.stack([PSF] * 3), "TZYX", VOXEL, "axes TZYX"),
        (PSF, "ZYX", {"Z": 250, "Y": 100, "X": 100}, "voxels are 250 x 100 x 100"),
    ],
)
def test_a_psf_that_cannot_fit_is_refused(given, capsys, psf, axes, voxel, cause):
    store("in", STACK, "ZCYX")
    store("psf", psf, axes, voxel)
    assert given("--psf psf.ome.tif") is None
    assert cause in capsys.readouterr().err
