"""Denoising: the model with the identity as its operator."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from numpy.typing import ArrayLike

from ..arrays import as_numbers
from ..fidelities import Fidelity
from ..memory import Array
from ..pipeline.devices import Device
from ..pipeline.image_task import LEAST_SQUARES, ImageTask, Keywords, image_and_axes
from ..pipeline.image_tiles import run_task
from ..priors import Prior
from ..result import Callback, Result
from ..solvers.problem import Solver
from ..tuning.recipe import choose_recipe


def denoise(
    image: ArrayLike,
    prior: Prior | None = None,
    *,
    weight: float | ArrayLike | None = None,
    strength: float = 1.0,
    fidelity: Fidelity = LEAST_SQUARES,
    channel_axis: int | None = None,
    batch_axes: int | Sequence[int] = (),
    spacing: float | Sequence[float] | None = None,
    bounds: tuple[float | None, float | None] | None = None,
    solver: Solver | None = None,
    tol: float | None = None,
    max_iter: int | None = None,
    device: Device = "auto",
    overlap: int | Sequence[int] | None = None,
    callback: Callback | None = None,
) -> Result:
    """Remove noise from an image, by minimizing ``fidelity(u, image) + weight * prior(u)``.

    Parameters
    ----------
    image
        Real or complex numbers, with any number of axes, in any units. NaN, infinite and masked
        samples are missing: they come back as NaN and affect nothing else. A Dask or Zarr array
        gives a Dask array, of which only a sample is read until it is computed.
    prior
        What a clean image looks like: `TV`, `TGV`, `Huber`, `Hessian`, `VariableTV`,
        `MeanCurvature`, `MumfordShah`, `Wavelet`, or a sum. ``None`` chooses one from the image, or
        is ``TV()`` if a `weight` is given.
    weight
        A number, or a map with the image's axes, from which channel and batch axes may be left
        out. Larger smooths more. ``None`` chooses it from the noise in the image.
    strength
        Multiplies the weight: 2 for a smoother result, 0.5 for a more faithful one.
    fidelity
        The kind of noise: `L2`, `L1` or `Lp` for outliers, or `Poisson`.
    channel_axis
        The axis of colours or fluorescence channels, if there is one.
    batch_axes
        Axes, such as time, whose items are solved one by one with one prior and one noise curve.
    spacing
        The pixel size along each of the other axes.
    bounds
        ``(low, high)`` for the result; either may be ``None``.
    solver
        An object from `tvq_core.solvers`. ``None`` picks the fastest.
    tol
        The relative duality gap to reach, or for a nonconvex prior the relative change. ``None``
        takes 1e-4 or 1e-3, according to the model, and less for small images.
    max_iter
        The most iterations for each item; 20,000 by default.
    device
        ``"cpu"``, ``"cuda"``, or ``"auto"``, which takes a working GPU for large images and for
        CuPy arrays. The result is the same kind of array as `image`.
    overlap
        The pixels that a tile reaches into its neighbours, for data that is lazy or too large for
        the memory. ``None`` follows from the prior, the weight and `tol`.
    callback
        Called with a `Progress` at each convergence check. Returning true stops the solve.

    Returns
    -------
    Result
        Its ``image`` is float32, unless the input is float64 or complex.

    Raises
    ------
    InputError
        If an argument cannot be used.
    DeviceError
        If ``device="cuda"``, but no GPU can do the work.

    Examples
    --------
    >>> denoise([0, 1000], weight=100).image.round()
    array([100., 900.], dtype=float32)
    """
    keywords = Keywords.among(locals())
    data, axes = image_and_axes(image, keywords)
    return run_task(ImageTask.of_image, data, keywords, reach=dict.fromkeys(axes.spatial, 0))


class Choice(NamedTuple):
    """The prior that `denoise` chose for an image, and the weight for any crop of that image."""

    prior: Prior
    weight: Callable[[Array], float | Array]


def choose_model(image: ArrayLike, **keywords: Any) -> Choice:
    """Choose as `denoise` would with these keywords, once for all the previews of an image."""
    task = ImageTask.of_image(image, Keywords(**keywords))
    recipe = choose_recipe(task.problem, task.keywords.prior, lambda _: True)

    def weight(crop: Array) -> float | Array:
        return task.public(recipe.weight(task.axes.arrange(as_numbers("image", crop))))

    return Choice(recipe.model.prior, weight)
