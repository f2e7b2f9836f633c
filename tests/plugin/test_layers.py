"""From layers to arguments and back, in a real window."""

import json

import dask.array as da
import numpy as np
import pytest
from qtpy.QtWidgets import QApplication

import tvq_core as tvq
from napari_tvq.layers.sources import Scope, Source, complex_values
from napari_tvq.results import overlays
from tests.scenes import noisy, psnr, scene

PLANE = noisy(scene()).astype(np.float32)
STACK = noisy(scene((5, 31, 37))).astype(np.float32)
BYTES = (np.stack([PLANE, PLANE * 0.8, PLANE[::-1], PLANE], -1).clip(0, 1) * 255).astype(np.uint8)


def pasted(widget, viewer):
    """Return the image that the copied code gives."""
    widget.copy_button.native.click()
    scope = {"viewer": viewer}
    exec(QApplication.clipboard().text(), scope)
    return scope["result"].image


def test_run_adds_a_cleaner_layer_that_says_how_it_was_made(viewer, widget, run):
    viewer.add_image(PLANE, name="it's noisy", colormap="green")
    widget.residual.value, widget.model.strength.value = True, 1.2
    result, residual = run()
    assert (result.name, result.colormap.name) == ("it's noisy denoised", "green")
    assert psnr(result.data, scene()) > psnr(PLANE, scene()) + 8
    np.testing.assert_array_equal(residual.data, PLANE - result.data)
    np.testing.assert_array_equal(pasted(widget, viewer), result.data)
    record = json.loads(json.dumps(result.metadata["tvq"]))
    assert (record["format"], record["keywords"]) == (1, {"strength": 1.2})
    assert record["prior"]["kind"] == "Huber"


@pytest.mark.parametrize(
    ("scope", "cut", "keywords"),
    [
        (Scope.SLICE, slice(3, 4), {"batch_axes": 0, "spacing": (0.5, 0.25)}),
        (Scope.EACH_SLICE, slice(0, 5), {"batch_axes": 0, "spacing": (0.5, 0.25)}),
        (Scope.VOLUME, slice(0, 5), {"spacing": (2, 0.5, 0.25)}),
    ],
)
def test_scopes(viewer, widget, run, scope, cut, keywords):
    viewer.add_image(STACK, scale=(2, 0.5, 0.25), translate=(10, 0, 0))
    viewer.dims.set_point(0, 16)
    widget.sources.scope.value = scope
    (result,) = run()
    np.testing.assert_array_equal(result.data, tvq.denoise(STACK[cut], **keywords).image)
    np.testing.assert_array_equal(pasted(widget, viewer), result.data)
    assert result.data_to_world((0, 0, 0))[0] == 10 + 2 * cut.start


@pytest.mark.filterwarnings("ignore:Non-orthogonal")
@pytest.mark.parametrize("scope", Scope)
def test_the_result_overlays_a_transformed_layer(viewer, widget, run, scope):
    affine = np.array([[1, 0, 0, 3], [0, 0.8, 0.6, -4], [0, -0.6, 0.8, 5], [0, 0, 0, 1]])
    placed = {"scale": (2, -0.5, 0.3), "translate": (1, 2, 3), "rotate": 30, "shear": (0, 0, 0.2)}
    source = viewer.add_image(
        STACK, affine=affine, units=["um"] * 3, axis_labels=list("zyx"), **placed
    )
    widget.sources.scope.value = scope
    (result,) = run()
    first = 2 * (scope is Scope.SLICE)
    for z, y, x in [(0, 0, 0), (1, 30, 5), (0, 7, 36)]:
        np.testing.assert_allclose(
            result.data_to_world((z, y, x)), source.data_to_world((z + first, y, x))
        )
    assert (result.units, result.axis_labels) == (source.units, source.axis_labels)


def test_slices_follow_the_view_and_units_are_converted(viewer):
    viewer.add_image(np.zeros((3, 5, 31, 37)))
    layer = viewer.add_image(STACK, scale=(2, 500, 250), units=("um", "nm", "nm"))
    assert Source.of([layer], viewer.dims, Scope.VOLUME).layout == {"spacing": (2000, 500, 250)}
    viewer.dims.order = (0, 2, 1, 3)
    layout = Source.of([layer], viewer.dims, Scope.EACH_SLICE).layout
    assert layout == {"batch_axes": (1,), "spacing": (2000, 250)}


def test_time_is_not_taken_for_depth(viewer, widget):
    viewer.add_image(STACK, axis_labels=("t", "y", "x"))
    assert widget.sources.source().layout == {"batch_axes": (0,)}
    widget.sources.layer.value = viewer.add_image(
        np.stack([STACK] * 2, 1), axis_labels=list("ztyx")
    )
    assert widget.sources.source().layout == {"batch_axes": (1,)}


def test_several_layers_are_the_channels_of_one_image(viewer, widget, run):
    first, second = (viewer.add_image(d, blending="additive") for d in (PLANE, 9 * PLANE[::-1]))
    viewer.add_image(PLANE[1:]), viewer.add_image(PLANE, translate=(4, 0))
    assert widget.sources.channels.choices == (second,)
    widget.sources.channels.value, widget.model.q.value = [second], 0.8
    results = np.stack([layer.data for layer in run()], -1)
    image, prior = np.stack([first.data, second.data], -1), tvq.TV(0.8, "separate")
    np.testing.assert_array_equal(results, tvq.denoise(image, prior, channel_axis=-1).image)
    np.testing.assert_array_equal(results, pasted(widget, viewer))
    assert not first.visible


@pytest.mark.parametrize("channels", [3, 4])
def test_rgb_stays_rgb_and_alpha_is_untouched(viewer, widget, run, channels):
    viewer.add_image(BYTES[..., :channels], rgb=True)
    (result,) = run()
    assert result.rgb
    np.testing.assert_array_equal(result.data[..., :3], pasted(widget, viewer).round().clip(0, 255))
    np.testing.assert_array_equal(result.data[..., 3:], BYTES[..., 3:channels], strict=True)


def test_a_last_axis_of_three_need_not_be_colour(viewer, run):
    viewer.add_image(noisy(scene((2, 128, 128, 3))).astype(np.float32), rgb=False)
    (result,) = run()
    assert (result.rgb, result.ndim) == (False, 4)
    assert "channel_axis" not in result.metadata["tvq"]["keywords"]


def test_a_lazy_pyramid_is_read_only_on_run_and_at_the_level_shown(viewer, run, widget):
    reads, fine = [], noisy(scene((96, 120))).astype(np.float32)
    levels = [
        da.from_array(fine[::k, ::k]).map_blocks(lambda b, k=k: reads.append(k) or b, meta=fine)
        for k in (1, 2)
    ]
    viewer.add_image(PLANE)
    source = viewer.add_image(levels, contrast_limits=(0, 1), scale=(3, 3), visible=False)
    reads.clear()
    widget.sources.layer.value, widget.sources.level.value = source, 1
    assert not reads
    assert widget.sources.level.visible
    assert widget.sources.level.current_choice == "1: 48 x 60"
    (result,) = run()
    assert set(reads) == {2}
    np.testing.assert_array_equal(result.data, pasted(widget, viewer))
    np.testing.assert_allclose(
        result.data_to_world((-0.5, 59.5)), source.data_to_world((-0.5, 119.5))
    )


def test_complex_values_stay_behind_their_magnitude(viewer, widget, run):
    values = (PLANE * np.exp(1j * PLANE[::-1])).astype(np.complex64)
    origin = Source.of([viewer.add_image(PLANE)], viewer.dims, Scope.VOLUME)
    ((data, options, _),) = overlays.as_layers(origin, overlays.restored(origin, values, "complex"))
    source = viewer.add_image(data, **options)
    widget.sources.layer.value, widget.phase.value = source, True
    magnitude, phase = run()
    expected = tvq.denoise(values).image
    np.testing.assert_array_equal(complex_values(magnitude), expected)
    np.testing.assert_array_equal(pasted(widget, viewer), expected)
    np.testing.assert_array_equal([magnitude.data, phase.data], [abs(expected), np.angle(expected)])


def test_contrast_limits_follow_a_result_that_would_be_invisible(viewer, widget, run):
    viewer.add_image(PLANE, contrast_limits=(0, 1))
    assert run()[0].contrast_limits == [0, 1]
    widget.sources.layer.value = viewer.add_image(PLANE * 1e-5, contrast_limits=(0, 1))
    assert run()[0].contrast_limits[1] < 2e-5
