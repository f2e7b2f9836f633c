"""Denoising: the model with the identity as its operator."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from numpy.typing import ArrayLike

from .. import checks
from ..arrays import Axes, as_numbers
from ..fidelities import L2, Fidelity
from ..memory import Array, module_of, move
from ..priors import TV, Prior
from ..result import Callback, Result
from ..solvers.problem import Problem, Solution, Solver
from ..tasks import arguments
from ..tasks.batch import Reporter, solve_batch, warn_unless_converged
from ..tasks.devices import Device, run_on
from ..tuning.recipe import choose_recipe, complete_prior

_LEAST_SQUARES = L2()


def denoise(
    image: ArrayLike,
    prior: Prior | None = None,
    *,
    weight: float | ArrayLike | None = None,
    strength: float = 1.0,
    fidelity: Fidelity = _LEAST_SQUARES,
    channel_axis: int | None = None,
    batch_axes: int | Sequence[int] = (),
    spacing: float | Sequence[float] | None = None,
    bounds: tuple[float | None, float | None] | None = None,
    solver: Solver | None = None,
    tol: float | None = None,
    max_iter: int | None = None,
    device: Device = "auto",
    callback: Callback | None = None,
) -> Result:
    """Remove noise from an image, by minimizing ``fidelity(u, image) + weight * prior(u)``.

    Parameters
    ----------
    image
        Real or complex numbers, with any number of axes, in any units. NaN, infinite and masked
        samples are missing: they come back as NaN and affect nothing else.
    prior
        What a clean image looks like: `TV`, `TGV`, `Huber`, `Hessian`, `MumfordShah`, `Wavelet`, or
        a sum. ``None`` chooses one from the image, or is ``TV()`` if a `weight` is given.
    weight
        A number, or a map with the image's axes, from which channel and batch axes may be left
        out. Larger smooths more. ``None`` chooses it from the noise in the image.
    strength
        Multiplies the weight: 2 for a smoother result, 0.5 for a more faithful one.
    fidelity
        The kind of noise: `L2`, `L1` for outliers, or `Poisson`.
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
    data = as_numbers("image", image)
    axes = Axes(data.shape, channel_axis, batch_axes)
    problem = _pose(data, axes, prior, weight, fidelity, spacing, bounds)
    strength = checks.number("strength", strength, 0)
    stopping = arguments.check_stopping(tol, max_iter)
    method = arguments.check_solver(solver)
    arguments.check_callback(callback)
    if weight is None and spacing is None:
        arguments.check_colours_named(axes)
    home = module_of(data)
    reporter = Reporter(callback, axes.restore_item, home)

    def work(xp: Any) -> tuple[Problem, Solution]:
        posed = problem.moved(xp)
        if weight is None:
            posed = _tune(posed, prior, strength, axes, reporter)
        else:
            scaled = posed.weight if strength == 1 else posed.weight * strength
            posed = replace(posed, prior=complete_prior(posed), weight=scaled)
        return posed, solve_batch(posed, axes, method, stopping, reporter)

    solved, solution = run_on(device, data, axes.items, work)
    if not reporter.cancelled:
        warn_unless_converged(solution)
    used = problem.weight if weight is not None and strength == 1 else solved.weight
    return Result(
        prior=solved.prior,
        weight=_public_weight(move(used, home), axes),
        **solution._replace(image=move(solution.image, home))._asdict(),
    )


class Choice(NamedTuple):
    """The prior that `denoise` chose for an image, and the weight for any crop of that image."""

    prior: Prior
    weight: Callable[[Array], float | Array]


def choose_model(
    image: ArrayLike,
    prior: Prior | None = None,
    *,
    fidelity: Fidelity = _LEAST_SQUARES,
    channel_axis: int | None = None,
    batch_axes: int | Sequence[int] = (),
    spacing: Sequence[float] | None = None,
) -> Choice:
    """Choose as `denoise` would, once for all the previews of an image."""
    data = as_numbers("image", image)
    axes = Axes(data.shape, channel_axis, batch_axes)
    problem = _pose(data, axes, prior, None, fidelity, spacing, None)
    recipe = choose_recipe(problem, prior, lambda _: True)

    def weight(crop: Array) -> float | Array:
        return _public_weight(recipe.weight(axes.arrange(as_numbers("image", crop))), axes)

    return Choice(recipe.model.prior, weight)


def _pose(
    data: Array,
    axes: Axes,
    prior: Any,
    weight: Any,
    fidelity: Any,
    spacing: Any,
    bounds: Any,
) -> Problem:
    """Check the model's arguments, and return the problem of the whole batch."""
    prior = arguments.check_kind("prior", TV() if prior is None else prior, Prior, "TV()")
    fidelity = arguments.check_kind("fidelity", fidelity, Fidelity, "L2()")
    weight = 0.0 if weight is None else arguments.check_weight(weight, axes)
    weight_channels = 1
    if not isinstance(weight, float):
        weight = axes.arrange(weight)
        weight_channels = weight.shape[len(axes.batch)]
    arranged = axes.arrange(data)
    arguments.check_mix(prior, arranged.shape[len(axes.batch)], weight_channels)
    spacing = arguments.check_spacing(spacing, axes)
    bounds = arguments.check_bounds(bounds, data, fidelity)
    arguments.check_counts(data, fidelity)
    return Problem(arranged, prior, weight, fidelity, spacing, bounds)


def _tune(
    problem: Problem, prior: Prior | None, strength: float, axes: Axes, reporter: Reporter
) -> Problem:
    """Fill in the prior and the weight from the data."""
    # Choosing takes about as long as solving this many samples.
    first = problem.data[(0,) * len(axes.batch)]
    with reporter.choosing(first, min(4e6 / (4e6 + problem.data.size), 0.5)) as keep_going:
        recipe = choose_recipe(problem, prior, keep_going)
    return replace(problem, prior=recipe.model.prior, weight=recipe.weight(problem.data, strength))


def _public_weight(weight: float | Array, axes: Axes) -> float | Array:
    return weight if isinstance(weight, float) else axes.restore(weight)
