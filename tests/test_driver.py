"""A new task gets progress, cancelling and the warning of a short run from the driver alone."""

import numpy as np
import pytest

import tvq_core as tvq
from tvq_core.pipeline.driver import Task, run, settle
from tvq_core.pipeline.request import Context
from tvq_core.solvers.problem import Solution


class Halving(Task):
    """Halves its data until the peak is below `tol`."""

    def __init__(self, data, tol, max_iter, **context):
        plan = tvq.Plan("halve", tol=tol, max_iter=max_iter)
        super().__init__(np.asarray(data, float), plan, Context(**context))

    def state(self, xp):
        return xp.asarray(self.data)

    def solve(self, image, plan, reporter, xp):
        tol, most, _ = self.stopping
        for count in range(1, most + 1):
            image = image / 2
            state = Solution(image, count, bool(image.max() <= tol), float(image.sum()), None)
            if reporter(count / most, state) or state.converged:
                break
        return state

    def result(self, state, plan, solution):
        return solution

    def shown(self, state, image):
        return -image

    def energy(self, state, energy):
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
    assert settle(Halving([8], tol=1, max_iter=1, callback=pytest.fail)).max_iter == 1


@pytest.mark.parametrize("keywords", [{"device": "gpu"}, {"callback": 3}, {"max_iter": 0}])
def test_controls_are_checked(keywords):
    with pytest.raises(tvq.InputError, match=next(iter(keywords))):
        run(Halving([8], **{"tol": 1, "max_iter": 5} | keywords))
