"""Programs that were written against a release keep working.

A line of public_api.txt may gain a keyword with a default, or a flag. It may lose nothing.
"""

import argparse
import inspect
import re
import subprocess
import sys
from pathlib import Path

import npe2
import pytest

from scripts import api_reference
from tvq_core import cli

PINNED = Path(__file__).with_name("public_api.txt")
MANIFEST = Path(__file__).parents[1] / "src/napari_tvq/napari.yaml"


def surface():
    for module, names in api_reference.public_names().items():
        for name, member in names.items():
            yield api_reference.signature(f"{module}.{name}", member)
            for key, attribute in (
                api_reference.members(member).items() if inspect.isclass(member) else ()
            ):
                path = f"{module}.{name}.{key}"
                yield (
                    path
                    if isinstance(attribute, property)
                    else api_reference.signature(path, attribute)
                )
    (commands,) = (action for action in cli.parser()._actions if action.nargs == argparse.PARSER)
    for name, command in commands.choices.items():
        words = (action.option_strings or [action.dest.upper()] for action in command._actions)
        yield " ".join(["tvq", name, *(word for flags in words for word in flags)])
    plugin = npe2.PluginManifest.from_file(MANIFEST).contributions
    yield "widgets: " + ", ".join(widget.display_name for widget in plugin.widgets)
    yield "samples: " + ", ".join(sample.key for sample in plugin.sample_data)


def test_names_signatures_and_flags_are_as_pinned():
    assert list(surface()) == PINNED.read_text(encoding="utf-8").splitlines()


def test_the_reference_is_up_to_date():
    written = api_reference.PAGE.read_text(encoding="utf-8")
    assert written == api_reference.page(), "Run scripts/api_reference.py."


def test_no_entry_of_the_reference_sends_the_reader_to_another():
    text = " ".join(api_reference.page().split())
    public = "|".join(name for names in api_reference.public_names().values() for name in names)
    away = rf"\bas for\b|\blikewise\b|\b(?:see|same as|those of|as in) `[\w.]*\b(?:{public})`"
    assert not re.findall(rf"(?i).{{0,40}}(?:{away}).{{0,20}}", text)


def test_the_reference_describes_each_parameter_of_a_function_once():
    for names in api_reference.public_names().values():
        for name, member in names.items():
            if inspect.isfunction(member) and "Parameters\n" in member.__doc__:
                listed = ", ".join(api_reference.described(member, names)).split(", ")
                assert sorted(listed) == sorted(inspect.signature(member).parameters), name


def test_a_shared_parameter_gets_its_text_and_an_unknown_one_is_refused():
    def source():
        """Blur.

        Parameters
        ----------
        size
            In pixels.
        mode
            At the border.
        """

    def borrower():
        """Sharpen.

        Parameters
        ----------
        size
            As for `source`. It is odd.
        """

    assert api_reference.described(borrower, {"source": source}) == {
        "size": "In pixels. It is odd."
    }
    borrower.__doc__ = borrower.__doc__.replace("size", "width")
    with pytest.raises(ValueError, match="width"):
        api_reference.described(borrower, {"source": source})


def test_the_manifest_is_valid():
    code = "from npe2.cli import main; main()"
    command = [sys.executable, "-X", "utf8", "-c", code, "validate", "napari-tvq", "--imports"]
    assert b"valid!" in subprocess.check_output(command)
