"""The built wheel works outside the checkout, and the examples and the manual's code run."""

import os
import re
import runpy
import subprocess
import sys
import zipfile
from pathlib import Path

import numpy as np
import pytest
import tifffile

from tests.scenes import noisy, scene

ROOT = Path(__file__).parents[1]


def python(*arguments, **options):
    outcome = subprocess.run(
        [sys.executable, *arguments], capture_output=True, text=True, **options
    )
    assert outcome.returncode == 0, outcome.stderr
    return outcome.stdout


def test_the_wheel_is_whole_and_needs_no_qt(tmp_path):
    python("-m", "build", "--no-isolation", "--outdir", tmp_path, ROOT)
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        wheel.extractall(tmp_path / "site")
    for name in ("tvq_core/py.typed", "napari_tvq/napari.yaml", "*.dist-info/licenses/LICENSE"):
        assert list((tmp_path / "site").glob(name))
    metadata = next((tmp_path / "site").glob("*.dist-info/METADATA")).read_text()
    assert not re.search(r"(?im)^Requires-Dist: [^;\n]*(qt|napari|cupy)[^;\n]*$", metadata)

    code = "import tvq_core as t; print(t.__file__, t.denoise([0, 1000], weight=100).image.round())"
    printed = python(
        "-c", code, cwd=tmp_path, env=os.environ | {"PYTHONPATH": str(tmp_path / "site")}
    )
    assert printed.startswith(str(tmp_path))
    assert "[100. 900.]" in printed


def test_the_demo(tmp_path):
    printed = python(ROOT / "examples/demo.py", "--no-viewer", cwd=tmp_path)
    assert float(re.search(r"rose by (\S+) dB", printed)[1]) > 5
    assert (tmp_path / "out/before_and_after.png").exists()


PAGES = [
    page
    for page in [ROOT / "README.md", *ROOT.glob("docs/*.md")]
    if "```python" in page.read_text()
]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_manuals_code_runs(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    stack = noisy(100 * scene((5, 2, 31, 37)) + 50, 5).astype(np.uint16)
    tifffile.imwrite("cells.tif", stack, imagej=True, metadata={"axes": "ZCYX"})
    scope = {"image": noisy(scene()).astype(np.float32)}
    for block in re.findall(r"```python\n(.*?)```", page.read_text(), re.DOTALL):
        exec(block, scope)
    assert np.isfinite(scope["result"].image).all()


@pytest.mark.parametrize(
    "name",
    [
        "deconvolve",
        "inpaint",
        "zoom",
        "dequantize",
        "tomography",
        "single_pixel",
        "segment",
        "stereo",
        "hdr",
    ],
)
def test_an_example_improves_its_picture(name, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(ROOT / "examples")
    runpy.run_path(ROOT / f"examples/{name}.py")
    assert float(re.search(r"rose by (\S+) dB", capsys.readouterr().out)[1]) > 2
