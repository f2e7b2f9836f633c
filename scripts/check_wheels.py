"""Check that the base install consists of wheels on each platform, and so needs no compiler."""

import subprocess
import sys

import resolving

PLATFORMS = {
    "Linux on ARM": resolving.LINUX_ARM,
    "Windows": resolving.WINDOWS,
    "Windows on ARM": resolving.WINDOWS_ARM,
    **{
        f"macOS {version} on {machine}": resolving.mac(version, machine)
        for version in (12, 13, 14)
        for machine in ("arm64", "x86_64")
    },
}
# Numba, PyWavelets and PyYAML have no wheel for the first, and Numba none for the others.
UNSUPPORTED = {("Windows on ARM", "3.11")}
UNSUPPORTED |= {(name, "3.14") for name in PLATFORMS if name.endswith("on x86_64")}
SHOWN = ("finufft==", "numba==", "zarr==")  # Those that differ between the platforms.


def main() -> int:
    failures = 0
    for name, platform in PLATFORMS.items():
        for python in resolving.PYTHONS:
            if (name, python) in UNSUPPORTED:
                continue
            try:
                pins = resolving.resolve_to_wheels(
                    resolving.requirements(platform), platform, python
                )
                verdict = " ".join(pin for pin in pins if pin.startswith(SHOWN))
            except subprocess.CalledProcessError as error:
                failures += 1
                verdict = f"FAILED\n{error.stderr}"
            print(f"{name}, Python {python}: {verdict}", flush=True)
    return 1 if failures else 0


if __name__ == "__main__":
    sys.exit(main())
