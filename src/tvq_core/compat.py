"""Stand-ins for other libraries' functions, so that switching means changing one import."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import checks
from .backend.arrays import Axes, as_samples
from .backend.memory import module_of, move
from .model.priors import TV
from .pipeline import arguments
from .pipeline.batch import Reporter, solve_batch
from .pipeline.devices import run_on
from .solvers import PrimalDual
from .solvers.problem import DataTerm, Domain, Problem, Solution, Stopping

__all__ = ["denoise_tv_chambolle"]


def denoise_tv_chambolle(
    image: ArrayLike,
    weight: float = 0.1,
    eps: float = 2e-4,
    max_num_iter: int = 200,
    *,
    channel_axis: int | None = None,
) -> NDArray[Any]:
    """Denoise as ``skimage.restoration.denoise_tv_chambolle`` does, with the same arguments.

    The model is the same, but the result is closer to its minimum, and so a little smoother.

    Parameters
    ----------
    image
        Integers are first divided by the largest value of their type, as in scikit-image.
    weight
        Larger smooths more.
    eps
        The relative duality gap at which to stop.
    max_num_iter
        The most iterations. As in scikit-image, reaching it gives no warning.
    channel_axis
        The axis of channels, each of which is denoised alone.

    Returns
    -------
    numpy.ndarray
        float32 for float16 and float32 input, else float64.

    Examples
    --------
    >>> denoise_tv_chambolle(np.array([0, 255], np.uint8), weight=0.1).round(2)
    array([0.1, 0.9])
    """
    data = as_samples("image", image)
    dtype = np.dtype(image.dtype) if hasattr(image, "dtype") else np.asarray(image).dtype
    axes = Axes(data.shape, channel_axis, ())
    white = float(np.iinfo(dtype).max) if dtype.kind in "iu" else 1.0
    problem = Problem(
        DataTerm(axes.arrange(data)),
        TV(coupling="separate"),
        checks.number("weight", weight, 0) * white,
        Domain(arguments.check_spacing(None, axes)),
    )
    tol = max(checks.number("eps", eps, 0), 1e-100)
    stopping = Stopping(tol, checks.count("max_num_iter", max_num_iter))

    def work(xp: Any) -> Solution:
        return solve_batch(problem.moved(xp), axes, PrimalDual(), stopping, Reporter(None))

    result: NDArray[Any] = move(run_on("auto", data, 1, work).image, module_of(data))
    return result if dtype.kind in "fc" else result.astype(float) / white
