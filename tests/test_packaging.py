"""The built wheel works outside the checkout, and the examples and the manual's code run."""

import os
import re
import runpy
import shlex
import subprocess
import sys
import tomllib
import zipfile
from pathlib import Path

import numpy as np
import pytest
import tifffile
from PIL import Image

from tests.crystals import grains, write_ang
from tests.scenes import noisy, scene
from tvq_core import cli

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


MANUAL = [ROOT / "README.md", ROOT / "CHANGELOG.md", *sorted(ROOT.glob("docs/*.md"))]
TUTORIALS = sorted(ROOT.glob("docs/tutorial-*.md"))
PAGES = [
    page for page in MANUAL if "```python" in page.read_text("utf-8") and page not in TUTORIALS
]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_manuals_code_runs(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    stack = noisy(100 * scene((5, 2, 31, 37)) + 50, 5).astype(np.uint16)
    tifffile.imwrite("cells.tif", stack, imagej=True, metadata={"axes": "ZCYX"})
    write_ang(tmp_path / "steel.ang", grains()[1], np.ones((9, 12), int))
    scope = {"image": noisy(scene()).astype(np.float32)}
    for block in re.findall(r"```python\n(.*?)```", page.read_text("utf-8"), re.DOTALL):
        exec(block, scope)
    outcome = scope["match"].positions if "match" in scope else scope["result"].image
    assert np.isfinite(outcome).all()


OTHERS = {"demo", "pictures", "priors", "screenshots", "micrograph", "tiles", "tutorials"}


@pytest.fixture
def example(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(ROOT / "examples")

    def run(name):
        runpy.run_path(ROOT / f"examples/{name}.py")
        return capsys.readouterr().out

    return run


@pytest.mark.parametrize(
    "name", sorted({example.stem for example in ROOT.glob("examples/*.py")} - OTHERS)
)
def test_an_example_improves_its_picture(name, example):
    assert float(re.search(r"rose by (\S+) dB", example(name))[1]) > 2


def test_the_manuals_pictures_can_be_made(example, tmp_path):
    example("priors")
    example("tiles")
    assert "Done in" in python(ROOT / "examples/screenshots.py", "hdr", cwd=tmp_path)
    assert {picture.name for picture in tmp_path.glob("out/*")} == {
        "priors.png",
        "tiles.png",
        "hdr.png",
    }


def test_the_readmes_micrograph_can_be_made(data_folder, example, tmp_path):
    example("micrograph")
    made, shown = (
        np.asarray(Image.open(folder / "micrograph.png"), float)
        for folder in (tmp_path / "out", ROOT / "docs/images")
    )
    assert abs(made - shown).mean() < 1, "The README shows another result. Run make docs."


def test_the_tutorials_print_what_they_say(tmp_path):
    printed = python(ROOT / "examples/tutorials.py", cwd=tmp_path)
    assert {picture.stem for picture in tmp_path.glob("out/*")} == {page.stem for page in TUTORIALS}
    for page in TUTORIALS:
        promises = re.findall(r'(?m)^print\(f"(.*?): .*  # (.*)', page.read_text("utf-8"))
        assert len(promises) == page.read_text("utf-8").count("print(") > 0
        for title, numbers in promises:
            found = re.search(rf"(?m)^{re.escape(title)}: (.*)", printed)[1]
            for ours, stated in zip(found.split(", "), numbers.split(", "), strict=True):
                # Another processor may round the last digit the other way.
                last_digit = 10.0 ** -len(stated.partition(".")[2])
                assert float(ours) == pytest.approx(float(stated), abs=1.1 * last_digit), title


def test_the_readme_and_the_site_list_every_page():
    pages = sorted(page.name for page in ROOT.glob("docs/*.md"))
    readme = (ROOT / "README.md").read_text("utf-8")
    assert sorted(re.findall(r"(?m)^\| \[[^]]*\]\(docs/([^)]*)\)", readme)) == pages
    navigation = tomllib.loads((ROOT / "zensical.toml").read_text("utf-8"))["project"]["nav"]
    assert sorted(re.findall(r"[\w-]+\.md", str(navigation))) == sorted(
        [*pages, "index.md", "CHANGELOG.md"]
    )


@pytest.mark.parametrize("page", MANUAL, ids=lambda page: page.name)
def test_the_manuals_links_and_commands_are_sound(page):
    text = page.read_text("utf-8")
    for file, anchor in re.findall(r"\]\((?!https://)([^)#]*)#?([^)]*)\)", text):
        target = page.parent / file if file else page
        assert target.exists()
        if anchor:
            titles = re.findall(r"(?m)^#+ (.*)", target.read_text("utf-8").lower())
            assert anchor in [re.sub(r"[^\w -]", "", title).replace(" ", "-") for title in titles]
    for command in re.findall(r"(?m)^tvq (.*)", text):
        assert cli.parser().parse_args(shlex.split(command, comments=True)).run
