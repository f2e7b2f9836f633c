"""Run the code of the manual's tutorials, and make each one's first picture from its results."""

import re
from pathlib import Path

import npe2
import numpy as np
from napari.components import ViewerModel
from pictures import save, titled

from tvq_core import dti

DOCS = Path(__file__).parents[1] / "docs"


def follow(tutorial):
    """Run a tutorial's code as napari's console would, and return its variables."""
    variables = {"viewer": ViewerModel()}
    text = (DOCS / f"{tutorial}.md").read_text("utf-8")
    for block in re.findall(r"```python\n(.*?)```", text, re.DOTALL):
        exec(block, variables)
    return variables


def enlarged(panels, factor):
    return {title: image.repeat(factor, 0).repeat(factor, 1) for title, image in panels.items()}


def fluorescence(stack, result, removed, lost, **_):
    part = np.s_[12, 40:168, 60:188]
    panels = {
        "As recorded": (stack[part] - 100.0) / 320,
        "Denoised": (result.image[part] - 100) / 320,
        "Removed: only grain": 0.5 + removed[part] / 400,
        "Too much removed": 0.5 + lost[part] / 400,
    }
    return enlarged(panels, 2)


def diffusion(plain, result, truth, **_):
    fits = {"The usual fit": plain.image, "This fit": result.image, "The truth": truth}
    part = np.s_[::-1, ::-1, 11]  # As napari shows it: the patient's right is on the left.
    slices = {title: dti.color_fa(fit)[part].swapaxes(0, 1) for title, fit in fits.items()}
    return enlarged(slices, 5)


def mri(taken, plain, image, phantom, **_):
    return {
        "K-space that was taken": taken.astype(float),
        "Zero-filled": 2 * plain,
        "Reconstructed": 2 * image,
        "Its error, times 10": 20 * abs(image - phantom),
    }


npe2.PluginManager.instance().discover()  # Without a window, napari does not look for plugins.
for panels_of in (fluorescence, diffusion, mri):
    name = f"tutorial-{panels_of.__name__}"
    panels = panels_of(**follow(name))
    print(f"Saved {save(name, np.hstack([titled(*panel) for panel in panels.items()]))}.")
