"""Reconstruct the items of lazy k-space one by one, when they are asked for."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, cast

import numpy as np

from ...backend.arrays import Axes, as_numbers, axis_numbers
from ...backend.memory import Array, module_of
from ...errors import collecting_warnings
from ...pipeline import tiling
from ...pipeline.driver import settle
from ...pipeline.options import MriOptions
from ...pipeline.plan import Plan
from ...pipeline.request import Context
from ...pipeline.tiled_call import TiledCall
from .siblings import compared_items
from .steps import Measurements, MriTask, Reconstruction
from .weight import MEASURED_ITEMS

_COST = 40  # The bytes that a solve needs for each sample of k-space.
_LEADING = "leading_"


class LazyScan(TiledCall[MriTask]):
    """Chooses the plan on a few items. Arrays with all of k-space's axes are cut along with it."""

    has_datas_shape = False

    def __init__(self, measured: Measurements, plan: Plan, context: Context) -> None:
        kspace, self._measured = measured.kspace, measured
        others = {"mask": measured.mask, "maps": measured.maps, "reference": measured.reference}
        arrays = {"kspace": kspace} | {
            name: as_numbers(name, array, lazy=True)
            for name, array in others.items()
            if np.ndim(array) == kspace.ndim
        }
        axes = Axes(kspace.shape, None, context.layout.batch_axes)
        super().__init__(arrays, axes, plan, context, (), _COST)

    def task(self, plan: Plan, context: Context, **arrays: Array) -> MriTask:
        """Return the task of a tile, whose maps come from any leading arrays."""
        leading = {
            name.removeprefix(_LEADING): arrays.pop(name)
            for name in list(arrays)
            if name.startswith(_LEADING)
        }
        measured = replace(self._measured, **arrays)
        if leading:
            leader = replace(measured, **leading)
            measured = replace(measured, leader=leader, reference=leader.reference)
        return MriTask(measured, plan, context)

    def tile(self, plan: Plan, **arrays: Array) -> MriTask:
        return super().tile(_sharing(plan, ()), **arrays)

    def sample(self) -> tuple[MriTask, Plan]:
        shape, batch = self.data.shape, self.axes.batch
        box = [slice(None)] * len(shape)
        for axis, most in zip(batch[::-1], (MEASURED_ITEMS, *[1] * len(batch)), strict=False):
            step = -(-shape[axis] // most)
            box[axis] = slice(step // 2, None, step)
        with collecting_warnings([]):  # Each item says what there is to say of it.
            leaders, some = self._leaders(), tiling.cut(self.arrays, tuple(box))
            task = self.task(_sharing(self.plan, tuple(leaders)), self.context, **some)
            plan = replace(settle(task), options=self.plan.options)
        if leaders:  # Each tile reads the item that gives its maps, too.
            lead = tuple(
                slice(leaders[axis], leaders[axis] + 1) if axis in leaders else slice(None)
                for axis in range(len(shape))
            )
            self.arrays |= {
                _LEADING + k: tiling.part(array, lead) for k, array in self.arrays.items()
            }
        return task, plan

    def blank(self, sample: MriTask) -> tuple[Array, Sequence[int | None]]:
        images, like = sample.whole.images, sample.blank_image()
        places = dict(zip(map(images.image_axes.index, images.batch), self.axes.batch, strict=True))
        return like, [places.get(axis) for axis in range(like.ndim)]

    def result(
        self, sample: MriTask, plan: Plan, tiles: tiling.Tiling, **solved: Any
    ) -> Reconstruction:
        assert plan.prior is not None
        weight = self.stated_weight(plan)
        return Reconstruction(prior=plan.prior, weight=weight, plan=plan, maps=None, **solved)

    def _leaders(self) -> dict[int, int]:
        """Return the axes whose items share their maps, each with the item that gives those."""
        shape, batch, leaders = self.data.shape, self.axes.batch, {}
        stated = cast(MriOptions, self.plan.options).shared_axes
        middle = [
            slice(n // 2, n // 2 + 1) if a in batch else slice(None) for a, n in enumerate(shape)
        ]
        for axis in batch if stated is None else axis_numbers("shared_axes", stated, shape):
            positions = compared_items(shape[axis])
            boxes = [(*middle[:axis], slice(at, at + 1), *middle[axis + 1 :]) for at in positions]
            items = [tiling.cut(self.arrays, box) for box in boxes]
            compared = {
                name: module_of(array).concatenate([item[name] for item in items], axis)
                if self.arrays[name].shape[axis] > 1
                else array
                for name, array in items[0].items()
            }
            plan = _sharing(self.plan, None if stated is None else axis)
            task = self.task(plan, self.context, **compared)
            task.share_maps(task.state(task.home))
            if (leader := task.sensitivities.leaders.get(batch.index(axis))) is not None:
                leaders[axis] = positions[leader]
        return leaders


def _sharing(plan: Plan, axes: int | tuple[int, ...] | None) -> Plan:
    return replace(plan, options=replace(cast(MriOptions, plan.options), shared_axes=axes))
