"""Check a table of diffusion gradients, and turn it into the design of the fit."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ... import checks
from ...backend.arrays import as_numbers
from ...backend.memory import to_host
from ...errors import InputError, warn
from ...model.manifolds.tensors import pack

UNWEIGHTED = 50.0  # The b-value, in s/mm², up to which a volume needs no direction.
_NOMINAL = 10.0  # A scanner may write 0 as a b-value up to this one, without a direction.
_HIGH = 2000.0  # Above this b-value, the signal is no longer Gaussian.


class Design(NamedTuple):
    """The `volumes` that are fitted, whose log signals are ``log S0 - decay @ packed tensor``."""

    volumes: NDArray[np.intp]
    decay: NDArray[np.float64]
    bvals: NDArray[np.float64]


def check_table(bvals: Any, bvecs: Any, count: int) -> tuple[NDArray[Any], NDArray[Any]]:
    """Return the b-values as (N,) and the directions as (N, 3), for so many volumes."""
    values, vectors = (to_host(as_numbers(*each)) for each in (("bvals", bvals), ("bvecs", bvecs)))
    if (
        "c" in (values.dtype.kind, vectors.dtype.kind)
        or max(values.shape, default=1) != values.size
    ):
        raise InputError(
            f"bvals must be one real number for each volume, and bvecs three, but their shapes are "
            f"{values.shape} and {vectors.shape}. Check that the two are not swapped."
        )
    if vectors.ndim != 2 or 3 not in vectors.shape:
        raise InputError(f"bvecs must be N x 3 or 3 x N, not {vectors.shape}.")
    values, vectors = values.ravel().astype(float), vectors.astype(float)
    vectors = vectors if vectors.shape[1] == 3 else vectors.T
    if not len(values) == len(vectors) == count:
        raise InputError(
            f"The scan has {count} volumes along its last axis, but there are {len(values)} "
            f"b-values and {len(vectors)} directions. Use the table that belongs to this scan."
        )
    if (bad := np.flatnonzero(~(np.isfinite(values) & (values >= 0)))).size:
        raise InputError(
            f"The b-value of {_named(bad)} is negative or not a number. Correct the table."
        )
    usable = np.isfinite(vectors).all(axis=1)
    if (bad := np.flatnonzero(~usable & (values > UNWEIGHTED))).size:
        raise InputError(
            f"The direction of {_named(bad)} is not a number, although b is "
            f"{values[bad[0]]:g}. Correct the table, or write 0 0 0 for a trace or an ADC image."
        )
    return values, np.where(usable[:, None], vectors, 0)


def design(
    bvals: Any, bvecs: Any, count: int, max_b: Any, exclude: Any = (), scale_b: Any = None
) -> Design:
    """Return the design for a scan of so many volumes."""
    values, vectors = check_table(bvals, bvecs, count)
    if 0 < values.max() <= UNWEIGHTED or values.max() > 1e5:
        raise InputError(
            f"The largest b-value is {values.max():g}, but b must be in s/mm², where it is about "
            "1000. Multiply values in ms/µm² by 1000, and those in s/m² by 1e-6."
        )
    highest = np.inf if max_b is None else checks.positive("max_b", max_b)
    kept = ~np.isin(np.arange(count), _excluded(exclude, count))
    lengths = np.linalg.norm(vectors, axis=1)
    if (traces := np.flatnonzero(kept & (values > UNWEIGHTED) & (lengths == 0))).size:
        kept[traces] = False
        warn(
            f"There is no direction for {_named(traces)}, although b is {values[traces[0]]:g}. "
            "That is taken for a trace or an ADC image, and left out."
        )
    weighted = kept & (values > UNWEIGHTED)
    off = np.flatnonzero(weighted & (abs(lengths - 1) > 0.01))
    if scale_b is None and off.size:
        warn(
            f"The direction of {_named(off)} has length {lengths[off[0]]:.3g}, not 1. It was "
            "normalized, and its b-value multiplied by the squared length, as MRtrix does. To keep "
            "the b-values, pass scale_b=False (--no-scale-b)."
        )
    if scale_b is None or checks.switch("scale_b", scale_b):
        values[off] *= lengths[off] ** 2
    kept &= values <= highest
    weighted &= kept
    values = values * kept
    if max_b is None and values.max() > _HIGH and (weighted & (values < 0.7 * values.max())).any():
        warn(
            f"Shells up to b = {values.max():g} bias the tensor, as the signal there is no longer "
            "Gaussian. Leave them out with max_b=1500 (--max-b), or set max_b above them."
        )
    units = vectors / np.where(lengths > 0, lengths, 1)[:, None]
    outer = pack(units[:, :, None] * units[:, None, :])
    # A baseline that has a b-value but no direction is taken for the mean over all directions.
    outer[lengths == 0] = pack(np.eye(3) / 3)
    values = values * ((lengths > 0) | (values > _NOMINAL))
    if (rank := _rank(outer[weighted])) < 6:
        raise InputError(
            f"A tensor needs six independent directions, but the {weighted.sum()} weighted volumes"
            f"{'' if max_b is None else ' up to max_b'} have {rank}. Use a fuller scan"
            f"{'' if max_b is None else ', or raise max_b'}."
        )
    if np.ptp(values[kept]) < 0.1 * values.max():
        raise InputError(
            f"All volumes have a b-value near {values.max():g}, so S0 cannot be told from the "
            "diffusivity. Include an unweighted volume."
        )
    return Design(np.flatnonzero(kept), (values[:, None] * outer)[kept], values[kept])


def _excluded(exclude: Any, count: int) -> NDArray[Any]:
    volumes = np.ravel(exclude)
    if volumes.size and (volumes.dtype.kind not in "iu" or not (abs(volumes + 0.5) < count).all()):
        raise InputError(
            f"exclude must be numbers of volumes, from 0 to {count - 1}, not {exclude!r}."
        )
    return np.asarray(volumes % count)


def _rank(rows: NDArray[Any]) -> int:
    return int(np.linalg.matrix_rank(rows, rtol=2e-3)) if len(rows) else 0


def _named(volumes: NDArray[Any]) -> str:
    listed = ", ".join(map(str, volumes[:6]))
    if len(volumes) > 6:
        listed += ", ..."
    noun = "volumes" if len(volumes) > 1 else "volume"
    return f"{noun} {listed} (counted from 0)"
