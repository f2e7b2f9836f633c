"""Where each item's coil maps come from: the caller, a reference scan, or its own centre."""

from typing import Any

from numpy.typing import NDArray

from .. import checks
from ..arrays import as_numbers
from ..errors import InputError
from ..memory import Array, module_of, move
from .acquisition import Acquisition
from .espirit import estimate_maps
from .layout import item_of
from .scans import GridScan, Scan
from .virtual_coils import transformed

_CENTRE = 24


class Sensitivities:
    """Checks the keywords that concern maps, and gives maps as (set, coil, *frames, *plane)."""

    def __init__(self, acquisition: Acquisition, maps: Any, sets: Any, calibration: Any) -> None:
        self._images, self._coils = acquisition.images, acquisition.coils
        self._sets = None if sets is None else checks.count("map_sets", sets)
        if (self._sets or 1) > self._coils:
            raise InputError(f"map_sets is {sets}, but there are only {self._coils} coils.")
        self._given = None if maps is None else self._fitted_maps(as_numbers("maps", maps))
        self._side, self._reference = _CENTRE, None
        if calibration is not None and not getattr(
            calibration, "ndim", isinstance(calibration, list)
        ):
            self._side = checks.count("calibration", calibration)
        elif calibration is not None:
            self._reference = self._fitted_reference(as_numbers("calibration", calibration))

    def of(
        self, scan: Scan, index: tuple[int, ...], transform: NDArray[Any] | None
    ) -> Array | None:
        """Return one item's maps for the virtual coils, or ``None`` for one uniform coil."""
        xp, dtype = module_of(scan.kspace), scan.kspace.dtype
        if self._given is not None:
            given = [move(item_of(each, index), xp) for each in self._given]
            maps = given[0][None] if len(given) == 1 else xp.stack(given)
            return transformed(transform, maps.astype(dtype, copy=False), 1)
        if len(scan.kspace) == 1:
            return None
        source = scan
        if self._reference is not None:
            data = move(item_of(self._reference, index), xp).astype(dtype)
            source = GridScan(
                transformed(transform, data), (data != 0).any(axis=0), len(scan.plane)
            )
        sets = self._sets and min(self._sets, len(scan.kspace))
        if not isinstance(scan, GridScan):  # Only a grid folds the object over.
            sets = sets or 1
        if not (source.mask.any() and source.kspace.any()):  # An empty slice.
            return xp.zeros((1, len(scan.kspace), *[1] * len(scan.frames), *scan.plane), dtype)
        maps = estimate_maps(source.centre(self._side), scan.plane, sets)
        return maps[(slice(None), slice(None), *[None] * len(scan.frames))]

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
