"""The part of `tvq field` for maps in text files: crystal orientations, and flows."""

import argparse
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ..errors import InputError
from ..fields import SO, Sphere, regularize, regularize_phases
from ..io import (
    inputs,
    outputs,
    read_ebsd,
    read_image,
    read_piv,
    write_ebsd,
    write_image,
    write_piv,
)
from ..io.maps import ebsd, piv
from ..jobs import Job
from ..model.manifolds import Manifold
from . import options as shared

SUFFIXES = ebsd.SUFFIXES + piv.SUFFIXES


def run(options: argparse.Namespace, job: Job, manifold: Manifold | None) -> str:
    """Read, regularize and write."""
    # A table is written again with only its values changed, so nothing else in it is lost.
    with inputs.in_place(options.input):
        outputs.check_target(options.output, options.overwrite)
    is_crystal = options.input.suffix.lower() in ebsd.SUFFIXES
    kind, suffixes = (SO, ebsd.SUFFIXES) if is_crystal else (Sphere, piv.SUFFIXES)
    if manifold is not None and not isinstance(manifold, kind):
        raise InputError(f"{options.input} holds values on {kind.__name__}. Leave --manifold out.")
    if options.output.suffix.lower() not in (*suffixes, ".npy"):
        raise InputError(f"{options.output} must end in {', '.join(suffixes)} or .npy.")
    maps = {name: getattr(options, name) for name in ("mask", "confidence")}
    keywords = {name: read_image(path).data for name, path in maps.items() if path}
    keywords |= shared.keywords(options) | ({"spacing": options.spacing} if options.spacing else {})
    if is_crystal:
        return _crystals(options, job, manifold if isinstance(manifold, SO) else SO(), keywords)
    return _flow(options, job, manifold if isinstance(manifold, Sphere) else Sphere(), keywords)


def _crystals(options: argparse.Namespace, job: Job, manifold: SO, keywords: dict[str, Any]) -> str:
    record = read_ebsd(options.input)
    keywords = record.layout | keywords
    if manifold.symmetry:
        keywords["symmetries"] = dict.fromkeys(record.symmetries, manifold.symmetry)
    result = job.solve(partial(regularize_phases, record.data), keywords)
    _write(options, result.image, write_ebsd, record)
    phases = (f"{record.names[n]} ({group})" for n, group in keywords["symmetries"].items())
    return f"{', '.join(phases)}, {shared.describe(result)}"


def _flow(options: argparse.Namespace, job: Job, manifold: Sphere, keywords: dict[str, Any]) -> str:
    record = read_piv(options.input)
    manifold = replace(manifold, keep_lengths=options.keep_lengths is not False)
    keywords = {"spacing": record.spacing} | keywords
    result = job.solve(partial(regularize, record.data, manifold), keywords)
    _write(options, result.image, write_piv, record)
    return f"{manifold}, {shared.describe(result)}"


def _write(options: argparse.Namespace, values: Any, write_table: Any, record: Any) -> None:
    if options.output.suffix.lower() == ".npy":
        write_image(options.output, np.asarray(values), overwrite=options.overwrite)
    else:
        write_table(options.output, values, like=record, overwrite=options.overwrite)
