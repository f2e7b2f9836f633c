"""Eigenvectors, flows and scanners' phases are known by their values."""

import nibabel
import numpy as np
import pytest

import tvq_core as tvq
from tests.tracts import thin_tracts
from tvq_core import dti, fields, io
from tvq_core.cli import main
from tvq_core.tasks.fields import recognition

Y, X = np.mgrid[-12:12, -14:14] + 0.5
RNG = np.random.default_rng(0)
FLOW = 0.4 * np.stack([X, -Y], -1)
NOISY_FLOW = (FLOW + RNG.normal(0, 0.5, FLOW.shape)).astype("f4")
AXES = np.stack([np.cos(X / 8), np.sin(X / 8), 0 * Y], -1)
SIGNED = (AXES + RNG.normal(0, 0.05, AXES.shape)) * RNG.choice([-1, 1], (*X.shape, 1))
SIGNED = (SIGNED / np.linalg.norm(SIGNED, axis=-1, keepdims=True)).astype("f4")


def test_the_function_warns():
    with pytest.warns(UserWarning, match="axial=True"):
        fields.regularize(SIGNED, fields.Sphere(), weight=0.1)
    with pytest.warns(UserWarning, match="keep_lengths=True"):
        fields.regularize(NOISY_FLOW, fields.Sphere(), weight=0.1)


@pytest.mark.parametrize("size", [2, 3])
def test_noise_outliers_and_a_wall_are_no_arbitrary_signs(size):
    noise = np.random.default_rng(1).normal(size=(*X.shape, size))
    outliers = np.where(
        np.random.default_rng(2).random((*X.shape, 1)) < 0.3, noise, AXES[..., :size]
    )
    for field in (noise, outliers, AXES[..., :size] * np.sign(X)[..., None]):
        assert not recognition.has_arbitrary_signs(field, (0, 1))
        assert not recognition.has_varying_lengths(field, (0, 1))


def test_the_command_takes_eigenvectors_for_axes(tmp_path):
    nibabel.save(nibabel.Nifti1Image(SIGNED[:, :, None], np.eye(4)), tmp_path / "v1.nii")
    assert main(["field", str(tmp_path / "v1.nii"), str(tmp_path / "out.nii"), "--q", "1"]) == 0
    found = nibabel.load(tmp_path / "out.nii").get_fdata()[:, :, 0]
    before, after = (1 - abs((each * AXES).sum(-1)).mean() for each in (SIGNED, found))
    assert after < before / 2


def test_a_siemens_phase_comes_back_in_its_own_units(tmp_path):
    clean = 500 * X + 200 * Y
    noisy = (RNG.normal(clean, 200).round() + 4096) % 8192 - 4096
    nibabel.save(nibabel.Nifti1Image(noisy[..., None].astype("i2"), np.eye(4)), tmp_path / "p.nii")
    assert main(["field", str(tmp_path / "p.nii"), str(tmp_path / "out.nii")]) == 0
    found = nibabel.load(tmp_path / "out.nii").get_fdata()[..., 0]
    assert ((found - clean + 4096) % 8192 - 4096).std() < 100
    assert recognition.scanner_period(np.arange(-180.0, 181)) is None


@pytest.mark.parametrize(
    ("header", "form"),
    [
        ("# x\ty\tu\tv\tflags\tmask", "{x:.4e}\t{y:.4e}\t{u:.4e}\t{v:.4e}\t0\t{bad}"),
        (
            'TITLE="a" VARIABLES="X mm", "Y mm", "U m/s", "V m/s", "CHC", ZONE I=28',
            "{x}, {y}, {u}, {v}, {good}",
        ),
        ("PIVlab\nFRAME: 1\ny [px];x [px];v [px];u [px];mask", "{y};{x};{v};{u};{bad}"),
    ],
)
def test_a_piv_table_keeps_its_speeds_and_its_form(tmp_path, header, form):
    rows = [
        form.format(x=2 * x, y=3 * y, u=u, v=v, bad=int(n == 40), good=int(n != 40))
        for n, (y, x, (v, u)) in enumerate(
            zip(Y.flat, X.flat, NOISY_FLOW.reshape(-1, 2), strict=True)
        )
    ]
    body = "\n".join(reversed(rows))
    source, target = tmp_path / "a.vec", tmp_path / "b.vec"
    source.write_text(f"{header}\n{body.replace('.', ',') if ';' in form else body}")
    assert main(["field", str(source), str(target), "--prior", "hessian"]) == 0
    assert target.read_text().startswith(header)
    before, after = io.read_piv(source), io.read_piv(target)
    assert after.spacing == (3, 2)
    assert np.isnan(after.data).sum() == 2
    np.testing.assert_allclose(*(np.hypot(*r.data.T) for r in (after, before)), rtol=1e-4)
    assert np.nanstd(after.data - FLOW) < 0.85 * np.nanstd(before.data - FLOW)


def test_a_gap_gets_the_length_beside_it():
    field = np.tile(np.float32([3, 4]), (5, 6, 1))
    field[2, 3] = np.nan
    manifold = fields.Sphere(keep_lengths=True)
    found = fields.regularize(field, manifold, tvq.TV(), weight=0.1, mask=np.ones((5, 6))).image
    np.testing.assert_allclose(found[2, 3], [3, 4], rtol=1e-4)


def test_real_files(data_folder):
    axes = io.read_image(data_folder / "diffusion/principal_direction.nii.gz").data
    assert recognition.has_arbitrary_signs(recognition.middle_of(axes, range(3)), range(3))
    phase = io.read_image(data_folder / "fields/siemens_phase.nii").data
    assert recognition.scanner_period(phase) == 8192
    assert np.isfinite(io.read_piv(data_folder / "fields/piv.vec").data).sum() == 140


@pytest.mark.parametrize(("radius", "sigma"), [(20, 0.2), (14, 0.1)])
def test_the_air_around_a_phase_has_no_say_in_the_weight(radius, sigma):
    y, x = np.mgrid[-32:32, -32:32]
    rng, clean = np.random.default_rng(0), np.sin(x / 3) * np.cos(y / 4)
    head = np.hypot(y, x) < radius
    noisy = np.where(head, rng.normal(clean, sigma), rng.uniform(-np.pi, np.pi, x.shape))
    found = fields.regularize(noisy.astype("f4"), fields.Circle()).image
    assert (found - clean)[head].std() < 0.85 * (noisy - clean)[head].std()


def test_the_directions_of_thin_tracts_are_not_smoothed_away():
    *scan, truth, white = thin_tracts(12, 20, (24, 24, 10), width=1.5)
    noisy = dti.principal_direction(dti.fit(*scan, mask=np.ones(white.shape), weight=0).image)
    found = fields.regularize(noisy, fields.Sphere(axial=True)).image
    cosines = (abs((each * dti.principal_direction(truth)).sum(-1)) for each in (found, noisy))
    after, before = (np.arccos(each[white].clip(0, 1)).mean() for each in cosines)
    assert after < 1.05 * before
