"""The stages by which a solver that rounds powers off at zero comes down to the true energy."""

_TIGHTEST = 1e-7  # A lower tolerance narrows the smoothing no further.


class Smoothing:
    """The `width` of the rounding, in the scale of the image. It falls by a factor at each stage.

    It `is_done` once the last stage has ended, unless that stage is wider than the tolerance.
    """

    def __init__(self, first: float, fall: float, tol: float | None, is_convex: bool) -> None:
        self.width, self._fall, self.is_done = first, fall, False
        self._tol = tol or 1e-4
        self._least_gain = max(self._tol, _TIGHTEST) / 10
        self._least_width = max(self._tol, _TIGHTEST) * (0.02 if is_convex else 1e-4)

    def note_step(self, gain: float, energy: float) -> None:
        """End the stage if a step has lowered the energy by only a little."""
        if gain > max(self._least_gain, self.width / 10) * energy:
            return
        if self.width * self._fall > self._least_width:
            self.width *= self._fall
        else:
            self.is_done = self.width <= self._tol
