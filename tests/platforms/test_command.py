"""The installed command, as a user starts it."""

import platform
import subprocess
import sysconfig
from pathlib import Path

import numpy as np
import pytest

import tvq_core as tvq
from tests.scenes import noisy, scene
from tvq_core.io import read_image, write_image

IMAGE = noisy(scene()).astype(np.float32)


@pytest.fixture(autouse=True)
def _in_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def command(*words):
    program = Path(sysconfig.get_path("scripts"), "tvq")
    return subprocess.run([program, *words], capture_output=True, text=True, errors="replace")


def test_it_names_the_platform():
    outcome = command("info")
    assert outcome.returncode == 0, outcome.stderr
    assert f"{platform.system()} {platform.machine()}" in outcome.stdout


def test_it_writes_refuses_and_overwrites():
    write_image("my cells.tif", IMAGE)
    words = "denoise", "my cells.tif", "clean.ome.tif", "--weight"
    assert command(*words, "0.2").returncode == 0
    refused = command(*words, "0.1")
    assert refused.returncode == 1
    assert "--overwrite" in refused.stderr
    assert command(*words, "0.1", "--overwrite").returncode == 0
    expected = tvq.denoise(IMAGE, weight=0.1).image
    np.testing.assert_array_equal(read_image("clean.ome.tif").data, expected)


def test_a_name_beyond_the_encoding_of_its_output():
    write_image("細胞.tif", IMAGE)
    outcome = command("denoise", "細胞.tif", "細胞 λ.tif", "--weight", "0.1")
    assert outcome.returncode == 0, outcome.stderr
    assert read_image("細胞 λ.tif").data.shape == IMAGE.shape
