import sys

import numpy as np
import pytest
import tifffile

import tvq_core as tvq
from tests.scenes import noisy, scene
from tvq_core.cli import main

STACK = noisy(100 * scene((2, 5, 2, 21, 23)) + 50, 5).astype(np.uint16)


@pytest.fixture(autouse=True)
def _stack_file(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    metadata = {"axes": "TZCYX", "spacing": 0.5, "unit": "um"}
    tifffile.imwrite("in.tif", STACK, imagej=True, resolution=(4, 4), metadata=metadata)
    yield
    tvq.set_num_threads(None)


@pytest.mark.parametrize(
    ("options", "keywords"),
    [
        ("", {}),
        ("--strength 2 --threads 1", {"strength": 2}),
        ("--q 0.5 --no-isotropic --weight 3", {"prior": tvq.TV(0.5, isotropic=False), "weight": 3}),
        ("--prior TGV --ratio 1 --tol 0.01", {"prior": tvq.TGV(ratio=1), "tol": 0.01}),
        ("--gain 2 --bounds none 120", {"fidelity": tvq.Poisson(2), "bounds": (None, 120)}),
        ("--batch-axes 0 1", {"batch_axes": (0, 1), "spacing": (0.25, 0.25)}),
        (
            "--batch-axes 0 2 --spacing 1",
            {"batch_axes": (0, 2), "channel_axis": None, "spacing": 1},
        ),
        ("--time-axis 0 --no-fill-hot-pixels", {"time_axis": 0, "fill_hot_pixels": False}),
        ("--softness 1 --weight 5", {"prior": tvq.Patches(1), "weight": 5}),
        ("--weight in.tif --strength 0.01", {"weight": STACK, "strength": 0.01}),
    ],
)
def test_the_command_is_the_function(options, keywords):
    assert main(["denoise", "in.tif", "out.tif", *options.split()]) == 0
    layout = {"batch_axes": 0, "channel_axis": 2, "spacing": (0.5, 0.25, 0.25)}
    expected = tvq.denoise(STACK, **layout | keywords).image
    np.testing.assert_array_equal(tifffile.imread("out.tif"), expected, strict=True)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("absent.tif out.tif", "does not exist"),
        ("in.tif in.tif", "--overwrite"),
        ("in.tif out.png", "can hold one"),
        ("in.tif out.tif --q 2", "between 0 and 1"),
        ("in.tif out.tif --prior huber --q 0.5", "--prior tv or tgv"),
        ("in.tif out.tif --channel-axis 7", "channel_axis"),
        ("in.tif out.tif --strength much", "invalid float"),
    ],
)
def test_a_fault_is_one_line_and_writes_nothing(arguments, cause, capsys, tmp_path):
    with pytest.raises(SystemExit, match=r"[12]"):
        sys.exit(main(["denoise", *arguments.split()]))
    (line,) = capsys.readouterr().err.splitlines()
    assert cause in line
    assert [path.name for path in tmp_path.iterdir()] == ["in.tif"]
    np.testing.assert_array_equal(tifffile.imread("in.tif"), STACK)


@pytest.mark.filterwarnings("default::tvq_core.ConvergenceWarning")
def test_a_terminal_gets_a_bar_and_a_warning_one_line(capsys, monkeypatch):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    assert main(["denoise", "in.tif", "in.tif", "--overwrite", "--q", "1", "--max-iter", "1"]) == 0
    output = capsys.readouterr()
    assert "%|" in output.err
    assert output.err.count("tvq: warning: The solver had not converged") == 1
    assert "2 channels on axis 2" in output.out


def test_stripes_go_and_hot_pixels_are_counted(capsys):
    image = noisy(scene((64, 80)), 0.02) + noisy(np.zeros((64, 1)), seed=1)
    image[9, 60] += 5
    np.save("in.npy", image)
    assert main(["denoise", "in.npy", "out.npy", "--stripes", "1"]) == 0
    assert "hot or dead pixels filled: 1" in capsys.readouterr().out
    np.testing.assert_array_equal(np.load("out.npy"), tvq.denoise(image, stripes=1).image)


@pytest.mark.filterwarnings("default:.*does not say what")
@pytest.mark.parametrize(
    ("shape", "options", "keywords", "axes", "guess"),
    [
        ((3, 21, 23), "", {"channel_axis": 0}, "CYX", "channels"),
        ((21, 23, 6), "", {"channel_axis": 2}, "YXC", "channels"),
        ((8, 9, 21, 23), "", {"batch_axes": 0}, "TQYX", "time"),
        ((8, 21, 23), "", {}, "QYX", None),
        ((3, 21, 23), "--channel-axis none", {}, "QYX", None),
        ((3, 21, 23), "--spacing 2 1 1", {"spacing": (2, 1, 1)}, "QYX", None),
        ((3, 21, 23), "--batch-axes 0", {"batch_axes": 0}, "TYX", None),
        ((3, 21, 23), "--channel-axis 0", {"channel_axis": 0}, "CYX", None),
    ],
)
def test_an_unnamed_axis_is_guessed_unless_stated(shape, options, keywords, axes, guess, capsys):
    image = noisy(np.zeros(shape)).astype(np.float32)
    np.save("in.npy", image)
    assert main(["denoise", "in.npy", "out.tif", "--weight", "0.1", *options.split()]) == 0
    warning, saved = capsys.readouterr().err, tvq.io.read_image("out.tif")
    assert f"The guess is {guess}. Pass --channel-axis" in warning if guess else not warning
    assert saved.axes == axes
    np.testing.assert_array_equal(saved.data, tvq.denoise(image, weight=0.1, **keywords).image)


@pytest.mark.filterwarnings("default:.*does not say what")
def test_a_guide_like_the_image_gets_the_same_guess():
    image = noisy(scene((3, 21, 23))).astype(np.float32)
    np.save("in.npy", image)
    assert main(["denoise", "in.npy", "out.npy", "--guide", "in.npy", "--weight", "0.1"]) == 0
    prior = tvq.VariableTV(tvq.exponent_map(image, channel_axis=0))
    expected = tvq.denoise(image, prior, weight=0.1, channel_axis=0).image
    np.testing.assert_array_equal(np.load("out.npy"), expected)
