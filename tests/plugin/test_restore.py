"""The widgets of the other tasks on images."""

import json

import numpy as np
import pytest

import tvq_core as tvq
from napari_tvq.files.raw_files import sinogram_layer
from napari_tvq.widgets import (
    deconvolve,
    denoise,
    dequantize,
    hdr,
    inpaint,
    segment,
    solve,
    stereo,
    tomography,
    zoom,
)
from tests.scenes import noisy, psnr, scene

IMAGE = noisy(scene((21, 25)), 0.01).astype(np.float32)
PLACE = {"scale": (0.2, 0.1), "translate": (3, 4), "rotate": 20, "units": ("um", "um")}


def using(kind):
    return pytest.mark.parametrize("widget", [kind], indirect=True)


@using(deconvolve.DeconvolveWidget)
@pytest.mark.parametrize("kind", ["Gaussian", "Widefield", "Layer"])
def test_deconvolving(viewer, widget, run, copied, kind):
    viewer.add_image(IMAGE, **PLACE)
    widget.psf.fields["layer"].value = viewer.add_image(tvq.psf.disc(1))
    widget.psf.kind.value, widget.psf.fields["aperture"].value = kind, "1.2"
    (layer,) = run()
    assert layer.data.min() >= 0
    np.testing.assert_array_equal(layer.data, copied().image)


@using(inpaint.InpaintWidget)
@pytest.mark.parametrize("is_drawn", [False, True])
def test_marks_are_placed_through_the_world(viewer, widget, run, copied, is_drawn):
    data = np.stack([IMAGE] * 2)
    data[:, 4:7, 10:14] = 9
    viewer.add_image(data, scale=(1, 2, 2), translate=(0, 10, 0))
    if is_drawn:
        widget.marks.value = viewer.add_shapes([[[17, 19], [23, 27]]])
    else:
        widget.marks.value = viewer.add_labels(np.pad(np.ones((5, 7), int), ((18, 1), (20, 1))))
    (layer,) = run()
    assert layer.data.max() < 1
    np.testing.assert_array_equal(layer.data[:, 9:], data[:, 9:])
    np.testing.assert_array_equal(layer.data, copied().image)


@using(zoom.ZoomWidget)
def test_a_zoomed_layer_covers_its_source(viewer, widget, run):
    source = viewer.add_image(np.uint8(200 * IMAGE[:9, :7, None] * np.ones(4)), rgb=True, **PLACE)
    (layer,) = run()
    assert layer.data.shape == (18, 14, 4)
    for corner in np.array([[0, 0], [9, 7]]):
        np.testing.assert_allclose(
            layer.data_to_world(2 * corner - 0.5), source.data_to_world(corner - 0.5)
        )


@using(dequantize.DequantizeWidget)
def test_the_step_is_found(viewer, widget, run):
    viewer.add_image(np.uint8(IMAGE * 6) * 40)
    assert run()[0].metadata["tvq"]["keywords"]["step"] == 40


@using(denoise.DenoiseWidget)
def test_exponents_become_a_layer(viewer, widget, run, copied):
    viewer.add_image(IMAGE)
    widget.model.prior.kind.value = tvq.VariableTV
    widget.guide.value = viewer.add_image(IMAGE[::-1])
    layer, exponents = run()
    np.testing.assert_array_equal(exponents.data, tvq.exponent_map(IMAGE[::-1]))
    np.testing.assert_array_equal(layer.data, copied().image)
    assert json.loads(json.dumps(layer.metadata))["tvq"]["prior"]["exponent"] == [1, 2]


@using(tomography.TomographyWidget)
def test_a_record_brings_its_angles_and_its_flat(viewer, widget, run, copied):
    clean, angles = np.pad(IMAGE[:, :21], 6) / 20, np.arange(90, 270, 6.0)
    counts = 100 * np.exp(-tvq.tomography.project(clean, angles))
    data, options, _ = sinogram_layer(
        tvq.io.SinogramRecord(counts, angles, np.full((33, 1), 100)), "scan"
    )
    viewer.add_image(data, **options)
    (layer,) = run()
    assert psnr(20 * layer.data, 20 * clean) > 30
    np.testing.assert_array_equal(layer.data, copied().image)


@using(solve.SolveWidget)
def test_patterns_and_samples(viewer, widget, run, copied):
    patterns = np.float32(np.random.default_rng(0).random((90, 9, 11)))
    viewer.add_image(patterns)
    viewer.add_image(np.tensordot(patterns, IMAGE[:9, :11]).reshape(9, 10))
    assert psnr(run()[0].data, IMAGE[:9, :11]) > 30
    assert copied().image.shape == (9, 11)


@using(segment.SegmentWidget)
def test_classes_are_a_labels_layer_and_obey_seeds(viewer, widget, run, copied):
    source = viewer.add_image(IMAGE, **PLACE)
    widget.seeds.value = viewer.add_labels(np.pad([[2]], ((0, 20), (0, 24))), **PLACE)
    (layer,) = run()
    assert type(layer).__name__ == "Labels"
    assert layer.data[0, 0] == layer.data[7, 8] == 1 != layer.data[20, 0]
    np.testing.assert_allclose(layer.data_to_world((3, 4)), source.data_to_world((3, 4)))
    np.testing.assert_array_equal(layer.data, copied().image)


@using(stereo.StereoWidget)
def test_disparity(viewer, widget, run, copied):
    viewer.add_image(IMAGE[:, :-2])
    widget.right.value, widget.most.value = viewer.add_image(IMAGE[:, 2:]), 4
    assert np.median(run()[0].data) == 2 == np.median(copied().image)


@using(hdr.HdrWidget)
def test_an_exr_file_is_opened_and_compressed(viewer, widget, run, copied, tmp_path):
    tvq.io.write_image(tmp_path / "light.exr", np.exp(9 * IMAGE[..., None] * [1, 0.9, 0.8]))
    viewer.open(tmp_path / "light.exr", plugin="napari-tvq")
    np.testing.assert_array_equal(run()[0].data, copied().image)


@pytest.mark.parametrize("widget", [deconvolve.DeconvolveWidget], indirect=True)
@pytest.mark.parametrize("order", [1, -1])
def test_a_psf_is_known_by_its_name_and_the_result_is_not_clipped(viewer, widget, run, order):
    psf = tvq.psf.gaussian(2).astype(np.float32)
    beads = np.random.default_rng(0).normal(np.tile(np.pad(psf, 6), (2, 2)), 1e-4)
    for name, data in [("beads", beads.astype(np.float32)), ("the PSF", psf)][::order]:
        viewer.add_image(data, name=name)
    (result,) = run()
    assert result.name == "beads deconvolved"
    assert "psf=viewer.layers['the PSF']" in widget.python_call()
    assert result.contrast_limits[1] > 3 * beads.max()


@using(tomography.TomographyWidget)
def test_radians_are_refused_until_they_are_named(viewer, widget, run, copied, notices):
    clean, angles = np.pad(IMAGE[:, :21], 6), np.arange(0, 180, 6.0)
    scan = tvq.io.SinogramRecord(tvq.tomography.project(clean, angles), np.radians(angles))
    data, options, _ = sinogram_layer(scan, "scan")
    viewer.add_image(data, **options)
    assert not run()
    assert "set 'Angles in' to Radians" in notices[0][1]
    widget.angle_unit.value = "radians"
    (layer,) = run()
    assert psnr(layer.data, clean) > 30
    np.testing.assert_array_equal(layer.data, copied().image)
