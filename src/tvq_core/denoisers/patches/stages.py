"""Three denoisers in a row, each of which is guided by what those before it found.

1. Waves that are weaker than the noise are dropped, in small windows.
2. Non-local means judges by that result which pixels are alike. It keeps edges free of ripples.
3. A Wiener filter in larger windows takes the power of each wave from the first two.

`finish` then blends the last two.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from ...backend.memory import Array
from ...model.operators.windowed_fourier import Window
from .finish import finished
from .noise import Noise
from .pieces import part_of
from .shrinkage import Rule, Shrinker
from .similar_pixels import averaged

_WORK = 0.28, 0.12, 0.5, 0.1  # The share of the time that each stage takes.


class Settings(NamedTuple):
    """How the stages shrink, and how they are blended."""

    threshold: float  # The power, over the noise's, of a wave that the first stage halves.
    tilt: float  # The threshold rises with the frequency to this power.
    smoothed_share: float  # The first stage's share, beside the noisy image, in what is averaged.
    pilot_share: float  # The second stage's share, beside the first's, in the pilot.
    wiener_half: float  # The pilot's power, over the noise's, of a wave that the third halves.
    final_share: float  # The second stage's share, beside the third's, in the result's fine detail.

    @classmethod
    def at(cls, softness: float) -> "Settings":
        """Return the settings for a softness, from 0 for photographs to 1 for micrographs."""
        pairs = zip(CRISP, SOFT, strict=True)
        return cls(*(crisp + softness * (soft - crisp) for crisp, soft in pairs))

    @property
    def first_rule(self) -> Rule:
        """The rule of the first stage, which is nearly a threshold."""
        return Rule(self.threshold, 8, self.tilt)


# Fitted to photographs, and to simulated cells. `benchmarks/refit_patches.py` refits them.
CRISP = Settings(
    threshold=2.99,
    tilt=0.13,
    smoothed_share=0.57,
    pilot_share=0.07,
    wiener_half=2.64,
    final_share=0.81,
)
SOFT = Settings(
    threshold=3.64,
    tilt=0.92,
    smoothed_share=0.87,
    pilot_share=0.85,
    wiener_half=1.6,
    final_share=0.46,
)


def denoised(
    image: Array,
    noise: Noise,
    windows: tuple[Sequence[Window], Sequence[Window]],
    settings: Settings,
    advance: Callable[[float], None],
) -> Array:
    """Denoise a real array with two axes or more, in small and then in large `windows`.

    `advance` is told each share of the work.
    """
    first, second, third, last = (part_of(advance, share) for share in _WORK)
    small, large = windows
    pilot = Shrinker(image, noise, small, settings.first_rule).shrunk(image, image, first)
    means = averaged(_blend(image, pilot, settings.smoothed_share), pilot, noise, second)
    pilot = _blend(pilot, means, settings.pilot_share)
    result = Shrinker(image, noise, large, Rule(settings.wiener_half, 2)).shrunk(
        image, pilot, third
    )
    del pilot
    # Where planes borrow from each other, a dimmed spot is the sign that they should not.
    are_apart = all(window.size == 1 for window in small[:-2])
    return finished(image, result, means, noise, settings.final_share, are_apart, last)


def _blend(start: Array, end: Array, share: float) -> Array:
    blend = end - start
    blend *= share
    blend += start
    return blend
