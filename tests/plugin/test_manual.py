"""What the manual puts in bold is what a user finds on the screen."""

import pkgutil
import re
from pathlib import Path

import npe2
from qtpy.QtWidgets import QAbstractButton, QComboBox, QLabel

ROOT = Path(__file__).parents[2]
# These use bold for other things.
OTHER_PAGES = "api.md", "benchmarks.md"
NAPARIS_OWN = {"File", "Open Sample", "Plugins", "Save Selected Layers", "Split Stack"}
WHILE_RUNNING = {"Cancel"}


def prose_of(page):
    """Return a page without its code, on one line."""
    return " ".join(re.sub(r"(?s)```.*?```|`.*?`", "", page.read_text("utf-8")).split())


def texts_of(widget):
    for control in (*widget.findChildren(QLabel), *widget.findChildren(QAbstractButton)):
        yield control.text()
    for box in widget.findChildren(QComboBox):
        yield from map(box.itemText, range(box.count()))


def test_the_manual_names_real_controls(viewer):
    manifest = npe2.PluginManifest.from_file(ROOT / "src/napari_tvq/napari.yaml")
    plugin, known = manifest.contributions, {manifest.display_name, *NAPARIS_OWN, *WHILE_RUNNING}
    known |= {each.display_name for each in plugin.widgets + plugin.sample_data + plugin.writers}
    commands = {command.id: command.python_name for command in plugin.commands}
    for contribution in plugin.widgets:
        widget = pkgutil.resolve_name(commands[contribution.command])(viewer)
        viewer.window.add_dock_widget(widget, name=contribution.display_name)
        known.update(texts_of(widget))

    pages = [page for page in ROOT.glob("docs/*.md") if page.name not in OTHER_PAGES]
    named = {
        (page.name, label)
        for page in (ROOT / "README.md", *pages)
        for path in re.findall(r"\*\*(.+?)\*\*", prose_of(page))
        for label in path.split(" > ")
    }
    assert ("denoising.md", "Run") in named
    labels = {(page, text) for page, text in named if not text.endswith(".")}  # Else a sentence.
    assert not {(page, label) for page, label in labels if label not in known}
