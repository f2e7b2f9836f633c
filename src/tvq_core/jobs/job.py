"""One run of a task, from a file to a file."""

import contextlib
import functools
import hashlib
import json
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from operator import attrgetter
from pathlib import Path
from typing import Any, Protocol, TypeVar

from numpy.typing import DTypeLike

from ..backend.arrays import placeholder, working_dtype
from ..backend.memory import is_lazy
from ..errors import InputError
from ..io import ImageRecord, files, inputs, read_image, streaming
from ..io.images import read_to_suit
from ..io.kspace.inference import is_kspace
from ..io.metadata.description import how_made
from ..io.record import resized, with_note
from ..io.writing import check_output, claimed, write_record
from ..pipeline.plan import Plan
from ..pipeline.request import MODEL_KEYWORDS
from ..result import Callback, Progress
from .plans import LONGEST_IN_JPEG, plan_entry

# The keywords that a resumed job takes from its plan, where they stand with their gaps filled.
_IN_PLAN = {*MODEL_KEYWORDS, "strength"}
_LONGEST_PLAN = 2**22  # In characters, in job.json.


class _Planned(Protocol):
    @property
    def plan(self) -> Plan: ...


Outcome = TypeVar("Outcome", bound=_Planned)


class Stopped(Exception):
    """The callback asked to stop."""


@dataclass(frozen=True, kw_only=True)
class Job:
    """The files of a run, and how they are treated.

    Attributes
    ----------
    parameters
        What the user asked for, in JSON's types. It goes into the output's note, and an unfinished
        job is resumed only with the same.
    other_inputs
        The files that are read beside the `source`, under the names of their parameters.
    plan
        What the task is to follow, in the place of its own choices.
    callback
        It follows the solving and the writing. If it returns true, `Stopped` is raised.
    """

    source: Path
    output: Path
    series: int | None = None
    parameters: Mapping[str, Any] = field(default_factory=dict)
    other_inputs: Mapping[str, Sequence[Path]] = field(default_factory=dict)
    plan: Plan | None = None
    overwrite: bool = False
    is_on_cluster: bool = False
    callback: Callback | None = None

    @contextlib.contextmanager
    def claimed(self) -> Iterator[None]:
        """Keep other writers off the output, and every write off the inputs."""
        others = (path for paths in self.other_inputs.values() for path in paths)
        with claimed(files.as_path(self.output)), inputs.sparing(self.source, *others):
            yield

    def read(self, if_kspace: str | None = None) -> ImageRecord:
        """Read the image: lazily, if it is large or the output suits that.

        With a remedy `if_kspace`, data that looks like k-space is refused.
        """
        if self.is_on_cluster or self.output.name.lower().endswith(".zarr"):
            record = read_image(self.source, series=self.series, lazy=True)
        else:
            record = read_to_suit(self.source, self.series)
        if if_kspace and record.data.dtype.kind == "c" and is_kspace(record.data):
            raise InputError(f"{self.source} looks like k-space. {if_kspace}")
        return record

    def spread(self, data: Any) -> Any:
        """Return data that is in memory: as a Dask array, if a cluster is to solve its items."""
        if not self.is_on_cluster:
            return data
        import dask.array

        return dask.array.from_array(data, name=False)

    def run(
        self,
        task: Callable[..., Outcome],
        keywords: Mapping[str, Any],
        like: ImageRecord,
        dtype: DTypeLike | None = None,
        image_of: Callable[[Outcome], Any] = attrgetter("image"),
    ) -> Outcome:
        """Check the output, solve, and write the result over the field of view of `like`."""
        self.check(like, dtype)
        result = self.solve(task, keywords)
        image = image_of(result)
        self.write(image, resized(like, image.shape), result.plan, dtype)
        return result

    def check(self, like: ImageRecord, dtype: DTypeLike | None = None) -> None:
        """Refuse, before any work, an output that `write` would refuse."""
        check_output(self.output, like, dtype, self.overwrite)

    def solve(self, task: Callable[..., Outcome], keywords: Mapping[str, Any]) -> Outcome:
        """Return the result of a task that has its data already.

        An unfinished job follows the plan that it began with, so that all of its tiles agree.
        """
        plan = self.plan
        if stored := self._begun_plan():
            plan = stored
            keywords = {name: value for name, value in keywords.items() if name not in _IN_PLAN}
        result = task(**keywords, plan=plan, callback=self.callback)
        # What a cancelled solve gives is no result. A lazy one has all its work ahead.
        self.report(0 if is_lazy(getattr(result, "image", None)) else 1)
        return result

    def report(self, fraction: float) -> None:
        """Tell the callback how much is done, and stop if it asks for that."""
        _report(self.callback, fraction)

    def write(
        self, image: Any, like: ImageRecord, plan: Plan | None, dtype: DTypeLike | None = None
    ) -> None:
        """Write an image with its note. A lazy one is computed now, and can be resumed."""
        noted = with_note(like, self.note(plan))
        identity = None
        if is_lazy(image):
            layout = {"axes": like.axes, "tiles": image.chunksize, "type": image.dtype.name}
            identity = {"parameters": self._identity()} | layout | plan_entry(plan, _LONGEST_PLAN)
        write_record(self.output, image, noted, dtype, self.overwrite, identity, self.report)

    def note(self, plan: Plan | None) -> dict[str, Any]:
        """Return the note on how the output was made."""
        is_jpeg = self.output.suffix.lower() in (".jpg", ".jpeg")
        entry = plan_entry(plan, LONGEST_IN_JPEG) if is_jpeg else plan_entry(plan)
        return how_made(self.source, self.parameters) | entry

    def _begun_plan(self) -> Plan | None:
        """Return the plan of an unfinished job with the same parameters and inputs, if any."""
        found = streaming.begun(self.output)
        if "plan" not in found:
            return None
        if found.get("parameters") != json.loads(json.dumps(self._identity())):
            return None
        with contextlib.suppress(InputError):  # Then the job is done anew, or refused.
            return Plan.from_json(json.dumps(found["plan"]))
        return None

    def _identity(self) -> dict[str, Any]:
        """Return what must stay the same for an unfinished job to be resumed."""
        paths = {"input": self.source} | {name: each[0] for name, each in self.other_inputs.items()}
        states = {name: _fingerprint(path) for name, path in paths.items() if path.exists()}
        return {**self.parameters, **states}


def computed(record: ImageRecord) -> ImageRecord:
    """Return the record for a result that is stored in the type that it is computed in."""
    data = placeholder(record.data.shape, working_dtype(record.data.dtype))
    return replace(record, data=data)


def save(record: ImageRecord, path: Path, overwrite: bool, callback: Callback) -> None:
    """Compute a lazy record into a file."""
    report = functools.partial(_report, callback)
    write_record(path, record.data, record, None, overwrite, None, report)


def _report(callback: Callback | None, fraction: float) -> None:
    if callback and callback(Progress._at(fraction)):
        raise Stopped


def _fingerprint(path: Path) -> str:
    """Return what changes when a file, or any in a folder, does."""
    digest = hashlib.sha256()
    for file in sorted(path.rglob("*")) if path.is_dir() else [path]:
        if file.is_file():
            digest.update(repr((file.name, file.stat().st_size, file.stat().st_mtime_ns)).encode())
    return digest.hexdigest()[:16]
