"""Where compiled code is kept, when it is used again, and how much of it stays."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import tvq_core
from tvq_core.backend.kernels import cache_folder

RUN = """
import numpy as np
from tvq_core.backend.kernels.pixels import run_loops
from own_kernel import double
values = np.ones(3)
run_loops(double, (values,), 1, 3)
assert list(values) == [2, 2, 2]
"""
OTHER_LIBRARY = """
import numba, own_kernel
numba.njit(own_kernel.other, cache=True)()
"""


@pytest.fixture
def run(tmp_path):
    """Return what runs a kernel in a new process, and says whether it came from the disk."""
    (tmp_path / "own_kernel.py").write_text(
        "from tvq_core.backend.kernels.marking import kernel\n"
        "@kernel\n"
        "def double(arguments, row, j): arguments[0][j] *= 2\n"
        "def other(): return 1\n"
    )
    home = dict.fromkeys(["HOME", "XDG_CACHE_HOME", "LOCALAPPDATA"], str(tmp_path / "home"))
    usual = {name: value for name, value in os.environ.items() if name != "NUMBA_CACHE_DIR"}

    def is_loaded(before="", after="", **settings):
        environment = usual | home | {"NUMBA_DEBUG_CACHE": "1"} | settings
        command = [sys.executable, "-c", before + RUN + after]
        return b"data loaded" in subprocess.check_output(command, cwd=tmp_path, env=environment)

    return is_loaded


def code_in(folder):
    return sorted(folder.rglob("*.nbc"))


@pytest.mark.skipif(sys.platform != "linux", reason="other systems have folders of their own")
@pytest.mark.parametrize("variable", ["", "set"])
def test_the_users_usual_folder(variable, tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path / "home"))
    monkeypatch.setenv("XDG_CACHE_HOME", variable and str(tmp_path / variable))
    expected = f"{variable or 'home/.cache'}/napari-tvq"
    assert cache_folder.cache_folder("") == tmp_path / expected


def test_our_code_alone_goes_to_the_users_folder(run, tmp_path):
    assert not run(after=OTHER_LIBRARY)
    (ours,) = code_in(tmp_path / "home")
    assert "napari-tvq" in ours.parts
    (theirs,) = code_in(tmp_path / "__pycache__")
    assert "other" in theirs.name
    assert run()


def test_numbas_setting_wins(run, tmp_path):
    run(NUMBA_CACHE_DIR=str(tmp_path / "chosen"))
    assert code_in(tmp_path / "chosen")
    assert not code_in(tmp_path / "home")


def test_a_folder_that_cannot_be_made_stops_nothing(run, tmp_path):
    (tmp_path / "home").write_text("A file is in the way.")
    assert not run()


def test_a_damaged_index_is_replaced(run, tmp_path):
    run()
    (index,) = (tmp_path / "home").rglob("*.nbi")
    index.write_bytes(b"damaged")
    assert not run()
    assert run()


def test_other_versions_share_the_folder_but_no_code(run, tmp_path):
    run()
    assert not run("import llvmlite, numba; numba.__version__ += '.1'")
    assert not run("import llvmlite, numba; llvmlite.__version__ += '.1'")
    assert not run("import numba, sys; sys.version += ' rebuilt'")
    assert not run(NUMBA_CPU_NAME="generic", NUMBA_CPU_FEATURES="")
    assert run()


def test_another_install_shares_code_until_its_sources_differ(run, tmp_path):
    run()
    shutil.copytree(Path(tvq_core.__file__).parent, tmp_path / "tvq_core")
    assert run()
    with (tmp_path / "tvq_core/backend/kernels/grid.py").open("a") as file:
        file.write("# Another version.\n")
    assert not run()


def test_what_was_used_longest_ago_makes_room(run, tmp_path):
    run()
    (used,) = code_in(tmp_path / "home")
    unused, foreign = used.with_name("earlier.1.nbc"), used.with_name("notes.txt")
    for file in (unused, foreign):
        file.write_bytes(bytes(1_000_000))
    for file in used.parent.iterdir():
        os.utime(file, (1e9, 1.1e9 if file == unused else 1e9))
    assert run()
    limit = (
        "from tvq_core.backend.kernels import cache_folder; cache_folder._MOST_BYTES = 1_000_000"
    )
    run(limit, NUMBA_CPU_NAME="generic", NUMBA_CPU_FEATURES="")
    assert not unused.exists()
    assert foreign.exists()
    assert run()
