"""Files of named arrays: .npz, MATLAB and plain HDF5."""

from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

_MOST_COMPRESSION = 2000  # Even a run of zeros does not shrink further.


def from_npz(path: Path) -> dict[str, NDArray[Any]]:
    """Return the arrays of numbers. Pickled ones are passed over, unread."""
    arrays = {}
    with path.open("rb") as stream, np.lib.npyio.NpzFile(stream, allow_pickle=False) as file:
        for name in file:
            try:
                arrays[name] = file[name]
            except ValueError as error:
                if "allow_pickle" not in str(error):
                    raise
    return _numeric(arrays)


def from_matlab(path: Path) -> dict[str, NDArray[Any]]:
    """Return the arrays of a file up to version 7, with those in structures as ``outer.inner``."""
    from scipy.io import loadmat

    def flattened(values: dict[str, Any], prefix: str) -> dict[str, Any]:
        found: dict[str, Any] = {}
        for name, value in values.items():
            found |= (
                flattened(value, f"{prefix}{name}.")
                if isinstance(value, dict)
                else {prefix + name: value}
            )
        return found

    return _numeric(flattened(loadmat(path, simplify_cells=True), ""))


def from_hdf5(file: Any) -> dict[str, NDArray[Any]]:
    """Return the arrays of an open file. MATLAB's get their own order of axes back."""
    arrays = {}

    def collect(name: str, item: Any) -> None:
        kind = item.attrs.get("MATLAB_class")
        if hasattr(item, "dtype") and not name.startswith("#") and kind != b"char":
            values = read_dataset(item)
            if values.dtype.names == ("real", "imag"):
                values = values["real"] + 1j * values["imag"]
            arrays[name if kind is None else name.replace("/", ".")] = (
                values if kind is None else values.T.squeeze()
            )

    file.visititems(collect)
    return _numeric(arrays)


def read_dataset(dataset: Any) -> NDArray[Any]:
    """Read an HDF5 dataset, unless it claims more than is stored."""
    if dataset.nbytes > _MOST_COMPRESSION * dataset.id.get_storage_size():
        raise ValueError(f"{dataset.name} claims shape {dataset.shape}, but lacks the data")
    return np.asarray(dataset[()])


def _numeric(values: dict[str, Any]) -> dict[str, NDArray[Any]]:
    arrays = {name: value for name, value in values.items() if isinstance(value, np.ndarray)}
    return {
        name: array
        for name, array in arrays.items()
        if array.dtype.kind in "biufc" and array.size > 1
    }
