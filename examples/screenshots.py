"""Make the manual's pictures of the widgets. Run it from the repository's root."""

import time

import napari
from qtpy.QtWidgets import QApplication

from tvq_core.fields import Circle


def settle(widget):
    """Let the widget finish, and the window repaint."""
    end = time.monotonic() + 1
    while time.monotonic() < end:
        end = time.monotonic() + 1 if widget.runner.busy else end
        QApplication.processEvents()
        time.sleep(0.01)


def picture(sample, name, prepare, path):
    viewer = napari.Viewer()
    viewer.window.resize(1300, 700)
    viewer.open_sample("napari-tvq", sample)
    _, widget = viewer.window.add_plugin_dock_widget("napari-tvq", name)
    prepare(viewer, widget)
    for _ in range(2):  # The first run may compile.
        count = len(viewer.layers)
        widget.run_button.native.click()
        settle(widget)
        added = list(viewer.layers[count:])
    for layer in list(viewer.layers[count - len(added) : count]):
        viewer.layers.remove(layer)
    for layer in added:
        layer.name = layer.name.removesuffix(" [1]")
    for layer in list(viewer.layers):
        if layer.name == "PSF":
            viewer.layers.remove(layer)
        layer.visible = True
    viewer.canvas.grid.enabled, viewer.canvas.grid.shape = True, (1, -1)
    settle(widget)
    viewer.reset_view()
    viewer.screenshot(path, canvas_only=False, flash=False)
    viewer.close()


def one_stain(viewer, widget):
    del viewer.layers["nuclei"]


def with_comparison(viewer, widget):
    widget.extras["zero_filled"].value = True


def as_angles(viewer, widget):
    widget.manifold.kind.value = Circle


picture("blurred", "Deconvolve", lambda *_: None, "docs/images/deconvolve.png")
picture("sinogram", "Tomography", lambda *_: None, "docs/images/tomography.png")
picture("phase", "Regularize Field", as_angles, "docs/images/field.png")
picture("diffusion", "Diffusion Tensors", lambda *_: None, "docs/images/dti.png")
picture("cells", "Denoise", one_stain, "docs/images/denoise.png")
picture("kspace", "Reconstruct MRI", with_comparison, "docs/images/mri.png")
