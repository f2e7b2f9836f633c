"""Where each item's coil maps come from: the caller, a reference scan, or its own centre."""

import functools
import math
import operator
from collections.abc import Sequence
from typing import Any

from numpy.typing import NDArray

from ... import checks
from ...backend.arrays import as_numbers
from ...backend.memory import Array, module_of, move
from ...errors import InputError, warn
from .acquisition import Acquisition
from .espirit import estimate_maps
from .joint_maps import completed_centre
from .layout import item_of
from .scans import GridScan, Scan
from .siblings import find_leaders
from .virtual_coils import transformed

_CENTRE = 24
_NARROW = 9  # With fewer central lines, a joint fit gains about a decibel over ESPIRiT.
_FEWEST_LINES = 3  # The central lines that are needed to fit maps together with the image.
# Along a trajectory, fitted maps are in doubt unless a central block of this side is sampled to
# this share.
_TRUSTED_SIDE = 7
_TRUSTED_COVERAGE = 0.8


class Sensitivities:
    """Checks the keywords that concern maps, and gives maps as (set, coil, *frames, *plane).

    Attributes
    ----------
    leaders
        For each batch axis whose items share maps, by its place among the batch axes, the item
        that gives the maps.
    stand_in
        The acquisition that has those items, if this one is but a part of a larger one.
    """

    def __init__(
        self, acquisition: Acquisition, maps: Any, sets: Any, calibration: Any, may_be_joint: bool
    ) -> None:
        self._may_be_joint = may_be_joint
        self._images, self._coils = acquisition.images, acquisition.coils
        self._sets = None if sets is None else checks.count("map_sets", sets)
        if (self._sets or 1) > self._coils:
            raise InputError(f"map_sets is {sets}, but there are only {self._coils} coils.")
        self._given = None if maps is None else self._fitted_maps(as_numbers("maps", maps))
        self.leaders: dict[int, int] = {}
        self.stand_in: Acquisition | None = None
        self._shared: dict[tuple[int, ...], Array] = {}
        self._side, self._reference = _CENTRE, None
        if calibration is not None and not getattr(
            calibration, "ndim", isinstance(calibration, list)
        ):
            self._side = checks.count("calibration", calibration)
        elif calibration is not None:
            self._reference = self._fitted_reference(as_numbers("calibration", calibration))

    def share(
        self,
        acquisition: Acquisition,
        transform: NDArray[Any] | None,
        axes: Sequence[int],
        is_known: bool,
    ) -> None:
        """Find `leaders` along some batch axes, of which it `is_known` that they share, or not."""
        self.leaders, self._shared = {}, {}
        if self._given is not None or self._coils == 1:
            return
        positions = [self._images.batch.index(axis) for axis in axes]
        if self._reference is not None:  # One for all the items is shared as it is.
            self.leaders = {at: 0 for at in positions if self._reference.shape[at] == 1}
            positions = [at for at in positions if at not in self.leaders]
        source_of = functools.partial(self._source, acquisition, transform)
        batch = self._images.lengths(self._images.batch)
        self.leaders |= find_leaders(source_of, batch, positions, is_known)

    def of(
        self,
        acquisition: Acquisition,
        scan: Scan,
        index: tuple[int, ...],
        transform: NDArray[Any] | None,
    ) -> Array | None:
        """Return one item's maps for the virtual coils, or ``None`` for one uniform coil."""
        xp, dtype = module_of(scan.kspace), scan.kspace.dtype
        if self._given is not None:
            given = [move(item_of(each, index), xp) for each in self._given]
            maps = given[0][None] if len(given) == 1 else xp.stack(given)
            return transformed(transform, maps.astype(dtype, copy=False), 1)
        if len(scan.kspace) == 1:
            return None
        leader = tuple(self.leaders.get(axis, position) for axis, position in enumerate(index))
        if leader not in self._shared:
            is_at_hand = leader == index and self._reference is None and self.stand_in is None
            source = scan if is_at_hand else self._source(acquisition, transform, leader)
            maps = self._estimated(source, scan)
            self._shared[leader] = move(maps, module_of(acquisition.kspace))
            return maps
        return move(self._shared[leader], xp)

    def _source(
        self, acquisition: Acquisition, transform: NDArray[Any] | None, index: tuple[int, ...]
    ) -> Scan:
        """Return the scan that an item's maps are estimated from."""
        xp = acquisition.xp
        if self._reference is None:
            if self.stand_in is None:
                return acquisition.scan(index, transform)
            last = self.stand_in.items[-1]  # It has one item along each shared axis.
            return self.stand_in.moved(xp).scan(tuple(map(min, index, last)), transform)
        data = move(item_of(self._reference, index), xp).astype(acquisition.dtype)
        encoded = len(self._images.encoded)
        return GridScan(transformed(transform, data), (data != 0).any(axis=0), encoded)

    def _estimated(self, source: Scan, scan: Scan) -> Array:
        sets = self._sets and min(self._sets, len(scan.kspace))
        if not isinstance(scan, GridScan):  # Only a grid folds the object over.
            sets = sets or 1
        if not (source.mask.any() and source.kspace.any()):  # An empty slice.
            shape = (1, len(scan.kspace), *[1] * len(scan.frames), *scan.plane)
            return module_of(scan.kspace).zeros(shape, scan.kspace.dtype)
        centre = source.centre(self._side)
        if centre is None or self._is_narrow(centre, scan):
            if self._reference is not None and scan.central_coverage(_FEWEST_LINES) == 1:
                source = scan  # A few reference lines say less than the whole scan.
            _check_central_lines(source)
            centre = completed_centre(source, max(self._side, _CENTRE))
        maps = estimate_maps(centre, scan.plane, sets, math.prod(source.frames) > 1)
        return maps[(slice(None), slice(None), *[None] * len(scan.frames))]

    def _is_narrow(self, centre: Array, scan: Scan) -> bool:
        """Return whether ESPIRiT would work, but a joint fit is worth its time."""
        wanted = scan.sides(min(_NARROW, self._side))
        return self._may_be_joint and any(map(operator.lt, centre.shape[1:], wanted))

    def _fitted_maps(self, maps: Array) -> list[Array]:
        images = self._images
        absences = ((), images.batch, images.frames, images.batch + images.frames)
        wanted = (self._coils, *images.lengths(images.encoded))
        for sets in ([maps], maps if maps.ndim > 1 and len(maps) <= self._coils else []):
            fitted: list[Array] = [images.fit(each, *absences) for each in sets]
            found = () if not fitted or fitted[0] is None else fitted[0].shape[len(images.batch) :]
            if found[:1] + found[-len(images.encoded) :] == wanted:
                if not module_of(maps).isfinite(maps).all() or not maps.any():
                    raise InputError("maps must be finite, and not all zero.")
                return fitted
        raise InputError(
            f"maps has shape {maps.shape}, but the coil images have {images.shape}, with the coils "
            f"on axis {images.coil[0] if images.coil else None}. Give maps the same axes; several "
            "sets go on a new first one."
        )

    def _fitted_reference(self, reference: Array) -> Array:
        images = self._images
        for absent in ((), images.frames, images.batch, images.batch + images.frames):
            if reference.ndim + len(absent) == len(images.shape):
                shaped = images.arrange(module_of(reference).expand_dims(reference, absent))
                pairs = zip(shaped.shape, images.lengths(images.batch), strict=False)
                has_coils = shaped.shape[len(images.batch)] == self._coils
                if has_coils and all(length in (1, full) for length, full in pairs):
                    return module_of(shaped).nan_to_num(shaped)
        raise InputError(
            f"calibration has shape {reference.shape}, but must be a width, or Cartesian k-space "
            f"with the axes of {images.shape}. The encoded ones may be shorter."
        )


def _check_central_lines(scan: Scan) -> None:
    """Without neighbouring lines, nothing tells the object from its folded copies."""
    if isinstance(scan, GridScan):
        if scan.central_coverage(_FEWEST_LINES) < 1:
            raise InputError(
                f"Coil maps need a fully sampled centre of k-space, at least {_FEWEST_LINES} lines "
                "wide. Pass maps, or a reference scan as calibration, or shared_axes if another "
                "echo has a centre; and check coil_axis."
            )
    elif (coverage := scan.central_coverage(_TRUSTED_SIDE)) < _TRUSTED_COVERAGE:
        warn(
            f"The trajectory covers only {coverage:.0%} of the centre of k-space, so the coil maps "
            "are uncertain, and the image may show swirls or shading. Pass maps, or a reference "
            "scan as calibration."
        )
