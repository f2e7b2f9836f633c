"""The ``tvq`` command."""

import argparse
import sys
import warnings
from collections.abc import Sequence
from typing import Any, NoReturn

from .. import __version__
from ..errors import DeviceError, InputError
from . import (
    deconvolve,
    denoise,
    dequantize,
    dti,
    field,
    info,
    inpaint,
    mri,
    solve,
    tomography,
    zoom,
)

_COMMANDS = (
    denoise,
    deconvolve,
    inpaint,
    zoom,
    dequantize,
    mri,
    dti,
    field,
    tomography,
    solve,
    info,
)


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"tvq: error: {message}. See '{self.prog} --help'.\n")


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command, and return its exit status."""
    parser = _Parser(prog="tvq", description="Restore images, with no tuning.", allow_abbrev=False)
    parser.add_argument("--version", action="version", version=f"tvq {__version__}")
    commands = parser.add_subparsers(metavar="COMMAND", required=True)
    for module in _COMMANDS:
        name, about = module.__name__.rpartition(".")[2], module.__doc__
        command = commands.add_parser(name, help=about, description=about, allow_abbrev=False)
        module.add_arguments(command)
        command.set_defaults(run=module.run)
    options = parser.parse_args(arguments)
    with warnings.catch_warnings():
        warnings.showwarning = _show_warning
        try:
            options.run(options)
        except (InputError, DeviceError) as error:
            return _fail(str(error), 1)
        except MemoryError:
            return _fail("There is not enough memory. Crop the image, or use --batch-axes.", 1)
        except KeyboardInterrupt:
            return _fail("Interrupted. Nothing was written.", 130)
    return 0


def _fail(message: str, status: int) -> int:
    print("tvq: error:", *message.split(), file=sys.stderr)
    return status


def _show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
    print(f"tvq: warning: {message}", file=sys.stderr)
