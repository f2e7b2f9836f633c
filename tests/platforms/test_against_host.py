"""An emulated platform computes what its host does."""

import os

import numpy as np
import pytest

from tests.platforms import results


@pytest.fixture(scope="module")
def host():
    with np.load(os.environ["TVQ_HOST_RESULTS"]) as saved:
        return dict(saved)


def test_this_is_another_platform(host):
    assert results.system() != host["system"]


@pytest.mark.parametrize("name", results.EMULATED)
def test_the_result_is_the_hosts(name, host, capsys):
    found = results.EMULATED[name]()
    difference = results.assert_agrees(name, found, host[name])
    with capsys.disabled():
        print(f"\n{name}: differs by {difference:.1e}", end=" ")
