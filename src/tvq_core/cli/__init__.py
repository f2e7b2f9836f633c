"""The ``tvq`` command."""

import argparse
import atexit
import contextlib
import functools
import gc
import os
import sys
import time
import warnings
from collections.abc import Callable, Iterator, Sequence
from io import TextIOWrapper
from pathlib import Path
from typing import Any, NoReturn

from tqdm import tqdm

from .. import __version__
from ..backend.kernels.threads import set_num_threads
from ..errors import DeviceError, InputError, warn
from ..jobs import read_plan
from ..jobs.cluster import cluster
from ..pipeline.plan import Plan
from ..result import Callback, Progress
from . import (
    batches,
    check,
    deconvolve,
    denoise,
    dequantize,
    dti,
    field,
    hdr,
    info,
    inpaint,
    label,
    match,
    mri,
    segment,
    solve,
    stereo,
    tomography,
    zoom,
)
from .options import check_values, job_of, say

_IN_ONE_PIECE = ("dti", "solve")  # Commands that take --scheduler, but have nothing to share out.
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
    segment,
    stereo,
    label,
    hdr,
    match,
    info,
    check,
)


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        if message.startswith("unrecognized arguments") and " -" not in message:
            message += ". A pattern, or a name with spaces, needs quotes"
        self.exit(2, f"tvq: error: {message}. See '{self.prog} --help'.\n")


def parser() -> argparse.ArgumentParser:
    """Return the parser of all commands."""
    whole = _Parser(prog="tvq", description="Restore images, with no tuning.", allow_abbrev=False)
    whole.add_argument("--version", action="version", version=f"tvq {__version__}")
    commands = whole.add_subparsers(metavar="COMMAND", required=True)
    for module in _COMMANDS:
        name, about = module.__name__.rpartition(".")[2], module.__doc__
        command = commands.add_parser(name, help=about, description=about, allow_abbrev=False)
        module.add_arguments(command)
        if module not in (info, check):
            batches.add_arguments(command)
        command.set_defaults(run=module.run, command=name)
    return whole


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command, and return its exit status."""
    # Windows gives a log file or a pipe an encoding that lacks most of the letters of names.
    if isinstance(sys.stdout, TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    if arguments is None:  # The process is ours, and looking for garbage would delay its end.
        atexit.register(gc.freeze)
    options = parser().parse_args(arguments)
    with warnings.catch_warnings():
        warnings.showwarning = _show_warning
        try:
            return _guarded(lambda: _run_all(options))
        except BrokenPipeError:  # Whoever read the output, such as head, has seen enough.
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            return 1
        except KeyboardInterrupt:
            return _fail("Interrupted. No unfinished output was left under its own name.", 130)


def _run_all(options: argparse.Namespace) -> int:
    if "input" not in options:
        options.run(options)
        return 0
    check_values(options)
    if options.threads is not None:
        set_num_threads(options.threads)
    batches.warn_of_idle_format(options)
    scheduler = getattr(options, "scheduler", None)
    if scheduler and options.command in _IN_ONE_PIECE:
        warn(f"--scheduler does not apply to tvq {options.command}, which runs here in one piece.")
        scheduler = None
    plan = options.plan and read_plan(options.plan)
    with cluster(scheduler):
        if not batches.is_batch(options):
            return _run(options, plan)
        failed = [
            single.input.name
            for single in batches.each_file(options, _outputs_of)
            if _guarded(functools.partial(_run, single, plan), f"{single.input}: ")
        ]
    return _fail(f"These files failed: {', '.join(dict.fromkeys(failed))}.", 1) if failed else 0


def _outputs_of(options: argparse.Namespace) -> list[Path]:
    return list(dti.paths_of(options).values()) if options.command == "dti" else [options.output]


def _run(options: argparse.Namespace, plan: Plan | None) -> int:
    """Run a command on one input. It returns a few words on what it wrote."""
    started = time.perf_counter()
    with _progress_bar(options.quiet) as callback:
        job = job_of(options, plan, callback)
        with job.claimed():
            about = options.run(options, job)
    say(options, f"{options.output}: {about}, {time.perf_counter() - started:.1f} s")
    return 0


@contextlib.contextmanager
def _progress_bar(quiet: bool) -> Iterator[Callback | None]:
    """Yield what moves a bar, if there is a terminal to show one."""
    if quiet or not sys.stderr.isatty():
        yield None
        return
    with tqdm(total=1.0, bar_format="{percentage:3.0f}%|{bar}| {elapsed}", leave=False) as bar:

        def advance(progress: Progress) -> None:
            bar.update(progress.fraction - bar.n)

        yield advance


def _guarded(run: Callable[[], int], subject: str = "") -> int:
    """Return the exit status. The `subject` is one file of a batch, which nothing may stop."""
    try:
        return run()
    except (InputError, DeviceError) as error:
        names_subject = subject.removesuffix(": ") in str(error)
        return _fail(str(error) if names_subject else subject + str(error), 1)
    except MemoryError as error:
        size = f" ({error})" if str(error) else ""
        remedy = "Crop the input, or ask for a smaller result"
        return _fail(f"{subject}There is not enough memory{size}. {remedy}.", 1)
    except Exception as error:
        if not subject:
            raise
        return _fail(f"{subject}{type(error).__name__}: {error}", 1)


def _fail(message: str, status: int) -> int:
    print("tvq: error:", *message.split(), file=sys.stderr)
    return status


def _show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
    tqdm.write(f"tvq: warning: {message}", file=sys.stderr)
