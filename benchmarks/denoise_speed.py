"""Time denoising beside scikit-image, and measure its memory and its previews."""

import functools

import numpy as np
from common import (
    camera,
    header,
    headline,
    noisy,
    peak_memory,
    race,
    row,
    seconds,
)
from skimage.restoration import denoise_tv_chambolle

import tvq_core as tvq
from tvq_core.errors import collecting_warnings

WEIGHT = 0.1


def energy(image, data):
    image = image.astype(float)
    slopes = (np.diff(image, axis=a, append=image.take([-1], a)) for a in range(image.ndim))
    return ((image - data) ** 2).sum() / 2 + WEIGHT * np.sqrt(sum(s**2 for s in slopes)).sum()


def fewest_iterations(error):
    """Return a count, within 2 % of the least, at which `error` is below 1e-3."""
    count, known = 240, {}
    while True:
        known[count] = error(count)
        enough = min((n for n in known if known[n] <= 1e-3), default=None)
        short = max((n for n in known if known[n] > 1e-3), default=0)
        if enough and enough <= 1.02 * short + 1:
            return enough
        guess = count * (known[count] / 1e-3) ** 0.7 * (0.992 if count == enough else 1.008)
        count = int(np.clip(round(guess), short + 1, (enough or 10**6) - 1))


def compare(shape, denoise):
    data = noisy(camera(shape))
    exact = denoise(data, weight=WEIGHT, tol=1e-6)
    minimum = energy(exact.image, data) * (1 - exact.gap)
    ours = functools.partial(denoise, data, weight=WEIGHT, tol=1e-3)

    def theirs(count):
        return denoise_tv_chambolle(data, WEIGHT, eps=0, max_num_iter=count)

    count = fewest_iterations(lambda count: energy(theirs(count), data) / minimum - 1)
    fast, slow, after = race(ours, lambda: theirs(count), ours, rounds=2)
    fast = min(fast, after)
    error = energy(ours().image, data) / minimum - 1
    size = " x ".join(map(str, shape))
    mine = f"{1e3 * fast:.1f} ms, {ours().iterations} iterations, error {error:.1e}"
    row(size, mine, f"{slow:.2f} s, {count} iterations", f"{slow / fast:.0f}")
    headline(
        f"TV denoising, {size}",
        f"{1e3 * fast:.0f} ms, {slow / fast:.0f} times faster",
        f"scikit-image {slow:.1f} s",
    )


def speed(device):
    header("TV to an energy error of 1e-3", "tvq_core", "scikit-image", "Times faster")
    for shape in [(512, 512), (2048, 2048), (128, 256, 256)]:
        compare(shape, functools.partial(tvq.denoise, device=device))


def iterations(device):
    denoise = functools.partial(tvq.denoise, device=device)
    header("One iteration at 1024 x 1024", "ns a pixel", "Against TV")
    data = noisy(camera((1024, 1024)))
    priors = [*(tvq.TV(q=q) for q in (1, 0.9, 0.5, 0.1, 0)), tvq.TGV()]
    runs = [
        functools.partial(denoise, data, prior, weight=WEIGHT, tol=0, max_iter=count)
        for prior in priors
        for count in (550, 50)
    ]
    with collecting_warnings([]):
        times = race(*runs, rounds=5, budget=1e-3)
    costs = (times[::2] - times[1::2]) / 500 / data.size * 1e9
    for prior, cost in zip(priors, costs, strict=True):
        row(f"{type(prior).__name__}(q={prior.q:g})", f"{cost:.2f}", f"{cost / costs[0]:.2f}")


def sizes(device):
    denoise = functools.partial(tvq.denoise, device=device)
    header("Shape", "TV with tol=1e-3, ns a pixel", "All defaults, ns a pixel")
    for shape in [(512, 512), (2048, 2048), (8192, 8192), (32, 256, 256), (128, 384, 384)]:
        data = noisy(camera(shape))
        given = seconds(functools.partial(denoise, data, weight=WEIGHT, tol=1e-3), 4)
        default = seconds(functools.partial(denoise, data), 4)
        row(" x ".join(map(str, shape)), *(f"{t / data.size * 1e9:.0f}" for t in (given, default)))


IMAGES = """
import numpy as np, tvq_core as tvq
def image(side):
    levels = np.linspace(1, 40, side)
    rows = (np.random.default_rng(n).poisson(levels) for n in range(side))
    return np.fromiter(rows, (np.float32, side), side)
small, big = lambda: image(512), lambda: image(4096)
"""


def memory(_):
    header("Peak memory at 4096 x 4096", "Above idle, in inputs (the input included)")
    for name, arguments in (
        ("TV with a given weight", "data, weight=4"),
        ("TV with an automatic weight map", "data, tvq.TV()"),
        ("All defaults", "data"),
        ("All defaults, as a volume of 64 slices", "data.reshape(64, -1, len(data) // 8)"),
    ):
        peak = peak_memory(IMAGES, f'tvq.denoise({arguments}, device="cpu")')
        row(name, f"{peak / (4 * 4096**2):.1f}")


def preview(device):
    header("A preview of 512 x 512", "Seconds")
    denoise, data = functools.partial(tvq.denoise, device=device), noisy(camera((512, 512)))
    plan = tvq.choose(tvq.denoise, data)
    moved = seconds(lambda: denoise(data, plan=plan))
    row("The first, with all defaults", f"{seconds(lambda: denoise(data)):.3f}")
    row("After a move of the slider", f"{moved:.3f}")


PARTS = speed, iterations, sizes, memory, preview
