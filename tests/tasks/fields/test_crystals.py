"""Crystal orientations, whose settings are equivalent, and their files."""

from functools import partial

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import tvq_core as tvq
from tests.crystals import angles, grains, write_ang
from tvq_core import fields, io
from tvq_core.cli import main
from tvq_core.model.manifolds.symmetry import LAUE_GROUPS, rotations_of

TRUTH, NOISY = grains()
PHASES = 1 + (np.indices((9, 12))[1] > 5)
PHASES[3, 2] = 0


@pytest.mark.parametrize("group", ["m-3m", "6/mmm"])
def test_noise_falls_and_a_low_boundary_survives(group):
    truth, noisy = grains(group=group, seed=3)
    found = fields.regularize(noisy.astype("f4"), fields.SO(symmetry=group)).image
    assert angles(found, truth, group).mean() < angles(noisy, truth, group).mean() / 5
    is_wide = angles(truth[:, 22], truth[:, 33], group) < 3
    step = np.median(angles(found[is_wide, 27], found[is_wide, 28], group))
    assert step == pytest.approx(2, abs=0.4)
    assert angles(found, noisy, "-1").max() < 3  # Each is in the setting that it came in.


def test_a_priors_axes_are_those_of_the_map():
    regularize = partial(fields.regularize, manifold=fields.SO(symmetry="m-3m"), weight=0.02)
    counted, from_the_end = (regularize(NOISY, prior=tvq.TV(axes=axis)) for axis in (1, -1))
    np.testing.assert_array_equal(counted.image, from_the_end.image)
    assert counted.prior == counted.plan.prior == tvq.TV(axes=1)


def test_phases_never_mix_and_gaps_are_filled_from_their_own():
    near = Rotation.from_euler("z", 3, degrees=True).as_matrix()
    field = np.where((PHASES == 2)[..., None, None], near, np.eye(3)).astype("f4")
    holed = field.copy()
    holed[4:6, 5:7] = np.nan
    keywords = {"prior": tvq.TV(), "weight": 1.0, "mask": np.ones(PHASES.shape)}
    found = fields.regularize_phases(holed, PHASES, {1: "m-3m", 2: "432"}, **keywords).image
    np.testing.assert_allclose(found, field, atol=1e-4)


@pytest.mark.parametrize("group", LAUE_GROUPS)
def test_colours_do_not_depend_on_the_setting(group):
    some = Rotation.from_quat(np.random.default_rng(0).normal(size=(20, 4))).as_matrix()
    colours = fields.ipf_colors(some[:, None] @ rotations_of(group), group)
    assert np.ptp(colours, axis=1).max() < 1e-4


def test_the_usual_colours_and_the_local_misorientation():
    poles = [Rotation.align_vectors([0, 0, 1], pole)[0] for pole in ([1, 0, 1], [1, 1, 1])]
    colours = fields.ipf_colors([pole.as_matrix() for pole in poles], "m-3m")
    np.testing.assert_allclose(colours, [[0, 1, 0], [0, 0, 1]], atol=1e-3)
    bent = Rotation.from_euler("y", [[0], [1], [2], [40]], degrees=True).as_matrix()
    np.testing.assert_allclose(fields.local_misorientation(bent, "m-3m"), [1, 1, 1, 0], atol=1e-5)


def test_an_unknown_symmetry_is_refused():
    with pytest.raises(tvq.InputError, match=r"m-3m.*not 'cubical'"):
        fields.SO("cubical")


@pytest.mark.parametrize("hexagonal", [False, True])
def test_a_map_goes_through_both_formats(tmp_path, hexagonal):
    record = io.read_ebsd(write_ang(tmp_path / "a.ang", NOISY, PHASES, hexagonal))
    assert record.symmetries == {1: "m-3m", 2: "6/mmm"}
    assert record.spacing == pytest.approx((0.433 if hexagonal else 0.5, 0.5), abs=1e-3)
    np.testing.assert_array_equal(record.phases[:, :-1], PHASES[:, :-1])
    known = record.phases > 0
    np.testing.assert_allclose(record.data[known], NOISY[:9, :12][known], atol=1e-4)
    again = record
    for name in ("b.ctf", "c.ang"):
        with pytest.warns(UserWarning, match="sample's frame"):
            io.write_ebsd(tmp_path / name, again.data, like=again)
        again = io.read_ebsd(tmp_path / name)
        np.testing.assert_array_equal(again.phases, record.phases)
        np.testing.assert_allclose(again.confidence, record.confidence, atol=1e-3)
    np.testing.assert_allclose(again.data, record.data, atol=1e-4)


def test_the_command_changes_the_angles_alone(tmp_path):
    source, target = write_ang(tmp_path / "a.ang", NOISY, PHASES), tmp_path / "b.ang"
    assert main(["field", str(source), str(target), "--prior", "tv"]) == 0
    before, after = np.loadtxt(source), np.loadtxt(target)
    np.testing.assert_array_equal(after[:, 3:], before[:, 3:])
    np.testing.assert_array_equal(after[PHASES.ravel() == 0], before[PHASES.ravel() == 0])
    own = PHASES == 1
    errors = (angles(io.read_ebsd(p).data[own], TRUTH[:9, :12][own]) for p in (target, source))
    assert next(errors).mean() < 0.5 * next(errors).mean()


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("1 2 3 0.5", "line 10: there must be 10 numbers"),
        ("1 1 1 0.5 0 30 0.8 7 1 1", "line 10: the header has no phase 7"),
        ("100 50 20 0.5 0 30 0.8 1 1 1", "line 10: the angles seem to be degrees"),
        ("1 1 1 0 0 30 0.8 1 1 1", "line 10: that point came before"),
    ],
)
def test_a_bad_line_is_named(tmp_path, line, cause):
    path = write_ang(tmp_path / "a.ang", NOISY, PHASES)
    lines = path.read_text().splitlines()
    path.write_text("\n".join([*lines[:9], line, *lines[10:]]))
    with pytest.raises(tvq.InputError, match=cause):
        io.read_ebsd(path)


def test_a_real_map(data_folder):
    record = io.read_ebsd(data_folder / "fields/steel.ang")
    assert (record.data.shape, record.spacing) == ((100, 117, 3, 3), (1.5, 1.5))
    found = fields.regularize_phases(record.data, **record.layout).image
    assert np.quantile(angles(found, record.data), 0.99) < 1
    local = [fields.local_misorientation(each, "m-3m").mean() for each in (found, record.data)]
    assert local[0] < local[1]


def test_scrambled_settings_without_a_symmetry_get_a_warning():
    with pytest.warns(UserWarning, match="symmetry='m-3m'"):
        fields.regularize(NOISY.astype("f4"), fields.SO(), weight=0)
