"""OME-Zarr, resuming, clusters and batches."""

import errno
import json
import os
from pathlib import Path

import dask
import numpy as np
import pytest
import tifffile
import zarr

import tvq_core as tvq
from tests.scenes import noisy, scene
from tvq_core.cli import main
from tvq_core.io import ImageRecord, read_image, streaming, write_image

STACK = noisy(1000 * scene((3, 2, 300, 530)) + 200, 30).astype(np.uint16)


@pytest.fixture(autouse=True)
def source(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_image("in.ome.zarr", STACK, like=ImageRecord(STACK, "TCYX", {"Y": 0.2, "X": 0.2}, "µm"))


def tvq_denoise(output, *options):
    return main(["denoise", "in.ome.zarr", output, "--quiet", *options])


def test_scales_a_pyramid_and_the_parameters_are_written():
    assert tvq_denoise("out.zarr", "--strength", "2") == 0
    group = zarr.open_group("out.zarr", mode="r")
    (image,) = group.attrs["multiscales"]
    assert [axis["name"] for axis in image["axes"]] == list("tcyx")
    assert image["axes"][-1]["unit"] == "micrometer"
    assert image["datasets"][1]["coordinateTransformations"] == [
        {"type": "scale", "scale": [1, 1, 0.4, 0.4]},
        {"type": "translation", "translation": [0, 0, 0.1, 0.1]},
    ]
    assert group["2"].shape == (3, 2, 75, 132)
    np.testing.assert_allclose(
        group["1"][1, 1, 3, 4], group["0"][1, 1, 6:8, 8:10].mean(), rtol=1e-6
    )
    assert group.attrs["tvq"]["version"] == tvq.__version__
    assert group.attrs["tvq"]["parameters"]["strength"] == 2
    expected = tvq.denoise(STACK, strength=2, channel_axis=1, batch_axes=0).image
    assert abs(group["0"][:] - expected).mean() < 0.1


def test_version_five_is_read():
    transforms = [{"type": "scale", "scale": [500, 0.1, 0.1]}]
    axes = [
        {"name": a, "type": "space", "unit": "nanometer" if a == "z" else "micrometer"}
        for a in "zyx"
    ]
    image = {"axes": axes, "datasets": [{"path": "s0", "coordinateTransformations": transforms}]}
    group = zarr.create_group(
        "new.zarr", attributes={"ome": {"version": "0.5", "multiscales": [image]}}
    )
    group.create_array("s0", data=STACK[:, 0])
    record = read_image("new.zarr")
    assert record.layout["spacing"] == pytest.approx((0.5, 0.1, 0.1))
    np.testing.assert_array_equal(record.data, STACK[:, 0])


@pytest.mark.parametrize("name", ["out.zarr", "out.btf", "out.tif", "out.npy"])
def test_a_full_disk_leaves_no_output_and_the_job_resumes(name, monkeypatch, capsys):
    assert tvq_denoise(f"whole {name}") == 0
    write, written = streaming._write, []

    def filling(block, place):
        if len(written) == 2 and not Path("freed").exists():
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        written.append(place.mark.name)
        write(block, place)

    monkeypatch.setattr(streaming, "_write", filling)
    with dask.config.set(num_workers=1):
        assert tvq_denoise(name) == 1
    assert "No space" in capsys.readouterr().err
    assert not Path(name).exists()
    assert json.loads(Path(f"{name}.partial/job.json").read_text())["format"] == 2
    assert tvq_denoise(name, "--strength", "2") == 1
    assert "differs in strength" in capsys.readouterr().err
    Path("freed").touch()
    assert tvq_denoise(name) == 0
    assert len(written) == len(set(written)) > 2
    assert not Path(f"{name}.partial").exists()
    np.testing.assert_array_equal(read_image(name).data, read_image(f"whole {name}").data)


@pytest.mark.parametrize("options", [{"bigtiff": True, "byteorder": ">"}, {"compression": "zlib"}])
def test_a_tiff_is_read_lazily(options):
    tifffile.imwrite("in.tif", STACK[:, 0], photometric="minisblack", **options)
    lazy = read_image("in.tif", lazy=True).data
    np.testing.assert_array_equal(lazy[1:, 50:90].compute(), STACK[1:, 0, 50:90])
    assert main(["denoise", "in.tif", "out.zarr", "--weight", "0", "--dtype", "uint16"]) == 0
    np.testing.assert_array_equal(read_image("out.zarr").data, STACK[:, 0])


def test_a_cluster_that_loses_a_worker_gives_the_same(monkeypatch):
    from distributed import LocalCluster

    assert tvq_denoise("alone.zarr") == 0
    local = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
    with LocalCluster(n_workers=2, **local) as cluster:
        compute, victims = streaming._compute, [cluster.workers[0].process.process]

        def killing(tasks, advance):
            compute(tasks, lambda: (victims and victims.pop().kill(), advance()))

        monkeypatch.setattr(streaming, "_compute", killing)
        assert tvq_denoise("out.zarr", "--scheduler", cluster.scheduler_address) == 0
    assert not victims
    np.testing.assert_array_equal(read_image("out.zarr").data, read_image("alone.zarr").data)


@pytest.mark.parametrize("given", ["my files", "my files/*.TIF"])
def test_a_bad_file_does_not_stop_a_batch(given, capsys):
    Path("my files").mkdir()
    for name in ("a é.TIF", "c.TIF"):
        tifffile.imwrite(f"my files/{name}", STACK[0, 0, :40, :50])
    Path("my files/b.TIF").write_text("no image")
    assert main(["denoise", given, "results"]) == 1
    assert "failed: b.TIF" in capsys.readouterr().err
    assert sorted(file.name for file in Path("results").iterdir()) == ["a é.TIF", "c.TIF"]
    with tifffile.TiffFile("results/c.TIF") as file:
        assert file.shaped_metadata[0]["tvq"]["input"] == "c.TIF"


def test_format_and_scheduler_work_or_say_that_they_do_not_apply(capsys):
    patterns = np.random.default_rng(0).random((30, 5, 7))
    np.save("patterns.npy", patterns)
    np.save("samples.npy", patterns.reshape(30, -1) @ scene((5, 7)).ravel())
    solving = ["--operator", "patterns.npy", "--weight", "0.01", "--format", "tif"]
    assert main(["solve", "samples.npy", "found", *solving]) == 0
    assert capsys.readouterr().err == ""
    assert main(["solve", "samples.npy", "found.npy", *solving, "--scheduler", "unused"]) == 0
    warnings = capsys.readouterr().err
    assert "--scheduler does not apply to tvq solve" in warnings
    assert "--format applies only if the output is a folder" in warnings
    np.testing.assert_allclose(read_image("found/samples.tif").data, np.load("found.npy"), 1e-6)

    assert main(["dti", "absent.nii", "maps", "--format", "zarr", "--scheduler", "unused"]) != 0
    warnings = capsys.readouterr().err
    assert "--format does not apply to tvq dti" in warnings
    assert "--scheduler does not apply to tvq dti" in warnings
