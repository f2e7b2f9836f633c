"""Remove noise from an image or a stack."""

import argparse

from ..restore.denoise import denoise
from . import image_runs
from . import options as shared


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Describe the command's arguments."""
    image_runs.add_arguments(parser)
    shared.add_overlap(parser)


def run(options: argparse.Namespace) -> str:
    """Read, denoise and write."""
    return image_runs.run(options, denoise)
