"""The steps of a reconstruction, whose items share one prior and one weight."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, cast

import numpy as np
from numpy.typing import NDArray

from ...auto.exponents import exponents_of
from ...backend.arrays import Axes, axis_numbers, placeholder
from ...backend.memory import Array, module_of, move
from ...errors import InputError
from ...model.operators.coils import Coils
from ...model.priors import TV, VariableTV
from ...model.priors.along_axes import check_axes
from ...model.priors.base import Calibration
from ...pipeline import arguments
from ...pipeline.batch import Reporter, gather
from ...pipeline.driver import Task
from ...pipeline.options import MriOptions
from ...pipeline.plan import Layout, Plan
from ...pipeline.request import Context
from ...result import Result
from ...solvers import ProximalGradient
from ...solvers.problem import DataTerm, Domain, Problem, Solution
from .acquisition import Acquisition
from .layout import item_of
from .models import WAVELETS, chosen_model
from .scans import Scan
from .sensitivities import Sensitivities
from .solving import solve_item, suited_schedule
from .trajectories import Units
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


@dataclass(frozen=True, eq=False)
class Measurements:
    """The arrays of a scan and how it was sampled, as `reconstruct` takes them.

    Attributes
    ----------
    reference
        The k-space of a reference scan.
    leader
        For a tile that shares its maps, the item that gives them.
    """

    kspace: Array
    mask: Any
    fft_axes: Any
    trajectory: Any
    trajectory_units: Units
    shape: Any
    maps: Any
    reference: Any
    noise: Any
    leader: "Measurements | None" = None

    def acquisition(self, layout: Layout) -> Acquisition:
        """Return the checked k-space, for a layout whose channels are the coils."""
        roles = layout.channel_axis, layout.batch_axes, self.fft_axes
        return Acquisition(
            self.kspace, self.mask, roles, self.trajectory, self.trajectory_units, self.shape
        )


class _OnDevice(NamedTuple):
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


class MriTask(Task[_OnDevice, Reconstruction]):
    """The steps of `reconstruct`."""

    def __init__(self, measured: Measurements, plan: Plan, context: Context) -> None:
        self._options = options = cast(MriOptions, plan.options)
        self.whole, self._noise = measured.acquisition(context.layout), measured.noise
        self.acquisition = acquisition = self.whole.in_slices() if options.in_slices else self.whole
        super().__init__(acquisition.kspace, plan, context)
        self.items = len(acquisition.items)
        calibration = options.calibration if measured.reference is None else measured.reference
        self.sensitivities = Sensitivities(
            acquisition, measured.maps, options.map_sets, calibration, options.joint_maps
        )
        self._shared_axes = _checked_shared_axes(options.shared_axes, self.whole)
        if measured.leader:
            leader = measured.leader.acquisition(context.layout)
            self.sensitivities.stand_in = leader.in_slices() if options.in_slices else leader
        self._weight, self.spacing = _arranged(plan.weight, context.layout.spacing, acquisition)
        images = acquisition.images
        self._batch = images.lengths(images.batch)
        self._item_shape = images.lengths(images.frames + images.encoded)

    def state(self, xp: Any) -> _OnDevice:
        moved, virtual = self.acquisition.moved(xp), self._options.virtual_coils
        transform = coil_transform(moved.kspace, len(self._batch), self._noise, virtual)
        return _OnDevice(moved, transform, [], [])

    def share_maps(self, state: _OnDevice) -> None:
        """Settle which items share their maps."""
        is_known = self._shared_axes is not None
        axes = self.whole.images.batch if self._shared_axes is None else self._shared_axes
        self.sensitivities.share(state.acquisition, state.transform, axes, is_known)

    def choose(self, state: _OnDevice, reporter: Reporter) -> Plan:
        """Measure a few items for the prior and the weight that all will share."""
        acquisition, items = state.acquisition, state.acquisition.items
        self.share_maps(state)
        first, coils = self._calibrated(state, items[0])
        state.first.append((first, coils))
        measured = np.unique(np.linspace(0, len(items) - 1, MEASURED_ITEMS).round().astype(int))
        scans = (acquisition.scan(items[n], state.transform) if n else first for n in measured)
        return self._completed(first, scans, coils.gain)

    def solve(self, state: _OnDevice, plan: Plan, reporter: Reporter, xp: Any) -> Solution:
        """Solve the items one by one, each with its own maps."""
        acquisition, items = state.acquisition, state.acquisition.items
        store, outcomes = module_of(acquisition.kspace), []
        image = store.zeros((*self._batch, *self._item_shape), acquisition.dtype)
        for done, index in enumerate(items):
            scan, coils = state.first.pop() if state.first else self._calibrated(state, index)

            def watcher(fraction: float, solution: Solution, done: int = done) -> bool:
                return reporter((done + fraction) / len(items), solution)

            problem = self._problem(scan, coils, plan, index)
            solution = solve_item(
                scan, coils, problem, plan, self.stopping, watcher if reporter.listening else None
            )
            watcher(1.0, solution)
            image[index] = move(combined(solution.image), store)
            outcomes.append(solution._replace(image=None))
            del scan, coils, problem, solution
            if reporter.cancelled:
                break
        whole = gather(image, outcomes, max)
        return whole._replace(converged=whole.converged and len(outcomes) == len(items))

    def result(self, state: _OnDevice, plan: Plan, solution: Solution) -> Reconstruction:
        """Return the cropped image, with its maps and its model."""
        assert plan.prior is not None
        home, images = self.home, self.acquisition.images
        if (maps := _stacked(state.maps, self._batch, state.transform)) is not None:
            sets = [images.restore(map_set) for map_set in move(maps, home)]
            maps = sets[0] if len(sets) == 1 else home.stack(sets)
        image = home.ascontiguousarray(self._laid_out(move(solution.image, home)))
        weight = self._weight_of(plan)
        return Reconstruction(
            prior=plan.prior,
            weight=weight if isinstance(weight, float) else images.restore_image(weight),
            plan=plan,
            maps=maps,
            **solution._replace(image=image).reported(plan.prior),
        )

    def blank_image(self) -> Array:
        """Return an array like the result's image, which takes no memory."""
        shape = (*self._batch, *self._item_shape)
        return self._laid_out(placeholder(shape, self.acquisition.dtype))

    def shown(self, state: _OnDevice, image: Array) -> Array:
        """Return one image for an item's sets of maps."""
        return self.acquisition.images.restore_item(self.acquisition.cropped(combined(image)))

    def _laid_out(self, arranged: Array) -> Array:
        return self.acquisition.images.restore_image(self.acquisition.cropped(arranged))

    def _calibrated(self, state: _OnDevice, index: tuple[int, ...]) -> tuple[Scan, Coils]:
        """Return an item with its coils, and add their maps to those so far."""
        scan = state.acquisition.scan(index, state.transform)
        scan.check_centred()
        maps = self.sensitivities.of(state.acquisition, scan, index, state.transform)
        state.maps.append(maps if maps is None else move(maps, module_of(state.acquisition.kspace)))
        return scan, Coils(maps, math.prod(self._item_shape))

    def _completed(self, first: Scan, scans: Iterable[Scan], gain: float) -> Plan:
        """Complete the plan from some `scans`, of which the `first` stands for their sampling."""
        plan, layout, shape = self.plan, self.acquisition.images.item_layout, self._item_shape
        prior = check_axes(plan.prior or (TV() if plan.exact else WAVELETS), layout)
        pixel = min((h for h, n in zip(self.spacing, shape, strict=True) if n > 1), default=1.0)
        weight, needs_weight = plan.weight, plan.weight is None and not plan.exact
        if needs_weight or not prior._complete:
            levels = measure_levels(scans)
            scale = math.sqrt(gain) or 1.0  # Maps that are not normalized change the image's unit.
            if plan._is_open:
                prior, weight = chosen_model(first, levels, scale)
                if plan.solver is None and (schedule := suited_schedule(first, prior)):
                    plan = replace(plan, solver=ProximalGradient(), schedule=schedule)
            slope = (levels.step / scale or 1.0) / pixel
            prior = prior._completed(Calibration(slope, shape, layout))
            if needs_weight and weight is None:
                weight = levels.weight(prior, scale, pixel)
        return replace(plan, prior=prior, weight=weight)

    def _weight_of(self, plan: Plan) -> float | Array:
        """Return a complete plan's weight with its strength. A map is arranged."""
        if plan.exact:
            return 1.0
        return move(self._weight if plan._has_map else plan.weight, self.home) * plan.strength

    def _problem(self, scan: Scan, coils: Coils, plan: Plan, index: tuple[int, ...]) -> Problem:
        assert plan.prior is not None
        (encoding, kspace), prior, weight = scan.encoded(coils), plan.prior, self._weight_of(plan)
        weight = weight if isinstance(weight, float) else item_of(weight, index)[None]
        arguments.check_mix(prior, coils.sets, 1)
        exponents = arguments.check_exponents(prior, Axes(self._item_shape, None, ()))
        if exponents is None and prior._holds(VariableTV):
            exponents = exponents_of(abs(encoding.back_projection(kspace)), len(self.spacing))
        data_term = DataTerm(kspace, operator=encoding, exact=bool(plan.exact))
        domain = Domain(self.spacing, layout=self.acquisition.images.item_layout)
        return Problem(data_term, prior, weight, domain, exponents).moved(module_of(kspace))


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
