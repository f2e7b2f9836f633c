"""Compare every task on the GPU with the CPU, time both, and save a report."""

import argparse
import json
import time
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from .. import checks
from ..errors import DeviceError
from ..io import outputs
from ..pipeline.devices import check_gpu, no_gpu
from .check_cases import Call, cases, outcome_of
from .info import versions

_FORMAT = 1  # The report's format number.
_AGREEMENT = 0.01  # The RMS difference, over the image's RMS. Both solves stop at a tolerance.


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Describe the command's arguments."""
    parser.add_argument("--report", type=Path, default=Path("tvq-check.json"), help="a JSON file")
    parser.add_argument("--size", type=int, default=512, help="the side of the images, in pixels")
    parser.add_argument("--overwrite", action="store_true", help="replace an earlier report")


def run(options: argparse.Namespace) -> None:
    """Print a line for each task. A failure stops none of the others, and goes in the report."""
    side = int(checks.number("--size", options.size, 64, 8192))
    outputs.check_target(options.report, options.overwrite)
    name, fault = check_gpu()
    tasks: dict[str, dict[str, Any]] = {}
    if not fault:
        print(f"{'Task':24}{'CPU, s':>9}{'GPU, s':>9}  On {name}")
        for task, call in cases(side):
            tasks[task] = _compared(call)
            print(f"{task:24}{_line(tasks[task])}", flush=True)
    report = {"format": _FORMAT, "versions": versions(), "gpu": name, "fault": fault}
    with outputs.writing(options.report, options.overwrite) as partial:
        text = json.dumps(report | {"size": side, "tasks": tasks}, indent=2)
        partial.write_text(text, encoding="utf-8")
    print(f"The report is in {options.report}. Please send it to the developers.")
    if fault:
        raise no_gpu(fault)
    if failed := [task for task, outcome in tasks.items() if not outcome["agrees"]]:
        raise DeviceError(f"The GPU failed at {', '.join(failed)}. Use device='cpu' for those.")


def _compared(call: Call) -> dict[str, Any]:
    try:
        expected, on_cpu = _timed(call, "cpu")
        found, on_gpu = _timed(call, "cuda")
    except Exception as error:
        return {"agrees": False, "error": f"{type(error).__name__}: {error}"}
    difference = float(np.linalg.norm(found - expected) / (np.linalg.norm(expected) or 1.0))
    if not np.isfinite(difference):
        return {"agrees": False, "error": "The result is not finite."}
    seconds = {"cpu_seconds": on_cpu, "gpu_seconds": on_gpu}
    return {"agrees": difference <= _AGREEMENT, "difference": difference, **seconds}


def _timed(call: Call, device: str) -> tuple[Any, float]:
    """Return the image, and the seconds of a second call. The first one compiles."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        call(device=device)
        start = time.perf_counter()
        image = outcome_of(call(device=device))  # Its copy to the host waits for the GPU.
    return image.astype(complex).ravel(), time.perf_counter() - start


def _line(outcome: dict[str, Any]) -> str:
    if "error" in outcome:
        return f"{'':18}  FAILED: {outcome['error']}"
    verdict = "agrees to" if outcome["agrees"] else "DIFFERS by"
    seconds = f"{outcome['cpu_seconds']:9.2f}{outcome['gpu_seconds']:9.2f}"
    return f"{seconds}  {verdict} {outcome['difference']:.0e}"
