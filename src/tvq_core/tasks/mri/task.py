"""Reconstruction: the model with coils and a Fourier transform as its operator."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, cast

from numpy.typing import ArrayLike, NDArray

from ...backend.arrays import as_numbers
from ...backend.memory import is_lazy, module_of
from ...model.penalties import SmoothPhase
from ...model.priors import Prior
from ...pipeline.devices import Device
from ...pipeline.driver import run
from ...pipeline.options import MriOptions
from ...pipeline.plan import Layout, Plan
from ...pipeline.request import Context, planned
from ...result import Callback
from ...solvers.problem import Solver
from .acquisition import Acquisition
from .lazy import LazyScan
from .steps import Measurements, MriTask, Reconstruction
from .trajectories import Units


def reconstruct(
    kspace: ArrayLike,
    prior: Prior | None = None,
    *,
    mask: ArrayLike | None = None,
    coil_axis: int | None = None,
    batch_axes: int | Sequence[int] = (),
    fft_axes: Sequence[int] | None = None,
    trajectory: ArrayLike | None = None,
    trajectory_units: Units = "cycles/pixel",
    shape: Sequence[int] | None = None,
    maps: ArrayLike | None = None,
    map_sets: int | None = None,
    shared_axes: int | Sequence[int] | None = None,
    calibration: int | ArrayLike | None = None,
    noise: ArrayLike | None = None,
    virtual_coils: int | None = None,
    weight: float | ArrayLike | None = None,
    strength: float = 1.0,
    exact: bool = False,
    spacing: float | Sequence[float] | None = None,
    solver: Solver | None = None,
    tol: float | None = None,
    max_iter: int | None = None,
    device: Device = "auto",
    callback: Callback | None = None,
    plan: Plan | None = None,
) -> Reconstruction:
    """Reconstruct an image, by minimizing ``|A u - kspace|**2 / 2 + weight * prior(u)``.

    ``A`` multiplies by each coil's map, takes the centred, unitary Fourier transform, and keeps the
    samples that were measured. Along a trajectory, each sample counts by the area it stands for.

    Parameters
    ----------
    kspace
        Complex samples, in any units. On a grid, the centre is at index ``N // 2``.
    prior
        Any prior, or a sum of them. ``None`` takes two wavelets; for a series, `LowRank` and a
        wavelet; and ``TV()`` if `exact`. If `weight` is left open too, the task also fills in
        partial Fourier by the phase, and solves a stack of stars slice by slice.
    mask
        True where a sample was taken; by default, where any coil's is not zero. It broadcasts
        against the k-space, and may leave out the coil and batch axes.
    coil_axis
        The axis of coils, if there is one.
    batch_axes
        Axes, such as slices, whose items are solved one by one.
    fft_axes
        The encoded axes; by default, all others. An axis that is none of these, such as time, is
        regularized but not transformed. With a `trajectory`, these are the axes of its samples.
    trajectory, trajectory_units
        For each sample off the grid, its place in k-space along each of the image's axes, in
        ``"cycles/pixel"`` (±0.5), ``"radians/pixel"`` (±π) or ``"cycles/fov"`` (±N/2).
    shape
        The image's size along the encoded axes. On a grid, it crops the result, which removes
        oversampling. With a trajectory, it is by default what the readout, a spiral's turns or a
        stack's partitions resolve.
    maps
        The coils' sensitivities, with the axes of the coil images; several sets go on a new first
        axis. ``None`` estimates them by ESPIRiT, or with few central lines, jointly with an image.
    map_sets
        How many sets to estimate. ``None`` takes two if the object exceeds the field of view.
    shared_axes
        Those of `batch_axes`, such as echoes, along which the slice stays the same. Their items
        share one set of maps, so the phase between them is right. ``None`` tells from the data.
    calibration
        The greatest width of the centre that maps are estimated from, 24 by default; or the
        Cartesian k-space of a reference scan, with the axes of the coil images.
    noise
        Noise samples as (coils, samples), or their covariance, by which the coils are whitened.
    virtual_coils
        How many mixtures of the coils to keep, for speed. ``None`` keeps up to 16.
    weight
        How much the prior counts against the data: larger smooths more. A number, or a map with the
        shape of the image before it is cropped. ``None`` chooses it from the scan.
    strength
        As for `denoise`.
    exact
        Meet the samples exactly and minimize the prior alone, for data without noise.
    spacing
        The pixel size along each of the image's axes but the batch axes.
    tol
        The relative change of the image in one iteration at which to stop.
    solver, max_iter, device, callback
        As for `denoise`.
    plan
        As for `denoise`.

    Returns
    -------
    Reconstruction
        Its ``image`` is complex, and has no coil axis.

    Raises
    ------
    InputError
        If an argument cannot be used.
    DeviceError
        If ``device="cuda"``, but no GPU can do the work.

    Examples
    --------
    >>> from tvq_core import TV, mri
    >>> phantom = mri.shepp_logan((64, 64))
    >>> kspace = mri.simulate(phantom) * mri.radial_mask((64, 64), 12)
    >>> bool(abs(mri.reconstruct(kspace, TV(q=0.5), exact=True).image - phantom).max() < 0.01)
    True
    """
    samples = as_numbers("kspace", kspace, lazy=True)
    is_scan = bool(getattr(calibration, "ndim", isinstance(calibration, list)))
    reference, width = (calibration, None) if is_scan else (None, cast(int | None, calibration))
    layout = Layout(coil_axis, batch_axes, spacing, samples.ndim)
    options = MriOptions(map_sets, shared_axes, width, virtual_coils)
    asked = Plan(
        "mri.reconstruct",
        prior,
        weight,
        strength,
        exact=exact,
        solver=solver,
        tol=tol,
        max_iter=max_iter,
        layout=layout,
        options=options,
    )
    if plan is None and asked._is_open:  # Only then does the task go beyond the stated energy.
        options = replace(options, in_slices=not is_scan, joint_maps=True, mean_start=True)
        asked = replace(asked, options=options, penalties=(SmoothPhase(),))
    plan = planned(asked, plan)
    context = Context(plan.layout, device, callback)
    scan = Measurements(
        samples, mask, fft_axes, trajectory, trajectory_units, shape, maps, reference, noise
    )
    if is_lazy(samples):
        return cast(Reconstruction, LazyScan(scan, plan, context).run())
    return run(MriTask(scan, plan, context))


def zero_filled(
    kspace: ArrayLike,
    *,
    mask: ArrayLike | None = None,
    coil_axis: int | None = None,
    batch_axes: int | Sequence[int] = (),
    fft_axes: Sequence[int] | None = None,
    trajectory: ArrayLike | None = None,
    trajectory_units: Units = "cycles/pixel",
    shape: Sequence[int] | None = None,
) -> NDArray[Any]:
    """Return the plain inverse transform, with zero for what was not sampled.

    Samples along a trajectory are compensated for their density. With one coil the image is
    complex; with several, it is their root sum of squares.

    Parameters
    ----------
    kspace, mask, coil_axis, trajectory, trajectory_units, shape
        As for `reconstruct`.
    batch_axes
        Axes, such as slices, whose items are transformed one by one.
    fft_axes
        The encoded axes; by default, all others. An axis that is none of these, such as time, is
        not transformed. With a `trajectory`, these are the axes of its samples.
    """
    roles = coil_axis, batch_axes, fft_axes
    acquisition = Acquisition(kspace, mask, roles, trajectory, trajectory_units, shape).in_slices()
    xp, images, items = module_of(acquisition.kspace), acquisition.images, []
    for index in acquisition.items:
        scan = acquisition.scan(index)
        scan.check_centred()
        image = scan.coil_image(0)
        for coil in range(1, acquisition.coils):
            image = xp.hypot(abs(image), abs(scan.coil_image(coil)))
        items.append(acquisition.cropped(image))
    whole = xp.stack(items).reshape(*images.lengths(images.batch), *items[0].shape)
    result: NDArray[Any] = images.restore_image(whole)
    return result
