import pytest

from tests.gpu import strict_cupy
from tests.gpu.host_kernels import HostKernel
from tvq_core.pipeline import devices


@pytest.fixture
def cupy(monkeypatch):
    """Put the strict double in CuPy's place."""
    monkeypatch.setattr(devices, "_warned", set())
    monkeypatch.setattr(HostKernel, "launches", 0)
    devices._compare.cache_clear()
    return strict_cupy.install(monkeypatch)
