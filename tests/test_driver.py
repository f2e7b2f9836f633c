"""A new task gets progress, cancelling and the warning of a short run from the driver alone."""

import numpy as np
import pytest

import tvq_core as tvq
from tvq_core.pipeline.driver import Controls, Task, run, settle
from tvq_core.solvers.problem import Solution


class Halving(Task):
    """Halves its data until the peak is below `tol`."""

    def __init__(self, data, **keywords):
        self.data, self.controls = np.asarray(data, float), Controls.among(keywords)

    def pose(self, xp):
        return xp.asarray(self.data)

    def solve(self, posed, reporter, xp):
        tol, most = self.controls.stopping
        for count in range(1, most + 1):
            posed = posed / 2
            state = Solution(posed, count, bool(posed.max() <= tol), float(posed.sum()), None)
            if reporter(count / most, state) or state.converged:
                break
        return state

    def result(self, posed, solution):
        return solution

    def shown(self, posed, image):
        return -image

    def energy(self, posed, energy):
        return 10 * energy


def test_a_callback_sees_the_callers_image_and_energy_and_can_cancel():
    seen = []

    def callback(progress):
        seen.append((progress.fraction, progress.image[0], progress.energy))
        return progress.iteration == 2

    solution = run(Halving([8], tol=0.1, max_iter=10, callback=callback))
    assert seen == [(0.1, -4, 40), (0.2, -2, 20)]
    assert (solution.iterations, solution.converged) == (2, False)


def test_only_running_out_of_iterations_warns():
    assert run(Halving([8], tol=1, max_iter=10)).iterations == 3
    with pytest.warns(tvq.ConvergenceWarning, match="after 2 iterations"):
        run(Halving([8], tol=1, max_iter=2))


def test_settling_does_not_solve():
    assert settle(Halving([8], tol=1, max_iter=1, callback=pytest.fail)) == [8]


@pytest.mark.parametrize("keywords", [{"device": "gpu"}, {"callback": 3}, {"max_iter": 0}])
def test_controls_are_checked(keywords):
    with pytest.raises(tvq.InputError, match=next(iter(keywords))):
        run(Halving([8], **{"tol": 1, "max_iter": 5} | keywords))
