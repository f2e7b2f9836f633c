"""What ``tvq info`` prints about files."""

from pathlib import Path

import numpy as np
import pytest

from tests import vendor_files
from tvq_core import io
from tvq_core.cli import main
from tvq_core.io.stored import Stored


@pytest.fixture(autouse=True)
def _in_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_each_series_is_described_without_its_pixels(capsys, monkeypatch):
    optics = '<ATLConfocalSettingDefinition NumericalAperture="1.4" PinholeAiry="0.9"/>'
    movie = vendor_files.numbers(2, 3, 5, 7)
    image = vendor_files.leica_image(movie, "TZYX", optics, seconds=range(6))
    vendor_files.write_leica_project(
        Path("a.lif"), [("decay", vendor_files.LEICA_FLIM), ("cell", image)]
    )
    monkeypatch.setattr(Stored, "__getitem__", lambda *_: pytest.fail("Pixels were read."))
    assert main(["info", "a.lif"]) == 0
    lines = capsys.readouterr().out.splitlines()
    assert lines.pop(2).startswith("    Not readable: Series 0 (decay) of a.lif is FLIM data")
    assert lines == [
        "a.lif: LIF, 2 series",
        "  Series 0: decay",
        "  Series 1: cell",
        "    Shape: 2 x 3 x 5 x 7, uint16",
        "    Axes: TZYX (T: time)",
        "    Voxel size: Z 0.5 µm, Y 0.2 µm, X 0.2 µm",
        "    Time step: 3 s",
        "    Channel 0: colour #00ff00, confocal, NA 1.4, pinhole 0.9 Airy units",
    ]


def test_a_bad_file_stops_no_other(capsys):
    Path("bad.h5").write_text("Not an image.")
    io.write_image("a.png", np.zeros((5, 7, 3), np.uint8))
    io.write_mesh("a.ply", np.diag([1.0, 2, 3]), [[0, 1, 2]])
    assert main(["info", "bad.h5", "absent.tif", "a.png", "a.ply"]) == 1
    printed = capsys.readouterr()
    assert "Axes: YXS (S: colours)" in printed.out
    assert "a.ply: mesh\n  Vertices: 3\n  Faces: 1\n  Extent: 1 x 2 x 3\n" in printed.out
    assert "bad.h5 is damaged" in printed.err
    assert "absent.tif does not exist" in printed.err


@pytest.mark.parametrize(
    ("name", "kind", "line"),
    [
        ("vendors/zstack.nd2", "ND2", "Axes: ZYX"),
        ("mri/phantom_ismrmrd.h5", "k-space", "Coils: 4"),
        ("mri/brain_undersampled.npy", "k-space", "Coils: 8"),
        ("other/tooth_ct.h5", "sinogram", "Shape: 2 x 640 x 181"),
        ("diffusion/brain_axial.nii.gz", "diffusion scan", "12 at b = 1500"),
        ("diffusion/helix-DTI.nhdr", "diffusion tensors", "Convention: "),
        ("fields/siemens_phase.nii", "NIfTI", "Axes: XY"),
        ("fields/steel.ang", "EBSD map", "Phase 2: "),
        ("fields/piv.vec", "PIV table", "Grid: "),
    ],
)
def test_real_files_of_each_kind(data_folder, capsys, name, kind, line):
    assert main(["info", str(data_folder / name)]) == 0
    printed = capsys.readouterr().out
    assert printed.startswith(f"{data_folder / name}: {kind}\n")
    assert line in printed
