"""The options that commands share: the tasks' keywords, with dashes."""

import argparse
import sys
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from tqdm import tqdm

from ..auto.exponents import exponent_map
from ..errors import InputError
from ..io import files, read_image
from ..io.formats import cfl
from ..jobs import UNNAMED, Job
from ..model.fidelities import FIDELITIES
from ..model.parameters import by_name, parameters_of
from ..model.priors import VariableTV
from ..model.priors.variable_tv import with_exponent
from ..pipeline.devices import DEVICES
from ..pipeline.manifold_checks import FIELD_FIDELITIES, FIELD_PRIORS
from ..pipeline.offered import PRIORS
from ..pipeline.plan import Plan
from ..result import Callback, Result
from ..solvers import SOLVERS
from ..tasks.restore.blur_task import Deconvolved
from ..tasks.restore.denoise import Denoised

_KINDS: dict[str, Sequence[type]] = {"prior": PRIORS, "fidelity": FIDELITIES}
_LARGEST = 1e30  # Single precision ends soon after.
_UNBOUNDED = ("tol", "max_iter", "bounds")  # Any size of these has a meaning.
_FILE_OR_VALUE = ("weight", "angles", "calibration", "trajectory")
# The options that change nothing in a result.
_INCIDENTAL = {"run", "input", "output", "format", "overwrite", "quiet", "not_kspace"}
_INCIDENTAL |= {"scheduler", "threads", "device"}


def add_model(
    parser: argparse.ArgumentParser,
    fidelity: bool = True,
    bounds: bool = True,
    on_manifold: bool = False,
) -> None:
    """Add the options that say what is minimized: with or without a `fidelity` and `bounds`."""
    group = parser.add_argument_group("model (chosen from the image by default)")
    group.add_argument("--strength", type=float, default=1.0, help="2 is smoother, 0.5 gentler")
    group.add_argument("--weight", help="a number in the file's units, or an image of weights")
    if bounds:
        form: dict[str, Any] = {"nargs": 2, "type": or_none(float), "metavar": ("LOW", "HIGH")}
        group.add_argument("--bounds", help="either may be none", **form)
    add_kinds(parser, "prior", FIELD_PRIORS if on_manifold else PRIORS)
    if fidelity:
        add_kinds(parser, "fidelity", FIELD_FIDELITIES if on_manifold else FIDELITIES)


def add_kinds(parser: argparse.ArgumentParser, role: str, kinds: Sequence[type]) -> None:
    """Add an option that names one of some classes, and one for each of their parameters."""
    group = parser.add_argument_group(role)
    group.add_argument(f"--{role}", type=str.lower, choices=list(by_name(kinds)))
    for each in parameters_of(*kinds).values():
        form: dict[str, Any] = {"choices": each.choices} if each.choices else {"type": each.kind}
        if each.kind is bool:
            form = {"action": argparse.BooleanOptionalAction}
        if each.kind is tuple:
            form = {"nargs": "+", "type": int, "metavar": "AXIS"}
        about = f"[{', '.join(_owners(each.name, kinds))}] {each.help}".replace("%", "%%")
        group.add_argument(f"--{each.name.replace('_', '-')}", help=about, **form)


def add_series(parser: argparse.ArgumentParser) -> None:
    """Add the option that chooses among a file's images."""
    parser.add_argument(
        "--series", type=int, help="which image, from 0, of a file with several scenes or wells"
    )


def add_exact(parser: argparse.ArgumentParser, usual: bool) -> None:
    """Add the option to meet the data, which may be the `usual` way."""
    default = "unless there is a weight, a strength or a fidelity" if usual else "no"
    parser.add_argument(
        "--exact",
        action=argparse.BooleanOptionalAction,
        help=f"meet the data, and minimize the prior alone (default: {default})",
    )


def add_labeling(parser: argparse.ArgumentParser, automatic: bool = True) -> None:
    """Add the options of the tasks that give labels, whose weight may be `automatic`."""
    parser.add_argument("output", type=Path, help="a TIFF, OME-Zarr, NIfTI or .npy file")
    parser.add_argument("--weight", help="a number, or an image of weights")
    if automatic:
        parser.add_argument(
            "--strength", type=float, default=1.0, help="2 gives shorter boundaries"
        )
    about = "without it, each axis is measured alone, and the result is the exact optimum"
    parser.add_argument(
        "--isotropic", action=argparse.BooleanOptionalAction, default=True, help=about
    )
    add_running(parser, common_model=False)


def add_overlap(parser: argparse.ArgumentParser) -> None:
    """Add the option of the tasks that can be solved in tiles."""
    parser.add_argument(
        "--overlap", type=int, help="the pixels that tiles share (default: by the model)"
    )


def add_running(parser: argparse.ArgumentParser, common_model: bool = True) -> None:
    """Add the options that say how long to solve, and with what."""
    group = parser.add_argument_group("running")
    group.add_argument(
        "--plan", type=Path, metavar="FILE", help="follow the plan in an output or a JSON file"
    )
    group.add_argument("--tol", type=float, help="the relative duality gap or change to reach")
    group.add_argument("--max-iter", type=int, help="the most iterations")
    group.add_argument("--device", choices=DEVICES, default="auto", help="auto: a GPU if it helps")
    group.add_argument("--threads", type=int, help="the most CPU threads to use")
    if common_model:
        group.add_argument("--solver", choices=list(by_name(SOLVERS)), help="default: the fastest")
        group.add_argument("--scheduler", metavar="ADDRESS", help="a dask.distributed cluster")
    group.add_argument("--overwrite", action="store_true", help="replace an earlier output")
    group.add_argument("--quiet", action="store_true", help="print only warnings and errors")


def check_values(options: argparse.Namespace) -> None:
    """Refuse a name that no file can have, and a number that is far beyond any use."""
    if options.format:
        files.as_path(f"a.{options.format}")
    for name, given in vars(options).items():
        for value in given if isinstance(given, list) else [given]:
            if isinstance(value, Path):
                files.as_path(value)
            size = None if name in _UNBOUNDED else _size_of(name, value)
            if size and not 1 / _LARGEST <= size <= _LARGEST:
                raise InputError(
                    f"--{name.replace('_', '-')} must lie between {1 / _LARGEST:g} and "
                    f"{_LARGEST:g} in size, not {size:g}. Check its value and its unit."
                )


def named_files(options: argparse.Namespace) -> dict[str, list[Path]]:
    """Return the files that are to be read, under the names of their options."""
    found = {}
    for name, given in vars(options).items():
        values = given if isinstance(given, list) else [given]
        if name in _FILE_OR_VALUE and given is not None:
            path = cfl.completed(files.as_path(given))
            values = [path] if path.exists() else []
        if name != "output" and (paths := [each for each in values if isinstance(each, Path)]):
            found[name] = paths
    return found


def job_of(options: argparse.Namespace, plan: Plan | None, callback: Callback | None) -> Job:
    """Return the job of a command with one input. Its note names files without their folders."""
    others = {name: paths for name, paths in named_files(options).items() if name != "input"}
    given = {
        name: value
        for name, value in vars(options).items()
        if name not in _INCIDENTAL and value not in (None, ...)
    }
    return Job(
        source=options.input,
        output=options.output,
        series=getattr(options, "series", None),
        parameters=given | {name: paths[0].name for name, paths in others.items()},
        other_inputs=others,
        plan=plan,
        overwrite=options.overwrite,
        is_on_cluster=bool(getattr(options, "scheduler", None)),
        callback=callback,
    )


def say(options: argparse.Namespace, line: str) -> None:
    """Print a line above any progress bar, unless the command is to be quiet."""
    if not options.quiet:
        tqdm.write(line)
        sys.stdout.flush()


def _size_of(name: str, value: Any) -> float | None:
    """Return the magnitude of an option's value, if that is a number."""
    if isinstance(value, str) and name not in _FILE_OR_VALUE:
        return None
    try:
        return abs(float(value))
    except (TypeError, ValueError):
        return None
    except OverflowError:
        return float("inf")


def keywords(options: argparse.Namespace, *own: str) -> dict[str, Any]:
    """Return a task's keywords for the shared options, and for its `own` of the same names."""
    names = "strength", "bounds", "overlap", "tol", "max_iter", "device", *own
    keywords = {name: getattr(options, name) for name in names if name in options}
    if getattr(options, "solver", None):
        keywords["solver"] = by_name(SOLVERS)[options.solver]()
    if getattr(options, "exact", None) is not None:
        keywords["exact"] = options.exact
    if getattr(options, "weight", None) is not None:
        try:
            keywords["weight"] = float(options.weight)
        except ValueError:
            weight = read_image(options.weight).data  # BART stores even real numbers as complex.
            keywords["weight"] = weight if weight.imag.any() else weight.real
    for role, kinds in _KINDS.items():
        if role in options and (chosen := chosen_kind(options, role, kinds)) is not None:
            keywords[role] = chosen
    return keywords


def add_guide(parser: argparse.ArgumentParser) -> None:
    """Add the option that gives `VariableTV` its exponents."""
    parser.add_argument("--guide", type=Path, help="an image whose edges variable-tv is to allow")


def guided(
    options: argparse.Namespace, shape: tuple[int, ...] = (), layout: dict[str, Any] | None = None
) -> dict[str, Any]:
    """Return the keyword of a prior that has the exponents of any guide.

    A guide with unnamed axes and the image's `shape` takes their roles from the image's `layout`.
    """
    if options.guide is None:
        return {}
    prior = chosen_kind(options, "prior", PRIORS) or VariableTV()
    if not isinstance(prior, VariableTV):
        raise InputError("--guide needs --prior variable-tv. Leave either out.")
    guide = read_image(options.guide)
    if not (layout and guide.data.shape == shape and UNNAMED in guide.axes):
        layout = guide.layout
    roles = {name: layout[name] for name in ("channel_axis", "batch_axes")}
    return {"prior": with_exponent(prior, exponent_map(guide.data, **roles))}


def chosen_kind(options: argparse.Namespace, role: str, kinds: Sequence[type]) -> Any:
    """Return the object that `add_kinds` gave options for, or ``None`` if none was used."""
    values = {name: getattr(options, name, None) for name in parameters_of(*kinds)}
    given = {name: value for name, value in values.items() if value is not None}
    if not (getattr(options, role) or given):
        return None
    # A parameter alone, such as --q, implies the first class that has it.
    name = getattr(options, role) or _owners(next(iter(given)), kinds)[0]
    for stray in given.keys() - parameters_of(by_name(kinds)[name]):
        owners, option = " or ".join(_owners(stray, kinds)), stray.replace("_", "-")
        raise InputError(f"--{option} does not apply to {name}. It needs --{role} {owners}.")
    return by_name(kinds)[name](**given)


def describe(result: Result) -> str:
    """Return a result's model and effort in a few words."""
    if result.iterations is None:
        return f"{result.prior._label}, in {result.image.npartitions} pieces"  # type: ignore[attr-defined]
    low, high = np.min(result.weight), np.max(result.weight)
    weight = f"weight {low:.4g}" if low == high else "a map of weights"
    effort = "one pass" if result.iterations == 1 else f"{result.iterations} iterations"
    count = result.hot_pixels if isinstance(result, Denoised) else None
    filled = f", hot or dead pixels filled: {count}" if count else ""
    corrections = result._in_words if isinstance(result, Deconvolved) else ""
    summary = f"{result.prior._label}, {weight}, {effort}{filled}"
    return f"{summary}. {corrections.removesuffix('.')}" if corrections else summary


def _owners(parameter: str, kinds: Sequence[type]) -> list[str]:
    return [name for name, kind in by_name(kinds).items() if parameter in parameters_of(kind)]


def or_none(kind: type) -> Callable[[str], Any]:
    """Return a parser of a value that may also be "none"."""

    def parse(text: str) -> Any:
        return None if text.lower() == "none" else kind(text)

    parse.__name__ = kind.__name__  # argparse names the type in its error.
    return parse
