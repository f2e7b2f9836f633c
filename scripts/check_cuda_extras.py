"""Resolve the CUDA extras, then import and compile with each on the newest Python and NumPy."""

import os
import subprocess
import sys
import time
from pathlib import Path

import resolving
from resolving import LINUX, LINUX_ARM, ROOT, WINDOWS, WORK, uv

PYTHON = resolving.PYTHONS[-1]
# The rest of the package's own requirements are readers, which the check does not import.
CORE = ("numpy==", "packaging==", "platformdirs==", "psutil==", "scipy==")
# These are gigabytes, and CuPy loads them only when it calls them on a GPU.
UNUSED = ("nvidia-cublas", "nvidia-curand", "nvidia-cusolver", "nvidia-cusparse")


def resolved(extra: str, platform: resolving.Platform, *more: str) -> list[str]:
    wanted = [*resolving.requirements(platform, extra), *more]
    pins = resolving.resolve_to_wheels(wanted, platform, PYTHON)
    shown = (pin for pin in pins if pin.startswith(("cupy", "cufinufft", "numpy")))
    print(f"{extra} for {platform.target}, Python {PYTHON}:", *shown, flush=True)
    return pins


def install(extra: str, pins: list[str], python: str) -> Path:
    """Return a Python that has what the extra adds to the base install, and the core's needs."""
    base = resolving.resolve(resolving.requirements(LINUX), LINUX, PYTHON)
    names = {pin.partition("==")[0] for pin in base}
    needed = [pin for pin in pins if pin.startswith(CORE) or pin.partition("==")[0] not in names]
    needed = [pin for pin in needed if not pin.startswith(UNUSED)]
    uv("venv", "--allow-existing", "--python", python, WORK / extra)
    uv("pip", "sync", "--python", WORK / extra, "-", given=needed)
    return WORK / extra / "bin/python"


def main() -> None:
    started, python = time.perf_counter(), resolving.newest_python()
    # Asking for it by its version makes an extra fail that would hold NumPy back.
    (numpy,) = resolving.resolve(["numpy"], LINUX, PYTHON)
    for extra in ("cuda12", "cuda13"):
        resolved(extra, LINUX_ARM)
        resolved(extra, WINDOWS)
        program = install(extra, resolved(extra, LINUX, numpy), python)
        environment = os.environ | {"PYTHONPATH": str(ROOT / "src")}
        check = [program, ROOT / "scripts/try_cuda_extra.py", extra]
        subprocess.run(check, env=environment, check=True)
    print(f"The CUDA extras passed in {time.perf_counter() - started:.0f} s.")


if __name__ == "__main__":
    try:
        main()
    except subprocess.CalledProcessError as error:
        sys.exit(error.stderr or str(error))
