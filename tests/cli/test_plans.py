"""Every command notes its plan, and follows one."""

import json
import shutil
from pathlib import Path

import dask
import numpy as np
import pytest

import tvq_core as tvq
from tests.scenes import noisy, scene
from tvq_core.cli import main
from tvq_core.io import DwiRecord, ImageRecord, read_image, streaming, write_dwi, write_image
from tvq_core.io.diffusion.space import read_volume
from tvq_core.io.images import note_of
from tvq_core.jobs import plan_entry, read_plan
from tvq_core.tasks.dti.phantom import curved_bundles
from tvq_core.tasks.shapes.phantom import CELL, meshed

IMAGE = noisy(scene((32, 32)), 0.05).astype(np.float32)
STORED = Path(__file__).parents[1] / "stored/format_1"


@pytest.fixture(autouse=True)
def _files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    patterns = np.float32(np.random.default_rng(0).random((30, 4, 5)))
    kspace = np.fft.fftshift(np.fft.fft2(np.fft.ifftshift(IMAGE))).astype(np.complex64)
    arrays = {
        "in": IMAGE,
        "other": 3 * IMAGE.T,
        "right": np.roll(IMAGE, -2, 1),
        "mask": IMAGE > 0.7,
        "bands": IMAGE.round(1),
        "bytes": np.uint8(200 * IMAGE.clip(0, 1)),
        "stack": np.stack([IMAGE, IMAGE.T, IMAGE[::-1]]),
        "light": np.exp(5 * IMAGE),
        "costs": np.stack([(IMAGE - level) ** 2 for level in (0, 0.5, 1)]),
        "patterns": patterns,
        "samples": patterns.reshape(30, -1) @ IMAGE[:4, :5].ravel(),
        "kspace": kspace * tvq.mri.variable_density_mask(IMAGE.shape, 2, calibration=8),
    }
    for name, data in arrays.items():
        np.save(name, data)


def run(command):
    return main([*command.split(), "--quiet"])


@pytest.mark.parametrize(
    ("command", "of_data", "of_model"),
    [
        ("denoise in.npy", "", ""),
        ("denoise in.npy", "", "--strength 2 --stripes 1 --bounds 0 1"),
        ("denoise stack.npy", "", "--batch-axes 0 --q 0.5"),
        ("denoise stack.npy", "", "--channel-axis none --prior tgv"),
        ("denoise in.npy", "", "--guide mask.npy"),
        ("deconvolve in.npy", "--gaussian 1", "--strength 0.5 --ignore-saturated --no-periodic"),
        ("inpaint in.npy", "--missing mask.npy", "--weight 0.1"),
        ("zoom in.npy", "--factor 2", "--kernel dct --prior tv"),
        ("dequantize bands.npy", "--step 0.2", "--prior tgv"),
        ("solve samples.npy", "--operator patterns.npy", "--weight 0.1"),
        ("mri kspace.npy", "", "--strength 2"),
        ("field in.npy", "", "--manifold circle --period 2 --weight 0.1"),
        ("tomography in.npy", "", "--center 15 --max-iter 20 --tol 0.1"),
        ("segment in.npy", "", "--levels 3 --no-isotropic"),
        ("stereo in.npy right.npy", "--max-disparity 3", "--strength 2"),
        ("label costs.npy", "", "--weight 0.05 --no-isotropic"),
        ("hdr light.npy", "", "--strength 2 --saturation 0.5"),
    ],
)
def test_a_command_repeats_its_output_from_the_plan_in_it(command, of_data, of_model):
    assert run(f"{command} first.tif {of_data} {of_model}") == 0
    assert run(f"{command} again.tif {of_data} --plan first.tif") == 0
    first, again = read_image("first.tif"), read_image("again.tif")
    np.testing.assert_array_equal(again.data, first.data, strict=True)
    assert again.axes == first.axes
    assert note_of(Path("again.tif"))["plan"] == note_of(Path("first.tif"))["plan"]


@pytest.mark.parametrize("suffix", ["nii.gz", "mif", "nrrd"])
def test_tensors_repeat_from_their_folder_and_from_their_file(suffix):
    scan = curved_bundles((20, 20, 4))
    write_dwi("scan.nii", scan.dwi, like=DwiRecord(scan.dwi, np.eye(4), scan.bvals, scan.bvecs))
    assert run(f"dti scan.nii first --format {suffix} --strength 2 --exclude 3") == 0
    assert run(f"dti scan.nii again --format {suffix} --plan first") == 0
    assert run(f"field first/tensor.{suffix} smooth.{suffix} --strength 2") == 0
    assert run(f"field first/tensor.{suffix} alike.{suffix} --plan smooth.{suffix}") == 0
    for pair in (("first/tensor", "again/tensor"), ("smooth", "alike")):
        first, again = (read_volume(Path(f"{name}.{suffix}")).data for name in pair)
        np.testing.assert_array_equal(again, first)


def test_a_match_repeats_from_its_archive():
    cell = meshed(CELL, 40, seed=0)
    tvq.io.write_mesh("a.obj", cell.vertices, cell.faces)
    tvq.io.write_mesh("b.obj", cell.vertices[:, [1, 2, 0]], cell.faces)
    assert run("match a.obj b.obj first.npz --bending 2") == 0
    assert run("match a.obj b.obj again.npz --plan first.npz") == 0
    with np.load("first.npz") as first, np.load("again.npz") as again:
        np.testing.assert_array_equal(again["positions"], first["positions"])
        assert again["energy"] == first["energy"]


@pytest.mark.parametrize("suffix", ["tif", "ome.tif", "zarr", "nii.gz", "img", "png", "jpg"])
def test_each_format_with_a_note_holds_the_plan(suffix):
    assert run(f"denoise bytes.npy out.{suffix} --weight 3") == 0
    path = Path(f"out.{suffix}")
    assert note_of(path).keys() == {"format", "version", "input", "parameters", "plan"}
    assert read_plan(path).weight == 3


def test_a_batch_follows_one_plan_from_json_and_strength_multiplies():
    plan = tvq.denoise(IMAGE, tvq.TV()).plan
    Path("plan.json").write_text(plan.to_json(), "utf-16")
    Path("raw").mkdir()
    for name in ("in.npy", "other.npy"):
        shutil.copy(name, "raw")
    assert run("denoise raw clean --plan plan.json --strength 2") == 0
    for name in ("in.npy", "other.npy"):
        expected = tvq.denoise(np.load(name), plan=plan, strength=2).image
        np.testing.assert_array_equal(np.load(f"clean/{name}"), expected)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("--plan in.npy", "in.npy holds no plan. It has no note"),
        ("--plan old.tif", "old.tif holds no plan. It was made before"),
        ("--plan absent.tif", "does not exist"),
        ("--plan bad.json", "bad.json: This is no valid plan"),
        ("--plan .", "is a folder"),
        ("--plan plan.json --weight 7", "already settles weight"),
    ],
)
def test_a_plan_that_cannot_be_followed_is_one_line(options, cause, capsys):
    shutil.copy(STORED / "note.tif", "old.tif")
    Path("bad.json").write_text("{")
    Path("plan.json").write_text(tvq.denoise(IMAGE, weight=0.1).plan.to_json())
    assert run(f"denoise in.npy out.tif {options}") == 1
    (line,) = capsys.readouterr().err.splitlines()
    assert cause in line
    assert not Path("out.tif").exists()


def test_a_plan_that_is_too_large_or_holds_code_is_left_out(capsys):
    np.save("weights.npy", np.random.default_rng(0).random((300, 300)))
    assert run("denoise weights.npy out.tif --weight weights.npy") == 0
    assert run("denoise weights.npy again.tif --plan out.tif") == 1
    assert "too large for a note" in capsys.readouterr().err
    entry = plan_entry(tvq.Plan("denoise", tvq.ProxPrior(lambda image, step: image), 1.0))
    assert "cannot be stored" in entry["plan_left_out"]


@pytest.mark.filterwarnings("default:.*done anew", "ignore::tvq_core.ConvergenceWarning")
@pytest.mark.parametrize(
    "command",
    [
        "denoise --strength 2 --prior tgv --time-axis -3",
        "denoise --stripes 2 --no-fill-hot-pixels",
        "deconvolve --gaussian 1 --ignore-saturated --no-periodic --strength 2",
        "dequantize --step 0.1",
        "field --manifold circle --strength 2",
    ],
)
def test_a_resumed_job_follows_its_stored_plan(command, monkeypatch, capsys):
    frames = noisy(scene((2, 300, 530)), 0.05).astype(np.float32)
    write_image("in.zarr", frames, like=ImageRecord(frames, "TYX"))
    name, options = command.split(maxsplit=1)
    options += " --max-iter 3 --tol 0.5"

    def interrupted(tasks, advance):
        dask.get(tasks.all.dask, tasks.keys[0])
        raise KeyboardInterrupt

    with monkeypatch.context() as patch:
        patch.setattr(streaming, "_compute", interrupted)
        assert run(f"{name} in.zarr out.zarr {options}") == 130
    file = Path("out.zarr.partial/job.json")
    job = json.loads(file.read_text())
    job["version"], job["plan"]["max_iter"] = "0.0.9", 2  # As if another release had chosen so.
    file.write_text(json.dumps(job))
    assert run(f"{name} in.zarr out.zarr {options}") == 0
    assert "anew" not in capsys.readouterr().err
    assert note_of(Path("out.zarr"))["plan"] == job["plan"]


@pytest.mark.parametrize("suffix", ["tif", "ome.tif", "ome.zarr", "nii.gz"])
def test_the_long_plan_of_correlated_noise_is_noted(tmp_path, data_folder, suffix):
    first, again = (str(tmp_path / f"{name}.{suffix}") for name in ("first", "again"))
    stack = str(data_folder / "vendors/widefield.dv")
    assert main(["denoise", stack, first]) == 0
    assert main(["denoise", stack, again, "--plan", first]) == 0
    np.testing.assert_array_equal(*(tvq.io.read_image(path).data for path in (first, again)))
