"""Hold the solvers against a lower bound for TV^q, and race the classical ones on the ROF model."""

import functools
import time
import warnings

import numpy as np
import skimage
from common import header, headline, noisy, row, save_figure, seconds

import tvq_core as tvq
from tvq_core import solvers

LOCAL = (
    solvers.PrimalDual(),
    solvers.ReweightedL1(),
    solvers.QuadraticSplitting(),
    solvers.HalfQuadratic(),
    solvers.SmoothingDescent(),
    solvers.ADMM(),
)
RACERS = {
    "Gradient descent": solvers.GradientDescent(),
    "Arrow-Hurwicz": solvers.ArrowHurwicz(),
    "ADMM": solvers.ADMM(),
    "Primal-dual": solvers.PrimalDual(accelerated=False),
    "Accelerated primal-dual": solvers.PrimalDual(),
}
CAMERA = noisy(skimage.data.camera()[::2, ::2] / 255)


def energy_of(image, data, q, weight):
    image = image.astype(float)
    slopes = np.hypot(*(np.diff(image, axis=a, append=image.take([-1], a)) for a in (0, 1)))
    return ((image - data) ** 2).sum() / 2 + weight * (slopes**q).sum()


def lower_bound(device):
    """Round each result to the levels, as the bound holds for images of those."""
    data, levels = CAMERA[32:96, 96:160], np.linspace(0, 1, 32)
    names = [type(solver).__name__ for solver in LOCAL]
    header("Above the bound, 64², 32 levels", "Lifting", *names)
    tvq.denoise(data[:8, :8], weight=0.1, solver=solvers.Lifting(levels), device=device)
    for q, weight in ((0.05, 0.02), (0.25, 0.03), (0.5, 0.045), (0.75, 0.06), (0.9, 0.07)):
        run = functools.partial(tvq.denoise, data, tvq.TV(q=q), weight=weight, device=device)
        start = time.perf_counter()
        lifted = run(solver=solvers.Lifting(levels))
        bound = lifted.energy * (1 - lifted.gap)
        cells = [f"{100 * (lifted.energy / bound - 1):.1f} %, {time.perf_counter() - start:.0f} s"]
        for solver in LOCAL:
            image = run(solver=solver).image
            rounded = levels[abs(image[..., None] - levels).argmin(axis=-1)]
            excess = energy_of(rounded, data, q, weight) / bound - 1
            taken = seconds(functools.partial(run, solver=solver), budget=0.2)
            cells.append(f"{100 * excess:.1f} %, {taken:.2g} s")
        row(f"q = {q}", *cells)
        if q == 0.5:
            headline("TV^q at q = 0.5, above the lower bound", cells[1], f"{cells[0]} (Lifting)")


def rof_race(device):
    """Time each solver at its fewest iterations that come within 1e-4 of the least energy."""
    from matplotlib.figure import Figure

    header("ROF, 256², to 1e-4 of the energy", "Weight", "Iterations", "Milliseconds")
    figure = Figure((11, 4.5), layout="constrained")
    for axes, inverse in zip(figure.subplots(1, 2, sharex=True, sharey=True), (16, 8), strict=True):
        run = functools.partial(tvq.denoise, weight=1 / inverse, device=device)
        least = run(CAMERA.astype(float), tol=1e-9).energy
        for name, solver in RACERS.items():
            curve = list(_errors(functools.partial(run, CAMERA, solver=solver), least))
            iterations, taken, errors = np.transpose(curve)
            row(name, f"1/{inverse}", f"{iterations[-1]:.0f}", f"{1e3 * taken[-1]:.1f}")
            axes.loglog(1e3 * taken, errors, label=name)
        axes.axhline(1e-4, color="grey", linestyle=":")
        axes.set(title=f"Weight 1/{inverse}", xlabel="Milliseconds", ylim=(5e-5, 1))
    figure.axes[0].set(ylabel="Energy above the least, as a share")
    figure.axes[0].legend(loc="upper right")
    save_figure("rof_race", figure)


def _errors(run, least):
    """Yield iterations, seconds and the error, for ever longer runs."""
    count, error = 2, np.inf
    while error > 1e-4:
        count += 1 + count // (6 if error < 4e-4 else 2)
        call = functools.partial(_unconverged, run, count)
        error = call().energy / least - 1
        yield count, seconds(call, budget=0.05), error


def _unconverged(run, iterations):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", tvq.ConvergenceWarning)
        return run(max_iter=iterations, tol=1e-9)


PARTS = lower_bound, rof_race
