"""Run each widget on a sample in a window of a laptop's size, and save a picture of it."""

import argparse
import tempfile
import time
from pathlib import Path

import napari
from qtpy.QtWidgets import QApplication

from tvq_core.fields import Circle

# Each picture's sample and widget.
PICTURES = {
    "denoise": ("cells", "Denoise"),
    "deconvolve": ("blurred", "Deconvolve"),
    "inpaint": ("scratched", "Inpaint"),
    "zoom": ("photograph", "Zoom"),
    "dequantize": ("photograph", "Dequantize"),
    "mri": ("kspace", "Reconstruct MRI"),
    "dti": ("diffusion", "Diffusion Tensors"),
    "field": ("phase", "Regularize Field"),
    "tomography": ("sinogram", "Tomography"),
    "solve": ("single_pixel", "Linear Measurements"),
    "segment": ("cells", "Segment"),
    "stereo": ("pair", "Stereo Disparity"),
    "hdr": ("sunbeam", "Compress HDR"),
    "shapes": ("shapes", "Match Shapes"),
    "file": ("cells", "Denoise"),
    "channels": ("cells", "Denoise"),
    "denoise-residual": ("cells", "Denoise"),
    "dti-plain": ("diffusion", "Diffusion Tensors"),
    "mri-maps": ("kspace", "Reconstruct MRI"),
}
HIDDEN = "PSF", "scratches", "right", "samples"
# The layers of the pictures that show only a few.
SHOWN = {
    "denoise-residual": ("membranes", "membranes denoised", "membranes residual"),
    "dti-plain": ("bundles plain FA", "bundles FA"),
    "mri-maps": ("phantom coil maps", "phantom zero-filled", "phantom reconstructed"),
}


def settle(widget):
    """Let the widget finish, and the window repaint."""
    end = time.monotonic() + 0.7
    while widget.runner.busy or time.monotonic() < end:
        end = time.monotonic() + 0.7 if widget.runner.busy else end
        QApplication.processEvents()
        time.sleep(0.01)


def prepare(name, viewer, widget):
    if name in ("denoise", "segment"):
        del viewer.layers["membranes"]
        viewer.layers["nuclei"].colormap = "gray"
    elif name == "deconvolve":
        widget.view.button.native.click()
        settle(widget)
    elif name == "mri":
        widget.extras["zero_filled"].value = True
    elif name == "field":
        widget.manifold.kind.value = Circle
    elif name in ("file", "channels"):
        reopen_from_file(viewer)
    elif name == "denoise-residual":
        widget.sources.layer.value = viewer.layers["membranes"]
        widget.fold.click()
        widget.residual.value = True
    elif name == "dti-plain":
        widget.plain.value = widget.all_maps.value = True
    elif name == "mri-maps":
        widget.extras["zero_filled"].value = widget.extras["maps"].value = True


def reopen_from_file(viewer):
    """Save the layers as the channels of one file, and open that in their place."""
    with tempfile.TemporaryDirectory() as folder:
        path = str(Path(folder) / "cells.ome.tif")
        viewer.layers.save(path, plugin="napari-tvq")
        viewer.layers.clear()
        viewer.open(path, plugin="napari-tvq")


def picture(viewer, name, path):
    sample, title = PICTURES[name]
    viewer.open_sample("napari-tvq", sample)
    dock, widget = viewer.window.add_plugin_dock_widget("napari-tvq", title)
    prepare(name, viewer, widget)
    if name != "file":
        widget.run_button.native.click()
    settle(widget)
    if name not in ("channels", "shapes"):
        for layer in list(viewer.layers):
            layer.visible = layer.name in SHOWN[name] if name in SHOWN else layer.name not in HIDDEN
    grid = getattr(viewer, "canvas", viewer).grid  # napari 0.9 moved it.
    grid.enabled, grid.shape = name not in ("channels", "shapes"), (1, -1)
    settle(widget)
    viewer.reset_view()
    viewer.screenshot(path, canvas_only=False, flash=False)
    print(f"{path}: {widget.status.text()}")
    viewer.window.remove_dock_widget(dock)
    viewer.layers.clear()
    grid.enabled, viewer.dims.ndisplay = False, 2


parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("names", nargs="*", default=PICTURES, help=", ".join(PICTURES))
parser.add_argument("--theme", choices=["dark", "light"], default="dark")
parser.add_argument("--folder", type=Path, default=Path("out"))
options = parser.parse_args()
options.folder.mkdir(exist_ok=True)
viewer = napari.Viewer()
viewer.theme = options.theme
viewer.window.resize(1366, 700)
for name in options.names:
    picture(viewer, name, str(options.folder / f"{name}.png"))
viewer.close()
