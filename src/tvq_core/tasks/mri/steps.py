"""The steps of a reconstruction, whose items share one prior and one weight."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ... import checks
from ...auto.exponents import exponents_of
from ...backend.arrays import Axes, axis_numbers, placeholder
from ...backend.memory import Array, module_of, move
from ...errors import InputError
from ...model.operators.coils import Coils
from ...model.priors import TV, Prior
from ...pipeline import arguments
from ...pipeline.batch import Reporter, gather
from ...pipeline.driver import Controls, Task
from ...result import Result
from ...solvers.choice import fastest
from ...solvers.problem import DataTerm, Domain, Problem, Solution
from .acquisition import Acquisition
from .automatic import Automatic
from .layout import item_of
from .models import WAVELETS, chosen_model
from .scans import Scan
from .sensitivities import Sensitivities
from .virtual_coils import coil_transform, transformed
from .weight import MEASURED_ITEMS, measure_levels


@dataclass(frozen=True, eq=False, kw_only=True)
class Reconstruction(Result):
    """A `Result` with the coil maps that were used.

    Attributes
    ----------
    maps
        In the form that `reconstruct` takes them, and so not cropped; ``None`` for one coil.
    """

    maps: NDArray[Any] | None = field(repr=False)


class WeightedPrior(NamedTuple):
    """A complete prior, and its weight with the strength included."""

    prior: Prior
    weight: float | Array


class PosedScan(NamedTuple):
    """An acquisition on its device.

    Attributes
    ----------
    transform
        The matrix that whitens and compresses the coils, if there is one.
    maps
        The sets of maps of each item so far, in the memory that holds the k-space.
    first
        The first item and its coils, from when the model is chosen on it until it is solved.
    """

    acquisition: Acquisition
    transform: NDArray[Any] | None
    maps: list[Array]
    first: list[tuple[Scan, Coils]]
    model: Any = None


class MriTask(Task[PosedScan, Reconstruction]):
    """The steps of `reconstruct`, given its other arguments by name."""

    def __init__(self, kspace: Any, given: Mapping[str, Any]) -> None:
        roles = given["coil_axis"], given["batch_axes"], given["fft_axes"]
        sampling = given["trajectory"], given["trajectory_units"], given["shape"]
        self.prior: Prior | None = given["prior"]
        if self.prior is not None:
            arguments.check_kind("prior", self.prior, Prior, "Wavelet()")
        self.exact = arguments.check_exact(given["exact"], given["weight"])
        is_open = self.prior is None and given["weight"] is None
        # What goes beyond the stated energy is done only for a model that was left to the task.
        self._is_automatic = not self.exact and (self.prior._was_chosen if self.prior else is_open)
        self.whole = Acquisition(kspace, given["mask"], roles, *sampling)
        may_slice = self._is_automatic and not getattr(given["calibration"], "ndim", 0)
        self.acquisition = acquisition = self.whole.in_slices() if may_slice else self.whole
        self.data, self.items = acquisition.kspace, len(acquisition.items)
        self.sensitivities = Sensitivities(
            acquisition, given["maps"], given["map_sets"], given["calibration"], self._is_automatic
        )
        self._noise, self._virtual_coils = given["noise"], given["virtual_coils"]
        self._shared_axes = _checked_shared_axes(given["shared_axes"], self.whole)
        if leading := given.get("leading"):
            stand_in = Acquisition(leading["kspace"], leading["mask"], roles, *sampling)
            self.sensitivities.stand_in = stand_in.in_slices() if may_slice else stand_in
        self.weight, self.spacing = _arranged(given["weight"], given["spacing"], acquisition)
        self.strength = checks.number("strength", given["strength"], 0)
        self.controls = Controls.among(given)
        images = acquisition.images
        self._batch = images.lengths(images.batch)
        self._item_shape = images.lengths(images.frames + images.encoded)

    def pose(self, xp: Any) -> PosedScan:
        """Move the acquisition, and find the transform of its coils."""
        moved = self.acquisition.moved(xp)
        transform = coil_transform(moved.kspace, len(self._batch), self._noise, self._virtual_coils)
        return PosedScan(moved, transform, [], [])

    def share_maps(self, posed: PosedScan) -> None:
        """Settle which items share their maps."""
        is_known = self._shared_axes is not None
        axes = self.whole.images.batch if self._shared_axes is None else self._shared_axes
        self.sensitivities.share(posed.acquisition, posed.transform, axes, is_known)

    def choose(self, posed: PosedScan, reporter: Reporter) -> PosedScan:
        """Measure a few items for the prior and the weight that all will share."""
        acquisition, items = posed.acquisition, posed.acquisition.items
        self.share_maps(posed)
        first, coils = self._calibrated(posed, items[0])
        posed.first.append((first, coils))
        measured = np.unique(np.linspace(0, len(items) - 1, MEASURED_ITEMS).round().astype(int))
        scans = (acquisition.scan(items[n], posed.transform) if n else first for n in measured)
        return posed._replace(model=self._model(first, scans, coils.gain))

    def solve(self, posed: PosedScan, reporter: Reporter, xp: Any) -> Solution:
        """Solve the items one by one, each with its own maps."""
        acquisition, items = posed.acquisition, posed.acquisition.items
        store, outcomes = module_of(acquisition.kspace), []
        image = store.zeros((*self._batch, *self._item_shape), acquisition.dtype)
        for done, index in enumerate(items):
            scan, coils = posed.first.pop() if posed.first else self._calibrated(posed, index)
            span = done / len(items), 1 / len(items)
            solution = self._solve_item(scan, coils, posed.model, index, span, reporter)
            image[index] = move(combined(solution.image), store)
            outcomes.append(solution._replace(image=None))
            del scan, coils, solution
            if reporter.cancelled:
                break
        whole = gather(image, outcomes, max)
        return whole._replace(converged=whole.converged and len(outcomes) == len(items))

    def result(self, posed: PosedScan, solution: Solution) -> Reconstruction:
        """Return the cropped image, with its maps and its model."""
        home, maps = self.home, _stacked(posed.maps, self._batch, posed.transform)
        if maps is not None:
            sets = [self.acquisition.images.restore(map_set) for map_set in move(maps, home)]
            maps = sets[0] if len(sets) == 1 else home.stack(sets)
        image = home.ascontiguousarray(self._laid_out(move(solution.image, home)))
        fields = solution._replace(image=image).reported(posed.model.prior)
        return Reconstruction(**self.model(posed), maps=maps, **fields)

    def model(self, posed: PosedScan) -> dict[str, Any]:
        """Return the keywords that state what was chosen."""
        prior, weight = posed.model
        if not isinstance(weight, float):
            weight = move(self.acquisition.images.restore_image(weight), self.home)
        return {"prior": prior, "weight": weight}

    def blank_image(self) -> Array:
        """Return an array like the result's image, which takes no memory."""
        shape = (*self._batch, *self._item_shape)
        return self._laid_out(placeholder(shape, self.acquisition.dtype))

    def shown(self, posed: PosedScan, image: Array) -> Array:
        """Return one image for an item's sets of maps."""
        return self.acquisition.images.restore_item(self.acquisition.cropped(combined(image)))

    def _laid_out(self, arranged: Array) -> Array:
        return self.acquisition.images.restore_image(self.acquisition.cropped(arranged))

    def _calibrated(self, posed: PosedScan, index: tuple[int, ...]) -> tuple[Scan, Coils]:
        """Return an item with its coils, and add their maps to those so far."""
        scan = posed.acquisition.scan(index, posed.transform)
        scan.check_centred()
        maps = self.sensitivities.of(posed.acquisition, scan, index, posed.transform)
        posed.maps.append(maps if maps is None else move(maps, module_of(posed.acquisition.kspace)))
        return scan, Coils(maps, math.prod(self._item_shape))

    def _model(self, first: Scan, scans: Iterable[Scan], gain: float) -> WeightedPrior:
        """Complete the model from some `scans`, of which the `first` stands for their sampling."""
        layout, shape = self.acquisition.images.item_layout, self._item_shape
        prior = (self.prior or (TV() if self.exact else WAVELETS))._laid_out(layout)
        pixel = min((h for h, n in zip(self.spacing, shape, strict=True) if n > 1), default=1.0)
        weight = 1.0 if self.exact else self.weight
        if weight is None or not prior._complete:
            levels = measure_levels(scans)
            scale = math.sqrt(gain) or 1.0  # Maps that are not normalized change the image's unit.
            if self._is_automatic and weight is None:
                chosen, weight = chosen_model(first, levels, scale)
                prior = prior if self.prior else chosen._laid_out(layout)._with(_was_chosen=True)
            prior = prior._completed((levels.step / scale or 1.0) / pixel, shape)
            weight = levels.weight(prior, scale, pixel) if weight is None else weight
        if self.exact:
            return WeightedPrior(prior, weight)
        return WeightedPrior(prior, move(weight, self.home) * self.strength)

    def _solve_item(
        self,
        scan: Scan,
        coils: Coils,
        model: WeightedPrior,
        index: tuple[int, ...],
        span: tuple[float, float],
        reporter: Reporter,
    ) -> Solution:
        observation = scan.observation(coils)
        data, weight = observation.encoding.back_projection(observation.kspace), model.weight
        weight = weight if isinstance(weight, float) else item_of(weight, index)[None]
        arguments.check_mix(model.prior, len(data), 1)
        exponents = arguments.check_exponents(model.prior, Axes(data.shape[1:], None, ()))
        if exponents is None and model.prior._needs_exponents:
            exponents = exponents_of(abs(data), len(self.spacing))
        data_term = DataTerm(data, observation=observation, exact=self.exact)
        problem = Problem(data_term, model.prior, weight, Domain(self.spacing), exponents)
        problem = problem.moved(module_of(data))

        def watcher(fraction: float, state: Solution) -> bool:
            return reporter(span[0] + span[1] * fraction, state)

        solver = self.controls.solver
        solver = Automatic(scan, solver) if self._is_automatic else solver or fastest(problem)
        solution = solver._solve(
            problem, self.controls.stopping, watcher if reporter.listening else None
        )
        watcher(1.0, solution)
        return solution


def _checked_shared_axes(axes: Any, acquisition: Acquisition) -> tuple[int, ...] | None:
    """Return the axes as those of the coil images."""
    if axes is None:
        return None
    layout = acquisition.layout
    shared = axis_numbers("shared_axes", axes, layout.shape)
    if not set(shared) <= set(layout.batch):
        raise InputError(
            f"shared_axes={axes} must be among batch_axes={layout.batch}. Frames share their maps "
            "anyway."
        )
    return tuple(acquisition.images.batch[layout.batch.index(axis)] for axis in shared)


def combined(sets: Array) -> Array:
    """Return the root sum of squares over the sets of maps, with the phase of the first."""
    xp, image = module_of(sets), sets[0]
    for other in sets[1:]:
        image = xp.hypot(abs(image), abs(other)) * xp.exp(1j * xp.angle(image))
    return image


def _stacked(
    found: list[Any], batch: tuple[int, ...], transform: NDArray[Any] | None
) -> Array | None:
    """Return the items' maps for the real coils, as (set, *batch, coil, *space)."""
    if found[0] is None:
        return None
    if transform is not None:
        found = [transformed(np.linalg.pinv(transform), each, 1) for each in found]
    if not batch:
        return found[0]
    xp, sets = module_of(found[0]), max(map(len, found))
    stacked = xp.zeros((sets, math.prod(batch), *found[0].shape[1:]), found[0].dtype)
    for item, maps in enumerate(found):
        stacked[: len(maps), item] = maps
    return stacked.reshape(sets, *batch, *stacked.shape[2:])


def _arranged(
    weight: Any, spacing: Any, acquisition: Acquisition
) -> tuple[Array, tuple[float, ...]]:
    """Return the weight and the spacing, with their axes in the order that is solved in."""
    images = acquisition.images
    kept = images.image_axes
    axes = Axes(images.lengths(kept), None, [kept.index(axis) for axis in images.batch])
    solved = [kept.index(axis) for axis in images.frames + images.encoded]
    stated = [kept.index(axis) for axis in images.batch if axis != acquisition.slice_axis]
    spaced = Axes(axes.shape, None, stated)
    given = dict(zip(spaced.spatial, arguments.check_spacing(spacing, spaced), strict=True))
    weight = None if weight is None else arguments.check_weight(weight, axes)
    if weight is not None and not isinstance(weight, float):
        weight = weight.transpose([*map(kept.index, images.batch), *solved])
    return weight, tuple(given[axis] for axis in solved)
