"""The API reference lists the names that a release promises to keep, and describes each."""

import inspect
import re
import subprocess
import sys

import pytest

from scripts import api_reference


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
