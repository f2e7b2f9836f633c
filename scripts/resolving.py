"""Ask uv what an install would consist of on another platform."""

import os
import subprocess
import sys
import tomllib
from pathlib import Path
from typing import NamedTuple

from packaging.requirements import Requirement

ROOT = Path(__file__).resolve().parents[1]
WORK = ROOT / ".venv-platforms"
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
PYTHONS = [each.split()[-1] for each in PROJECT["classifiers"] if "Python :: 3." in each]


class Platform(NamedTuple):
    target: str  # As uv names it.
    system: str
    machine: str
    macos: int = 0

    def markers(self) -> dict[str, str]:
        """Return what an installer that runs there would find."""
        # The kernel of macOS 13 has the number 22.
        release = f"{self.macos + 9}.6.0" if self.macos else "6.8.0-45-generic"
        return {
            "sys_platform": self.system,
            "platform_machine": self.machine,
            "platform_release": release,
            "platform_version": f"Darwin Kernel Version {release}: ..." if self.macos else "#1 SMP",
        }


LINUX = Platform("x86_64-manylinux_2_28", "linux", "x86_64")
LINUX_ARM = Platform("aarch64-manylinux_2_28", "linux", "aarch64")
WINDOWS = Platform("x86_64-pc-windows-msvc", "win32", "AMD64")
WINDOWS_ARM = Platform("aarch64-pc-windows-msvc", "win32", "ARM64")


def mac(version: int, machine: str) -> Platform:
    processor = "aarch64" if machine == "arm64" else machine
    return Platform(f"{processor}-apple-darwin", "darwin", machine, version)


def requirements(platform: Platform, extra: str | None = None) -> list[str]:
    """Return ours that apply. uv itself leaves out the version of a platform that it is not on."""
    lines = PROJECT["dependencies"] + (PROJECT["optional-dependencies"][extra] if extra else [])
    applying = []
    for requirement in map(Requirement, lines):
        if not requirement.marker or requirement.marker.evaluate(platform.markers()):
            requirement.marker = None
            applying.append(str(requirement))
    return applying


def uv(*arguments: str | Path, given: list[str] | None = None, **settings: str) -> str:
    """Return what uv prints. A failure raises `CalledProcessError`, with uv's reasons."""
    command = [sys.executable, "-m", "uv", "--no-python-downloads", *arguments]
    lines, environment = "\n".join(given or []), os.environ | settings
    outcome = subprocess.run(command, input=lines, env=environment, capture_output=True, text=True)
    outcome.check_returncode()
    return outcome.stdout


def newest_python() -> str:
    """Return the path of one that is installed, or else of one from conda-forge."""
    try:
        return uv("python", "find", "--system", "--no-project", PYTHONS[-1]).strip()
    except subprocess.CalledProcessError:
        folder = WORK / "newest-python"
        script = ROOT / "scripts/conda-python.sh"
        subprocess.run(["sh", script, folder, f"python={PYTHONS[-1]}"], check=True)
        return str(folder / "bin/python")


def resolve(wanted: list[str], platform: Platform, python: str, *options: str) -> list[str]:
    """Return each package of the install, as ``name==version``."""
    place = "--python-platform", platform.target, "--python-version", python
    plain = "--no-header", "--no-annotate"
    macos = {"MACOSX_DEPLOYMENT_TARGET": f"{platform.macos}.0"} if platform.macos else {}
    return uv("pip", "compile", "-", *place, *plain, *options, given=wanted, **macos).split()


def resolve_to_wheels(wanted: list[str], platform: Platform, python: str) -> list[str]:
    """Resolve as for a user, and raise if a chosen version would have to be compiled.

    Asking for wheels from the start would hide that: it steps back to older versions.
    """
    chosen = resolve(wanted, platform, python)
    return resolve(chosen, platform, python, "--no-deps", "--only-binary", ":all:")


if __name__ == "__main__":
    print(newest_python())
