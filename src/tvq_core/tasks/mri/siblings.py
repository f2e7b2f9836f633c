"""Tell which items of a batch show one slice, as echoes and flow encodings do.

They have to share their coil maps. Maps of their own would each have another phase, and the phase
between echoes is what such a scan is taken for.
"""

from collections.abc import Callable, Sequence

from ...backend.memory import Array, module_of, squared_norm
from .espirit import blurred_images, coarse_maps
from .scans import Scan

_CENTRE = 24
_ALIKE = 0.8  # The least correlation of two contrasts' blurred magnitudes.
# Another item's maps may leave this many times as much signal unexplained as its own do,
_WORSE = 1.5
_SLACK = 2e-3  # and this share of it more.


def compared_items(length: int) -> list[int]:
    """Return the first, the middle and the last along an axis."""
    return sorted({0, length // 2, length - 1})


def find_leaders(
    scan_of: Callable[[tuple[int, ...]], Scan],
    batch: tuple[int, ...],
    candidates: Sequence[int],
    is_known: bool,
) -> dict[int, int]:
    """Return each of some batch axes that keeps to one slice, with the item that gives its maps.

    A few items are compared, unless it `is_known` that they agree. The
    brightest of those leads.
    """
    leaders = {}
    for axis in (axis for axis in candidates if batch[axis] > 1):
        index, centres = [length // 2 for length in batch], {}
        for position in compared_items(batch[axis]):
            index[axis] = position
            scan = scan_of(tuple(index))
            centre = scan.centre(_CENTRE) if scan.mask.any() else None
            centres[position] = centre if centre is not None and centre.any() else None
        usable = {position: each for position, each in centres.items() if each is not None}
        unit = max((float(abs(each).max()) for each in usable.values()), default=1.0)
        usable = {position: centre / unit for position, centre in usable.items()}
        leader = max(usable, key=lambda position: squared_norm(usable[position]), default=0)
        others = [centre for position, centre in usable.items() if position != leader]
        if is_known or (len(usable) == len(centres) and _agree(usable[leader], others, scan.plane)):
            leaders[axis] = leader
    return leaders


def _agree(leader: Array, others: list[Array], plane: tuple[int, ...]) -> bool:
    """Return whether centres of k-space show the same anatomy through the same coils."""
    maps = coarse_maps(leader, plane)
    grid = maps.shape[:-1]
    anatomy = _magnitude(blurred_images(leader, grid))
    for centre in others:
        images = blurred_images(centre, grid)
        if float((anatomy * _magnitude(images)).sum()) < _ALIKE:
            return False
        allowed = _WORSE * _unexplained(images, coarse_maps(centre, plane)) + _SLACK
        if _unexplained(images, maps) > allowed:
            return False
    return True


def _magnitude(coil_images: Array) -> Array:
    """Return the root sum of squares, with a norm of one."""
    power = (abs(coil_images) ** 2).sum(axis=-1)
    return module_of(power).sqrt(power / power.sum())


def _unexplained(coil_images: Array, maps: Array) -> float:
    return 1 - squared_norm((maps.conj() * coil_images).sum(axis=-1)) / squared_norm(coil_images)
