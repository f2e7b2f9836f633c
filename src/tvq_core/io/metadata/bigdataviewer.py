"""BigDataViewer's layout of an HDF5 file, and the XML file of the same name that describes it."""

import collections
import re
from collections.abc import Iterable
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np

from .. import files, units
from ..channels import Channel, positive
from ..record import ImageRecord, from_microscope
from .description import said_anything
from .hdf5_axes import without_single_steps


def setups(names: Iterable[str]) -> dict[str, list[str]]:
    """Return each setup's finest datasets, in the order of time. It is a channel, tile or view."""
    found = collections.defaultdict(list)
    for name in sorted(names):
        if match := re.fullmatch(r"t\d{5}/(s\d{2,})/0/cells", name):
            found[match[1]].append(name)
    return dict(sorted(found.items(), key=lambda pair: int(pair[0][1:])))


def described(path: Path, setup: str, data: Any) -> ImageRecord:
    """Return the record of a setup's samples, which are along time, z, y and x."""
    if data.dtype == np.int16:  # Java has no unsigned integers.
        data = data.astype(np.uint16)
    data, axes = without_single_steps(data, "TZYX")
    entry, xml = ElementTree.Element(""), files.beside(path, ".xml")
    if xml.is_file():
        with files.reading(xml, "BigDataViewer"):
            entries = ElementTree.parse(xml).iterfind("SequenceDescription/ViewSetups/ViewSetup")
            entry = {int(each.findtext("id", "")): each for each in entries}.get(
                int(setup[1:]), entry
            )
    sides = dict(
        zip("XYZ", map(positive, entry.findtext("voxelSize/size", "").split()), strict=False)
    )
    voxel = {name: side for name in axes if (side := sides.get(name))}
    unit = units.symbol_of(entry.findtext("voxelSize/unit"))
    channels = said_anything([Channel(name=entry.findtext("name") or None)])
    return from_microscope(
        data, axes, voxel, channels, unit=unit if unit in units.LENGTHS else None
    )
