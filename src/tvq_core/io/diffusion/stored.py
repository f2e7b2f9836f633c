"""What the formats of MRtrix and of NRRD hold, in one form."""

from typing import Any, NamedTuple

from numpy.typing import NDArray


class Claims(NamedTuple):
    """What a header says of the values.

    Attributes
    ----------
    table
        A row ``x y z b`` for each volume, in the scanner's frame.
    convention
        The order and the frame of any tensors.
    frame
        The axes of those tensors in the scanner's frame, as columns, if the header gives them.
    note
        Our note on how the file was made, as JSON.
    """

    table: NDArray[Any] | None = None
    convention: str | None = None
    frame: NDArray[Any] | None = None
    note: str | None = None


class Stored(NamedTuple):
    """Data whose first three axes are those of the `affine`, which leads to RAS millimetres."""

    data: NDArray[Any]
    affine: NDArray[Any]
    claims: Claims = Claims()
