"""A widget compiles its task's kernels as soon as it is shown."""

import numpy as np
import pytest

import tvq_core as tvq
from napari_tvq.calls import warming
from tvq_core.backend.kernels import jit


@pytest.mark.parametrize("task", warming._CALLS)
def test_each_warm_up_is_a_valid_call(task):
    image = np.random.default_rng(0).random((40, 40), np.float32)
    assert warming._CALLS[task](image)(callback=lambda _: True).image.ndim == 2


def test_a_shown_widget_leaves_nothing_to_compile(viewer, qtbot, monkeypatch):
    from napari_tvq.widgets.inpaint import InpaintWidget

    monkeypatch.setattr(jit, "_code", {})
    warming.warm_up.cache_clear()
    viewer.window.add_dock_widget(InpaintWidget(viewer))
    qtbot.waitUntil(lambda: warming.warm_up.cache_info().currsize == 1)
    warming.warm_up("inpaint").join()
    compiled, image = set(jit._code), tvq.mri.shepp_logan((200, 150)).astype(np.float32)
    tvq.inpaint(image, image > 0.9)
    assert compiled
    assert set(jit._code) == compiled
