"""What the first release stored still opens. That release wrote the files in format_1."""

import json
import os
import shutil
from pathlib import Path

import numpy as np
import pytest

import tvq_core as tvq
from tvq_core.cli import main
from tvq_core.io import read_image

STORED = Path(__file__).with_name("format_1")


@pytest.fixture(autouse=True)
def _copies(tmp_path, monkeypatch):
    shutil.copytree(STORED, tmp_path / "stored")
    monkeypatch.chdir(tmp_path / "stored")


@pytest.mark.parametrize("name", ["note.tif", "note.ome.tif", "note.ome.zarr", "note.nii.gz"])
def test_an_output_opens_and_a_stated_weight_still_gives_it(name):
    stored = read_image(name)
    values = np.asarray(stored.data)
    assert main(["denoise", "cells.tif", name, "--weight", "2", "--overwrite"]) == 0
    again = read_image(name)
    np.testing.assert_allclose(again.data, values, atol=1e-3)
    assert (stored.axes, stored.voxel_size) == (again.axes, again.voxel_size)
    assert stored.voxel_size["Z"] == pytest.approx(2 * stored.voxel_size["X"])


@pytest.mark.parametrize("name", ["note.png", "note.jpg", "note_plain.tif", "bare.ome.zarr"])
def test_a_picture_opens_and_may_be_replaced(name):
    first = read_image("cells.tif").data[0, 0]
    np.testing.assert_allclose(read_image(name).data, first, atol=12)
    tvq.io.write_image(name, first.astype(np.uint8), overwrite=True)


@pytest.mark.filterwarnings("default:.*done anew")
@pytest.mark.parametrize("model", [["--weight", "2"], []], ids=["as it was", "another"])
def test_an_unfinished_job_is_done_anew(model, capsys):
    os.utime("frames.ome.tif", ns=(10**18, 10**18))  # As it was then.
    for name in ("resumed.ome.zarr", "anew.ome.zarr"):
        assert main(["denoise", "frames.ome.tif", name, "--dtype", "uint8", *model]) == 0
    assert capsys.readouterr().err.count("done anew") == 1
    resumed, anew = (read_image(f"{name}.ome.zarr").data for name in ("resumed", "anew"))
    np.testing.assert_array_equal(resumed, anew)


def test_a_layers_call_still_runs():
    from napari.components import ViewerModel

    record = json.loads(Path("layer_metadata.json").read_text())["tvq"]
    scope = {"viewer": ViewerModel()}
    scope["viewer"].add_image(read_image("cells.tif").data[0, 0], name="cells")
    exec(record["call"], scope)
    np.testing.assert_allclose(scope["result"].image, read_image("note_plain.tif").data, atol=1e-3)
    # It is solved down to rounding, so the count of iterations depends on the processor.
    assert (scope["result"].converged, scope["result"].gap < 1e-7) == (record["converged"], True)
    assert (scope["result"].prior.q, scope["result"].weight) == (
        record["prior"]["q"],
        record["weight"],
    )
