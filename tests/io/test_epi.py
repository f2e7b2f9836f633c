"""EPI: samples on the ramps, and the ghost."""

import numpy as np
import pytest
from scipy import integrate, ndimage

from tests.io.scanners import misfit, signal, write_twix
from tests.io.test_kspace import header, write_mrd
from tests.scenes import scene
from tvq_core import mri
from tvq_core.io import read_kspace
from tvq_core.io.kspace import ghosts
from tvq_core.io.kspace.ramps import Trapezoid

SIZE = 32
RAMP, FLAT, DELAY, DWELL = 100, 160, 20, 5  # Microseconds.
WIDE = ((2 * SIZE, SIZE, 1), (512, 256, 5))
SHOWN = ((SIZE, SIZE, 1), (256, 256, 5))
TIMING = {"rampUpTime": RAMP, "rampDownTime": RAMP, "flatTopTime": FLAT, "acqDelayTime": DELAY}


def epi_lines(navigators, constant=0.7, shift=0.4):
    """Return each line's samples, its ky, its points, and whether it is reversed or a navigator."""
    times = np.arange(0, 2 * RAMP + FLAT + 0.25, 0.5)
    gradient = np.interp(times, np.cumsum([0, RAMP, FLAT, RAMP]), [0, 1, 1, 0])
    area = integrate.cumulative_trapezoid(gradient, times, initial=0)
    along = np.interp(DELAY + DWELL * (np.arange(2 * SIZE) + 0.5), times, area) - area[-1] / 2
    along *= SIZE / (area[-1] - DELAY**2 / RAMP)
    lines = []
    for index, y in enumerate([0] * navigators + list(range(-SIZE // 2, SIZE // 2))):
        sign = (-1) ** index
        points = np.stack([np.full(len(along), y), sign * along], -1)
        samples = signal(points + np.array([0, sign * shift])) * np.exp(0.5j * sign * constant)
        lines.append((samples[None], y, points, sign < 0, index < navigators))
    return lines


def image_of(path):
    record = read_kspace(path)
    return mri.zero_filled(record.data, **record.sampling), " ".join(record.notes)


@pytest.mark.parametrize("navigators", [0, 3])
@pytest.mark.parametrize("source", ["wide", "narrow", "trajectory"])
def test_ismrmrd(tmp_path, navigators, source):
    parameters = "".join(
        f"<userParameter{kind}><name>{name}</name><value>{value}</value></userParameter{kind}>"
        for kind, values in (("Long", TIMING), ("Double", {"dwellTime": DWELL}))
        for name, value in values.items()
    )
    xml = header(SHOWN if source == "narrow" else WIDE, SHOWN, trajectory="epi")
    if source != "trajectory":
        description = f"<trajectoryDescription>{parameters}</trajectoryDescription>"
        xml = xml.replace("</encoding>", f"{description}</encoding>")
    lines = []
    for samples, y, points, is_reversed, is_navigator in epi_lines(navigators):
        fields = {"line": y + SIZE // 2, "flags": [22] * is_reversed + [24, 28] * is_navigator}
        if source == "trajectory":
            fields["traj"] = (points[:, ::-1] / SIZE).astype("f4")
        lines.append((samples, fields))
    image, notes = image_of(write_mrd(tmp_path / "a.h5", lines, xml))
    assert misfit(image, (SIZE, SIZE)) < 0.005
    assert "regridded" in notes
    assert ("no navigators" in notes) == (not navigators)


def test_the_area_under_sinusoidal_ramps():
    times = np.linspace(0, 2 * RAMP + FLAT, 3601)
    straight = np.interp(times, np.cumsum([0, RAMP, FLAT, RAMP]), [0, 1, 1, 0])
    area = integrate.cumulative_trapezoid(np.sin(np.pi / 2 * straight), times, initial=0)
    gradient = Trapezoid(RAMP, FLAT, RAMP, DELAY, DWELL, is_sinusoidal=True)
    np.testing.assert_allclose(gradient.area(times), area, atol=1e-3)


def twix_ramps():
    values = {"Mode": 2, "RampupTime": RAMP, "RampdownTime": RAMP, "FlattopTime": FLAT}
    values |= {"DelaySamplesTime": DELAY, "DestSamples": 2 * SIZE}
    ramps = "".join(f'<ParamLong."alRegrid{name}"> {{ {value} }}' for name, value in values.items())
    return ramps + f'<ParamDouble."aflRegridADCDuration"> {{ {2 * SIZE * DWELL} }}'


def test_each_slice_and_repetition_of_a_twix_file_has_its_navigators(tmp_path):
    lines = [
        (
            samples,
            {"Lin": y + SIZE // 2, "CenterLin": SIZE // 2, "Rep": repetition, "Sli": number}
            | {"flags": ["REFLECT"] * is_reversed + ["PHASCOR"] * is_navigator},
        )
        for repetition, number in np.ndindex(2, 2)
        for samples, y, _, is_reversed, is_navigator in epi_lines(3, 2.5 * number, repetition - 0.4)
    ]
    images, _ = image_of(write_twix(tmp_path / "a.dat", lines, "ep2d", SIZE, twix_ramps()))
    assert images.shape[:2] == (2, 2)
    assert max(misfit(each, (SIZE, SIZE)) for each in images.reshape(4, SIZE, SIZE)) < 0.005


def test_a_gradient_echo_reference_scan_has_no_ramps(tmp_path):
    points = np.stack(np.meshgrid(range(-4, 4), np.arange(-16, 16, 0.5), indexing="ij"), -1)
    lines = [
        (np.outer([1, 2], samples), {"Lin": 12 + n, "CenterLin": 16, "flags": ["PATREFSCAN"]})
        for n, samples in enumerate(signal(points))
    ]
    for samples, y, _, is_reversed, _ in epi_lines(0, 0, 0):
        fields = {"Lin": y + 16, "CenterLin": 16, "flags": ["REFLECT"] * is_reversed}
        lines.append((np.outer([1, 2], samples), fields))
    record = read_kspace(write_twix(tmp_path / "a.dat", lines, "ep2d", SIZE, twix_ramps()))
    np.testing.assert_allclose(record.calibration[0, 12:20], signal(points), atol=1e-4)


@pytest.mark.parametrize(
    ("truth", "navigators", "constant", "step"),
    [
        (mri.shepp_logan((64, 64)), 0, 0.0, 1),
        (mri.shepp_logan((64, 64)), 0, 2.4, 1),
        (mri.shepp_logan((64, 64)), 3, 0.5, 2),
        (scene((64, 64)) + 0.1, 3, 0.5, 1),
    ],
    ids=["no ghost", "mostly ghost", "undersampled", "no background"],
)
def test_objects_that_overlap_their_ghost(tmp_path, truth, navigators, constant, step):
    kspace = mri.simulate(truth)
    turn = np.exp(0.5j * constant * (1 + np.arange(-32, 32) / 20))
    lines = []
    for index, y in enumerate([32] * navigators + list(range(0, 64, step))):
        sign = (-1) ** index
        samples = mri.simulate(truth * turn**sign)[None, y, ::sign]
        flags = [22] * (sign < 0) + [24] * (index < navigators)
        lines.append((samples, {"line": y, "flags": flags}))
    space = ((64, 64, 1), (256, 256, 5))
    record = read_kspace(write_mrd(tmp_path / "a.h5", lines, header(space, space, None, "epi")))
    assert np.linalg.norm((record.data - kspace)[::step]) < 0.01 * np.linalg.norm(kspace)


@pytest.mark.parametrize(("name", "size"), [("epi_siemens", 80), ("pulseq_epi", 128)])
def test_the_ghost_of_real_scans_is_under_five_percent(data_folder, monkeypatch, name, size):
    def reconstructed():
        record = read_kspace(data_folder / f"mri/{name}.dat")
        return abs(mri.reconstruct(record.data, **record.layout).image)

    after = reconstructed()
    monkeypatch.setattr(ghosts, "_corrected", lambda readout, phase: readout)
    before = reconstructed()
    bright = ndimage.binary_closing(after > 0.25 * np.quantile(after, 0.99), iterations=2)
    inside = ndimage.binary_fill_holes(bright)
    ghost = np.roll(inside, size // 2, axis=0) & ~ndimage.binary_dilation(inside, iterations=2)
    assert after.shape == (size, size)
    assert before[ghost].mean() > 0.15 * before[inside].mean()
    assert after[ghost].mean() < 0.05 * after[inside].mean()
