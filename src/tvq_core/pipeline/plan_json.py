"""Store a plan as JSON, and read it back.

Each object is stored as its ``kind`` and its fields. Reading builds only the classes that are
listed here, through their own checks, so a file can run no code.
"""

import base64
import dataclasses
import functools
import json
import math
import types
import typing
import zlib
from collections.abc import Iterator
from typing import Any

import numpy as np

from ..auto.noise import NoiseCurve
from ..auto.weight_rules import WeightRule
from ..backend.arrays import as_numbers
from ..backend.memory import to_host
from ..corrections.kinds import Correction
from ..denoisers.priors import Neighbourhood
from ..errors import InputError
from ..model.fidelities import FIDELITIES
from ..model.manifolds import MANIFOLDS
from ..model.penalties import Penalty
from ..model.priors.sums import Sum
from ..solvers import SOLVERS
from ..solvers.schedules import Continuation, EarlyStop
from .offered import PRIORS
from .options import Options
from .plan import Layout, Margin, Plan

_FORMAT = 1
_MOST_MAP_SAMPLES = 2**31
_STORABLE: tuple[Any, ...] = (
    *(Plan, Layout, Margin, NoiseCurve, Options, Sum, Neighbourhood),
    *(*PRIORS, *FIDELITIES, *MANIFOLDS, *SOLVERS, Continuation, EarlyStop),
    *(
        kind
        for base in (Correction, Options, Penalty, WeightRule)
        for kind in base.__subclasses__()
    ),
)
_KINDS: dict[str, type] = {kind.__name__: kind for kind in _STORABLE}


def encoded(plan: Plan) -> str:
    """Return the text of a plan."""
    stored = (
        dataclasses.replace(plan, weight=as_numbers("weight", plan.weight))
        if plan._has_map
        else plan
    )
    return json.dumps({"format": _FORMAT, **_stored(stored)}, allow_nan=False)


def decoded(text: str | bytes) -> Plan:
    """Return the plan of a text."""
    try:
        entry = json.loads(text)
        if not isinstance(entry, dict) or entry.get("kind") != "Plan":
            raise InputError('it is no object of the kind "Plan"')
        if (format := entry.pop("format", None)) == _FORMAT:
            return typing.cast(Plan, _built(entry))
    except (TypeError, ValueError, LookupError, OverflowError, RecursionError, zlib.error) as error:
        cause = str(error).rstrip(".")
        raise InputError(f"This is no valid plan: {cause}. Store it again with to_json.") from None
    raise InputError(
        f"The plan is in format {format!r}, and only format {_FORMAT} can be read. Update "
        "napari-tvq, if a later version stored it."
    )


def _stored(value: Any) -> Any:
    """Return a value in JSON's types."""
    if dataclasses.is_dataclass(value):
        kind: type = type(value)
        if _KINDS.get(name := kind.__name__) is not kind:
            raise InputError(f"A plan with a {name} cannot be stored, as that holds your own code.")
        return {"kind": name, **{key: _stored(getattr(value, key)) for key in _fields(kind)}}
    if isinstance(value, tuple | list):
        return list(map(_stored, value))
    if getattr(value, "ndim", 0):
        array = to_host(value)
        packed = base64.b64encode(zlib.compress(array.tobytes())).decode()
        return {"kind": "array", "type": array.dtype.str, "shape": array.shape, "samples": packed}
    value = value.item() if hasattr(value, "item") else value
    is_beyond_json = isinstance(value, float) and not math.isfinite(value)
    return {"kind": "float", "value": str(value)} if is_beyond_json else value


def _built(entry: Any) -> Any:
    """Undo `_stored`."""
    if isinstance(entry, list):
        return tuple(map(_built, entry))
    if not isinstance(entry, dict):
        return entry
    fields = {key: value for key, value in entry.items() if key != "kind"}
    if (name := entry.get("kind")) == "float":
        return float(fields["value"])
    if name == "array":
        return _array(np.dtype(fields["type"]), fields["shape"], fields["samples"])
    if name not in _KINDS:
        raise InputError(f"it has an object of the unknown kind {name!r}")
    hints, values = _fields(_KINDS[name]), {key: _built(value) for key, value in fields.items()}
    for key, value in values.items():
        if key not in hints:
            raise InputError(f"{name} has no field {key!r}")
        if not _fits(value, hints[key]):
            raise InputError(f"{name}'s {key} cannot be {value!r:.60}")
        if hints[key] is float:  # Other programs write 1.0 as 1.
            values[key] = float(value)
    return _KINDS[name](**values)


def _array(dtype: np.dtype[Any], shape: list[int], packed: str) -> Any:
    if dtype.kind not in "biuf" or not 0 < math.prod(shape) <= _MOST_MAP_SAMPLES:
        raise InputError(f"a map cannot have the type {dtype} and the shape {shape}")
    size = math.prod(shape) * dtype.itemsize
    return np.frombuffer(
        zlib.decompressobj().decompress(base64.b64decode(packed), size), dtype
    ).reshape(shape)


@functools.cache
def _fields(kind: type) -> dict[str, Any]:
    """Return the fields of a class that are stored, with their types."""
    hints = typing.get_type_hints(kind)
    names = (each.name for each in dataclasses.fields(kind))
    return {name: hints[name] for name in names if not name.startswith("_")}


def _fits(value: Any, hint: Any) -> bool:
    """Return whether a value has a type, as far as the class's own checks do not see to that."""
    origin, parts = typing.get_origin(hint), typing.get_args(hint)
    if origin in (types.UnionType, typing.Union):
        return any(_fits(value, part) for part in parts)
    if origin is tuple:
        return isinstance(value, tuple) and all(_each_fits(value, parts))
    if hint is float:
        return isinstance(value, int | float) and not math.isnan(value)
    return isinstance(value, hint) if origin is None and hint is not Any else True


def _each_fits(values: tuple[Any, ...], hints: tuple[Any, ...]) -> Iterator[bool]:
    hints = hints[:1] * len(values) if hints[-1] is ... else hints
    yield len(values) == len(hints)
    yield from map(_fits, values, hints)
