"""The markers of the requirements. make check-wheels asks whether the wheels are there."""

import pytest
from packaging.requirements import Requirement

from scripts import resolving


def allows(platform, name, version):
    found = [
        each for each in map(Requirement, resolving.requirements(platform)) if each.name == name
    ]
    return bool(found) and all(version in each.specifier for each in found)


@pytest.mark.parametrize("machine", ["arm64", "x86_64"])
def test_only_an_older_mac_is_held_to_an_older_finufft(machine):
    assert allows(resolving.mac(13, machine), "finufft", "2.3.1")
    assert not allows(resolving.mac(13, machine), "finufft", "2.5.1")
    assert allows(resolving.mac(14, machine), "finufft", "2.6.0")


@pytest.mark.parametrize("name", ["finufft", "zarr"])
def test_only_windows_on_arm_goes_without(name):
    assert not allows(resolving.WINDOWS_ARM, name, "99")
    for platform in (resolving.WINDOWS, resolving.LINUX_ARM, resolving.mac(14, "arm64")):
        assert allows(platform, name, "99")


def test_no_marker_compares_the_kernels_release():
    """Some versions of pip raise if it is no version number, as on most of Linux."""
    extras = resolving.PROJECT["optional-dependencies"].values()
    for lines in (resolving.PROJECT["dependencies"], *extras):
        assert not [line for line in lines if "platform_release" in line]
