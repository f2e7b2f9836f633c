"""Scans that Pulseq ran: sequences written by pypulseq, and the signal that they would give."""

import shutil

import numpy as np
import pypulseq as pp
import pytest

import tvq_core as tvq
from tests.io.scanners import misfit, signal, spiral, write_twix
from tvq_core import mri
from tvq_core.io import read_kspace

FOV = 0.256
SIZE = 32
LINES = range(-SIZE // 2, SIZE // 2)
SYSTEM = pp.Opts(max_grad=80, grad_unit="mT/m", max_slew=2000, slew_unit="T/m/s")


class Scan:
    """A sequence that is built shot by shot. Places in k-space are (x, y, z) in cycles/fov."""

    def __init__(self, fovs=(FOV, FOV, 0.005), is_stated=True):
        self.sequence, self.fovs, self.gains = pp.Sequence(SYSTEM), np.array(fovs), []
        self.place = np.zeros(3)
        if is_stated:
            self.sequence.set_definition("FOV", list(fovs))

    def excite(self, millimetres=0, **labels):
        pulse, select, rephase = pp.make_sinc_pulse(
            0.3,
            duration=1e-3,
            slice_thickness=5e-3,
            return_gz=True,
            system=SYSTEM,
            use="excitation",
        )
        pulse.freq_offset = select.amplitude * millimetres / 1000
        marks = [pp.make_label(name, "SET", value) for name, value in labels.items()]
        self.sequence.add_block(pulse, select, *marks)
        self.sequence.add_block(rephase)
        self.place = np.zeros(3)

    def refocus(self):
        self.sequence.add_block(pp.make_block_pulse(np.pi, duration=1e-3, use="refocusing"))
        self.place = -self.place

    def _gradients(self, target, **timing):
        areas, self.place = (target - self.place) / self.fovs, target
        return [
            pp.make_trapezoid(axis, amplitude=area / 1.1e-3, flat_time=1e-3, rise_time=1e-4)
            for axis, area in zip("xyz", areas, strict=True)
            if abs(area) > 1e-9
        ]

    def move(self, target):
        self.sequence.add_block(pp.make_delay(1.2e-3), *self._gradients(np.array(target, float)))

    def read(self, start, end, samples=SIZE, gain=1, on_ramps=False):
        start, end = np.array(start, float), np.array(end, float)
        lead = (end - start) * (0 if on_ramps else 0.05)
        self.move(start - lead)
        timing = {"duration": 1.2e-3} if on_ramps else {"duration": 1e-3, "delay": 1e-4}
        self.sequence.add_block(pp.make_adc(samples, **timing), *self._gradients(end + lead))
        self.gains.append(gain)

    def line(self, y, z=0, sign=1, **options):
        self.read((-sign * SIZE / 2, y, z), (sign * SIZE / 2, y, z), **options)

    def spoke(self, angle, z=0, inner=-1, **options):
        x, y = SIZE / 2 * np.cos(angle), SIZE / 2 * np.sin(angle)
        self.read((inner * x, inner * y, z), (x, y, z), 2 * SIZE, **options)

    def save(self, folder, columns=(1, 0), delay=0.0, name="scan", pieces=1, **writing):
        """Write the two files. `columns` are the sequence's axes that are the image's."""
        self.sequence.write(str(folder / f"{name}.seq"), check_timing=False, **writing)
        points = self.sequence.calculate_kspace(trajectory_delay=[delay, 0, 0])[0].T * self.fovs
        values = signal(points[:, columns]).reshape(len(self.gains), -1)
        values = (values * np.array(self.gains)[:, None]).reshape(pieces * len(values), -1)
        return write_twix(folder / "scan.dat", [(each, {}) for each in values])


def cartesian(lines=LINES, **options):
    scan = Scan(**options)
    for y in lines:
        scan.excite()
        scan.line(y)
    return scan


def image_of(record):
    if record.trajectory is None:
        return abs(mri.zero_filled(record.data, **record.sampling))
    return abs(mri.reconstruct(record.data, tvq.TV(), **record.layout, strength=1e-3).image)


def check(record, gains=1, shape=(SIZE, SIZE), error=0.01):
    """Check that the images are the object's, each as bright as its gain says."""
    images, gains = image_of(record), np.array(gains)
    assert images.shape == gains.shape + shape
    images = images.reshape(-1, *shape)
    assert max(misfit(each, shape) for each in images) < error
    sums = images.reshape(len(images), -1).sum(axis=1)
    np.testing.assert_allclose(sums / sums[0], gains.ravel() / gains.flat[0], rtol=error)


@pytest.mark.parametrize(
    "lines",
    [LINES, sorted(LINES, key=abs), range(16, -16, -1), np.arange(-15.5, 16), range(-12, 16)],
    ids=["linear", "centric", "downwards", "halves", "partial"],
)
@pytest.mark.parametrize("is_stated", [True, False])
def test_lines_in_any_order(tmp_path, lines, is_stated):
    record = read_kspace(cartesian(lines, is_stated=is_stated).save(tmp_path))
    check(record)
    np.testing.assert_allclose(record.voxel_size, 8, 1e-4)


def test_version_1_4_and_an_edited_file(tmp_path):
    path = cartesian().save(tmp_path, v141_compat=True)
    text = (tmp_path / "scan.seq").read_text()
    assert "minor 4" in text
    text = text.replace(" ", " \t").replace("\n", " \r\n\r\n")
    (tmp_path / "scan.seq").write_bytes(text.encode("utf-8-sig"))
    check(read_kspace(path))


@pytest.mark.parametrize("minor", [2, 3])
def test_a_spin_echo_in_an_old_version(tmp_path, minor):
    """Those have no durations and no uses of pulses, and may give millimetres."""
    shots = [(f"0 1 0 0 0 0;0 0 2 {y + 19} 0 0;0 2 0 0 0 0;0 0 1 0 0 1").split(";") for y in LINES]
    blocks = [f"{n + 1} {each}{' 0' * (minor - 2)}" for n, each in enumerate(np.ravel(shots))]
    traps = [f"{y + 19} {y / FOV / 1e-3} 100 900 100 0" for y in LINES]
    sections = {
        "VERSION": ["major 1", f"minor {minor}", "revision 1"],
        "DEFINITIONS": ["FOV 256 256 5"],
        "BLOCKS": blocks,
        "RF": ["1 100000 1 2 0 0 0", "2 200000 1 2 0 0 0"],
        "TRAP": ["1 125000 100 1000 100 0", "2 68750 100 900 100 0", *traps],
        "ADC": ["1 32 31250 100 0 0"],
        "SHAPES": ["shape_id 1", "num_samples 5", "0.1", "0.5", "0.4", "-0.4", "-0.5"],
    }
    sections["SHAPES"] += ["shape_id 2", "num_samples 5", "0", "0", "3"]
    text = "".join(f"[{name}]\n" + "\n".join(rows) + "\n\n" for name, rows in sections.items())
    (tmp_path / "scan.seq").write_text(text)
    points = np.stack(np.meshgrid(-np.array(LINES), np.arange(-15.5, 16), indexing="ij"), -1)
    record = read_kspace(write_twix(tmp_path / "scan.dat", [(each, {}) for each in signal(points)]))
    check(record)
    assert record.voxel_size == (8, 8)


def test_interleaved_slices_and_bipolar_echoes(tmp_path):
    scan = Scan()
    for y in LINES:
        for position, gain in ((6, 3), (-6, 1), (0, 2)):
            scan.excite(position)
            scan.line(y, gain=gain, samples=2 * SIZE)
            scan.line(y, sign=-1, gain=gain / 2, samples=2 * SIZE)
    record = read_kspace(scan.save(tmp_path))
    check(record, [[1, 2, 3], [0.5, 1, 1.5]])
    assert record._names == ("contrast", "slice", "y", "x")
    np.testing.assert_allclose(record.data[0], 2 * record.data[1], atol=1e-5)
    np.testing.assert_allclose(record.affine[:3, 2], [0, 0, 6], atol=1e-3)


def test_turbo_spin_echo(tmp_path):
    scan = Scan()
    for shot in range(8):
        scan.excite()
        for y in LINES[shot::8]:
            scan.refocus()
            scan.line(y)
    check(read_kspace(scan.save(tmp_path, v141_compat=True)))


@pytest.mark.parametrize(
    ("label", "names", "gains"),
    [("AVG", (), 1), ("REP", ("repetition",), [1, 3]), (None, ("repetition",), [1, 3])],
)
def test_averages_and_repetitions(tmp_path, label, names, gains):
    scan = Scan()
    for y in LINES:
        for number, gain in enumerate((1, 3)):
            scan.excite(**({label: number} if label else {}))
            scan.line(y, gain=gain)
    record = read_kspace(scan.save(tmp_path))
    check(record, gains)
    assert record._names == (*names, "y", "x")
    assert ("no label" in record.notes[-1]) == (label is None)


def test_undersampled_frames_without_labels(tmp_path):
    frames = [[y for y in LINES if y % 4 == n % 4 or abs(y) < 3] for n in range(6)]
    record = read_kspace(cartesian([y for frame in frames for y in frame]).save(tmp_path))
    assert (record.data.shape, record.batch_axes, record.fft_axes) == ((6, 32, 32), (), (1, 2))
    assert [(np.flatnonzero(each.any(axis=1)) - 16).tolist() for each in record.data] == frames


def test_noise_reference_lines_and_other_readouts(tmp_path):
    scan = Scan()
    scan.sequence.add_block(pp.make_adc(SIZE, duration=1e-3))
    scan.excite()
    scan.sequence.add_block(pp.make_adc(SIZE, duration=1e-3))
    for y, is_reference in [(y, 1) for y in range(-4, 4)] + [(y, 0) for y in LINES[::2]]:
        scan.excite(REF=is_reference)
        scan.line(y)
    scan.sequence.write(str(tmp_path / "scan.seq"), check_timing=False)
    points = scan.sequence.calculate_kspace()[0].T[:, 1::-1] * FOV
    lines = [(np.outer([1, 2j], each), {}) for each in signal(points).reshape(-1, SIZE)]
    record = read_kspace(write_twix(tmp_path / "scan.dat", lines))
    assert np.flatnonzero(record.data.any(axis=(0, 2))).tolist() == list(range(0, SIZE, 2))
    assert np.flatnonzero(record.calibration.any(axis=(0, 2))).tolist() == list(range(12, 20))
    assert (record.shape, record.noise.shape) == ((SIZE, SIZE), (2, SIZE))


def test_a_volume_that_is_read_along_z(tmp_path):
    scan = Scan((0.128, FOV, FOV))
    for x, y in np.ndindex(20, 24):
        scan.excite()
        scan.read((x - 10, y - 12, -16), (x - 10, y - 12, 16))
    record = read_kspace(scan.save(tmp_path, (0, 1, 2)))
    check(record, shape=(20, 24, 32))
    np.testing.assert_allclose(record.voxel_size, (6.4, 256 / 24, 8), 1e-4)


@pytest.mark.parametrize("shots", [1, 2])
@pytest.mark.parametrize("navigators", [0, 3])
def test_epi_on_ramps_with_a_delay(tmp_path, shots, navigators):
    scan = Scan()
    for shot in range(shots):
        scan.excite()
        for index, y in enumerate([0] * navigators + list(LINES[shot::shots])):
            scan.line(y, sign=(-1) ** index, samples=48, on_ramps=True)
    record = read_kspace(scan.save(tmp_path, delay=2e-5))
    check(record)
    assert ("no navigators" in record.notes[-1]) == (not navigators)


@pytest.mark.parametrize("inner", [-1, 0])
def test_radial_echoes(tmp_path, inner):
    scan = Scan()
    for index in range(90):
        scan.excite()
        scan.spoke(2.4 * index, inner=inner)
        scan.spoke(2.4 * index + 1, inner=inner, gain=0.5)
    check(read_kspace(scan.save(tmp_path)), [1, 0.5], error=0.05)


def test_spokes_without_a_stated_field_of_view(tmp_path):
    scan = Scan(is_stated=False)
    for angle in np.pi * np.arange(50) / 50:
        end = SIZE / 2 * np.array([np.cos(angle), np.sin(angle), 0])
        scan.excite()
        scan.read(-end, end)
    record = read_kspace(scan.save(tmp_path))
    check(record, error=0.1)
    np.testing.assert_allclose(record.voxel_size, 8, 1e-3)


def test_an_oblique_plane(tmp_path):
    scan = Scan((FOV, FOV, FOV))
    read, phase = np.array([[0.8, 0.48, 0.36], [-0.6, 0.64, 0.48]])
    for y in LINES:
        scan.excite()
        scan.read(y * phase - 16 * read, y * phase + 16 * read)
    scan.save(tmp_path)
    points = np.stack(np.meshgrid(LINES, np.arange(-15.5, 16), indexing="ij"), -1)
    check(read_kspace(write_twix(tmp_path / "scan.dat", [(each, {}) for each in signal(points)])))


def test_a_stack_of_stars(tmp_path):
    scan = Scan((FOV, FOV, 0.1))
    for index, z in np.ndindex(30, 16):
        scan.excite()
        scan.spoke(np.pi * index / 30, z - 8)
    record = read_kspace(scan.save(tmp_path, (2, 1, 0)))
    np.testing.assert_array_equal(record.trajectory[:, 0, 0], np.tile(np.arange(-8, 8), 30))
    check(record, shape=(16, 32, 32), error=0.1)


def test_a_spiral_whose_readouts_are_stored_in_pieces(tmp_path):
    scan = Scan()
    scan.sequence.set_definition("MaxAdcSegmentLength", 200)
    for arm in spiral(SIZE, 4, 4001) * SIZE / FOV:
        slow = arm[(np.linspace(0, 1, 401) ** 2 * 4000).round().astype(int)]
        waves = np.diff(slow, axis=0).T / 1e-5
        loose = pp.Opts(max_grad=1e12, max_slew=1e18)
        scan.excite()
        scan.sequence.add_block(
            pp.make_adc(400, dwell=1e-5),
            *(
                pp.make_arbitrary_grad(axis, np.pad(wave, 1), first=0, last=0, system=loose)
                for axis, wave in zip("yx", waves, strict=True)
            ),
        )
        scan.gains.append(1)
    record = read_kspace(scan.save(tmp_path, pieces=2))
    assert record.data.shape == (4, 400)
    check(record, error=0.05)


def test_the_sequence_is_found_by_its_fit_or_asked_for(tmp_path):
    cartesian(range(-4, 4)).save(tmp_path, name="other")
    path = cartesian(sorted(LINES, key=abs)).save(tmp_path, name="first")
    check(read_kspace(path))
    shutil.copy(tmp_path / "first.seq", tmp_path / "second.seq")
    with pytest.raises(tvq.InputError, match=r"first\.seq and second\.seq.*scan\.seq"):
        read_kspace(path)
    (tmp_path / "second.seq").rename(tmp_path / "scan.seq")
    check(read_kspace(path))


def test_a_wrong_sequence_is_refused(tmp_path):
    cartesian(range(-4, 4)).save(tmp_path, name="short")
    cartesian(sorted(LINES, key=abs)).save(tmp_path, name="centric")
    path = cartesian().save(tmp_path)
    whole = (tmp_path / "scan.seq").read_text()
    causes = {
        (tmp_path / "short.seq").read_text(): "8 readouts of 32 samples, and the scan 32",
        (tmp_path / "centric.seq").read_text(): "signal is weak",
        whole[: len(whole) // 2]: "damaged",
        whole.replace("minor 5", "minor 9"): "Pulseq 1.9",
        "": "damaged",
    }
    for text, cause in causes.items():
        (tmp_path / "scan.seq").write_text(text)
        with pytest.raises(tvq.InputError, match=rf"scan\.seq.*{cause}"):
            read_kspace(path)


def test_without_a_sequence_the_data_gives_the_size(tmp_path):
    path = cartesian().save(tmp_path)
    (tmp_path / "scan.seq").unlink()
    record = read_kspace(path)
    check(record)
    assert record.voxel_size is None
    assert "scan.seq beside it" in record.notes[0]


@pytest.mark.parametrize(
    ("name", "shape", "alone", "voxel"),
    [("gre", (256, 256), (256, 256), 0.875), ("echoes", (3, 256, 256), (768, 256), 1)],
)
def test_real_scans(data_folder, tmp_path, name, shape, alone, voxel):
    record = read_kspace(data_folder / f"mri/pulseq_{name}.dat")
    images = image_of(record)
    assert (images.shape, record.voxel_size) == (shape, (voxel, voxel))
    for image in images.reshape(-1, 256, 256):  # The phantom is in the middle, and only there.
        assert image[96:160, 96:160].mean() > 3 * image[:24].mean()
    copy = shutil.copy(data_folder / f"mri/pulseq_{name}.dat", tmp_path)
    assert image_of(read_kspace(copy)).shape == alone
