"""Write down a widget's run: as Python that repeats it, and as a layer's metadata."""

import dataclasses
import functools
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

import tvq_core
from tvq_core.frontend import Callback, as_numbers, is_lazy
from tvq_core.jobs import plan_entry

from ..layers.kspace import LayerData
from ..layers.sources import COMPLEX, Source, complex_values

_FORMAT = 1  # The number of the metadata's format.
_HOMES = "", "fields", "solvers", "tomography"  # The modules that export arguments' classes.
# What a call's code imports, if it holds one of these words.
_IMPORTS = {
    "replace(": "from dataclasses import replace",
    "np.": "import numpy as np",
    "ndimage.": "from scipy import ndimage",
    "tvq.": "import tvq_core as tvq",
    "mask_over(": "from napari_tvq.masks import mask_over",
    "Gridded(": "from napari_tvq.vectors import Gridded",
}


class Argument(NamedTuple):
    """A value that any thread may `read`, and the `code` that gives it in napari's console."""

    read: Callable[[], Any]
    code: str


class Deferred:
    """A value or an `Argument` that is found from the data, once, when it is first needed."""

    def __init__(self, find: Callable[[], Any]) -> None:
        self.find = functools.cache(find)


@dataclasses.dataclass(frozen=True)
class Call:
    """A `task` of the core, by its name, with its arguments, of which any may be an `Argument`.

    Attributes
    ----------
    inputs
        The layers that it reads.
    layers
        Turns its result into layers, in the background.
    statements
        What the arguments' code needs to have run.
    hidden
        The layers whose place the result takes.
    overlays
        Whether the result lies where its input does.
    layout
        Further keywords, which a record gives as a whole.
    coarser
        The calls for the further levels of a multiscale result.
    remarks
        Each is given the result, and returns what the user should know of it, or nothing.
    watcher
        Is called when a run starts, and returns what follows its progress in the background.
    """

    task: str
    first: Argument
    keywords: dict[str, Any]
    inputs: Sequence[Any]
    layers: Callable[[Any], list[LayerData]]
    statements: Sequence[str] = ()
    hidden: Sequence[Any] = ()
    overlays: bool = True
    layout: Argument | None = None
    coarser: Sequence["Call"] = ()
    remarks: Sequence[Callable[[Any], str]] = ()
    watcher: Callable[[], Callable[[tvq_core.Progress], None]] | None = None

    @property
    def code(self) -> str:
        """Python for napari's console that leaves the same result in ``result``."""
        arguments = [self.first.code, *([f"**{self.layout.code}"] if self.layout else [])]
        arguments += [f"{name}={_literal(value)}" for name, value in self.found_keywords.items()]
        call = f"result = tvq.{self.task}({', '.join(arguments)})"
        body = "\n".join([*self.statements, call, ""])
        return "\n".join([*(line for word, line in _IMPORTS.items() if word in body), body])

    @property
    def found_keywords(self) -> dict[str, Any]:
        """The keywords, with the values of those that were `Deferred`."""
        return {
            name: value.find() if isinstance(value, Deferred) else value
            for name, value in self.keywords.items()
        }

    def with_remark(self, remark: Callable[[Any], str]) -> "Call":
        """Return the call with a further remark on its result, which is shown first."""
        return dataclasses.replace(self, remarks=[remark, *self.remarks])

    def with_keywords(self, **keywords: Any) -> "Call":
        """Return the call with further arguments, which its code gives first."""
        return dataclasses.replace(self, keywords=keywords | self.keywords | keywords)

    def __call__(self, callback: Callback | None) -> Any:
        """Read the arguments, and return the task's result."""
        keywords = {
            name: argument.read() if isinstance(argument, Argument) else argument
            for name, argument in self.found_keywords.items()
        }
        keywords |= self.layout.read() if self.layout else {}
        return _in_core(self.task)(self.first.read(), **keywords, callback=callback)


def name_of(layer: Any) -> str:
    """Return the code of a layer."""
    return f"viewer.layers[{layer.name!r}]"


def data_of(layer: Any, lazy: bool = False) -> Argument:
    """Return all of a layer's data, at its finest. It may stay `lazy`."""
    is_multiscale = getattr(layer, "multiscale", False)
    data = layer.data[0] if is_multiscale else layer.data
    return Argument(
        lambda: as_numbers(layer.name, data, lazy),
        f"{name_of(layer)}.data" + ("[0]" if is_multiscale else ""),
    )


def image_of(source: Source) -> tuple[Argument, list[str]]:
    """Return a source's samples, which are read once, and the statements that their code needs."""
    arrays = [code_of(source, layer) for layer in source.layers]
    image = f"np.stack([{', '.join(arrays)}], -1)" if len(arrays) > 1 else arrays[0]
    read_once = functools.cache(source.lazily if source.is_lazy else source.read)
    return Argument(read_once, "image"), [f"image = {image}"]


def cuts_of(source: Source) -> list[str]:
    """Return the code of a source's box, along each axis."""
    pairs = zip(source.box, source.layers[0].level_shapes[source.level], strict=True)
    return [
        ":" if len(extent) == full else f"{extent.start}:{extent.stop}" for extent, full in pairs
    ]


def provenance(call: Call, result: tvq_core.Result) -> dict[str, Any]:
    """Return the metadata that says how a layer was made, in types that JSON can hold."""
    record = {
        "format": _FORMAT,
        "version": tvq_core.__version__,
        "task": call.task,
        "sources": [layer.name for layer in call.inputs],
        "keywords": {name: plain(value) for name, value in call.found_keywords.items()},
        "prior": plain(getattr(result, "prior", None)),
        "weight": plain(getattr(result, "weight", None)),
        "iterations": result.iterations,
        "converged": result.converged,
        "call": call.code,
    }
    return {"tvq": record | plan_entry(result.plan)}


def code_of(source: Source, layer: Any) -> str:
    """Return the code of a source's box of one layer."""
    text = name_of(layer)
    text += ".data" if complex_values(layer) is None else f".metadata[{COMPLEX!r}][1]"
    if layer.multiscale:
        text += f"[{source.level}]"
    cuts = cuts_of(source)
    if layer.rgb and layer.data.shape[-1] == 4:  # Leave the alpha out.
        cuts.append(":3")
    return text if set(cuts) == {":"} else f"{text}[{', '.join(cuts)}]"


def _literal(value: Any) -> str:
    if isinstance(value, Argument):
        return value.code
    if not dataclasses.is_dataclass(value):
        return repr(value)
    fields = ((field, getattr(value, field.name)) for field in dataclasses.fields(value))
    given = [f"{field.name}={setting!r}" for field, setting in fields if setting != field.default]
    name = type(value).__name__
    home = next(home for home in _HOMES if hasattr(_in_core(home), name))
    return f"{'.'.join(['tvq', *home.split(), name])}({', '.join(given)})"


def _in_core(name: str) -> Any:
    return functools.reduce(getattr, name.split(".") if name else [], tvq_core)


def plain(value: Any) -> Any:
    """Return an argument in the types that JSON can hold. A map is given by its range."""
    if isinstance(value, Argument):
        return value.code
    if dataclasses.is_dataclass(value):
        return {"kind": type(value).__name__, **{k: plain(v) for k, v in vars(value).items()}}
    if is_lazy(value):
        return "a lazy map"
    if isinstance(value, np.ndarray):
        return [float(value.min()), float(value.max())]
    return [plain(each) for each in value] if isinstance(value, tuple | list) else value
