"""The steps of a task that fits the common model: its checks, its weight, and its result."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

from ..auto.exponents import exponents_of
from ..auto.inverse import choose_for_operator, completed_exactly
from ..auto.weight_rules import NoiseWeight
from ..auto.weights import choose_weight, completed_prior
from ..backend.arrays import Axes
from ..backend.memory import Array, module_of, move, to_host
from ..errors import InputError
from ..model.fidelities import L2
from ..model.fidelities.within import Within
from ..model.operators.base import Operator
from ..model.priors import TV, Prior, VariableTV
from ..model.priors.along_axes import check_axes
from ..result import Result
from ..solvers.choice import named_solver
from ..solvers.problem import DataTerm, Domain, Problem, Solution, Stopping
from . import arguments
from .batch import Reporter, first_image, solve_batch
from .driver import Task
from .plan import Plan
from .request import Context
from .resources import room

Chooser = Callable[
    [Problem, Prior | None, Callable[[float], bool]], tuple[Prior, NoiseWeight | float]
]


class ImageTask(Task[Problem, Result]):
    """The `problem` of a whole batch, from its arranged samples, for an image with these `axes`.

    The `chooser` sets the prior and the weight from the data. The default suits a direct image, or
    an `operator` whose samples form a picture.
    """

    streams = True

    def __init__(
        self,
        samples: Array,
        axes: Axes,
        plan: Plan,
        context: Context,
        operator: Operator | None = None,
        chooser: Chooser | None = None,
    ) -> None:
        super().__init__(samples, plan, context)
        self.axes, self.items = axes, axes.items
        self._chooser = chooser or (choose_weight if operator is None else choose_for_operator)
        prior = check_axes(plan.prior or TV(), axes.item_layout)
        fidelity, exact = plan.fidelity, bool(plan.exact)
        if exact and fidelity != L2():
            raise InputError("exact=True meets the data, so no fidelity applies. Leave either out.")
        arguments.check_plug_and_play(prior, fidelity, operator, plan.solver)
        weight, channels = 1.0, len(axes.batch)
        if not (plan.weight is None or isinstance(plan.weight, NoiseWeight)):
            weight = arguments.check_weight(plan.weight, axes)
            weight = weight if isinstance(weight, float) else axes.arrange(weight)
        weight_channels = 1 if isinstance(weight, float) else weight.shape[channels]
        arguments.check_mix(prior, samples.shape[channels], weight_channels)
        data_term = DataTerm(samples, Within() if exact else fidelity, operator, exact=exact)
        spacing = arguments.check_spacing(context.layout.spacing, axes)
        bounds = arguments.check_bounds(plan.bounds, samples, fidelity)
        domain = Domain(spacing, bounds, layout=axes.item_layout)
        exponents = arguments.check_exponents(prior, axes)
        self.problem = Problem(data_term, prior, weight, domain, exponents, plan.penalties)
        arguments.check_counts(samples, fidelity)
        self._check_room()

    def state(self, xp: Any) -> Problem:
        return self.problem.moved(xp)

    def choose(self, state: Problem, reporter: Reporter) -> Plan:
        plan, prior, weight = self.plan, state.prior, self.plan.weight
        if plan.exact:
            prior = completed_exactly(state, lambda: self._first_image(state)).prior
        elif weight is None:
            # Choosing for denoising takes about as long as solving this many samples.
            share = min(4e6 / (4e6 + state.data.size), 0.1 if state.data_term.operator else 0.5)
            with reporter.choosing(lambda: self._first_image(state), share) as keep_going:
                prior, weight = self._chooser(state, plan.prior and prior, keep_going)
        elif not prior._complete and state.data_term.operator is None:
            prior = completed_prior(prior, state)
        elif not prior._complete:
            prior, _ = self._chooser(state, prior, lambda _: True)
        solver = plan.solver or named_solver(replace(state, prior=prior))
        return replace(plan, prior=prior, weight=weight, solver=solver)

    def follow(self, state: Problem, plan: Plan, reporter: Reporter) -> Problem:
        assert plan.prior is not None
        problem = replace(state, prior=plan.prior)
        if isinstance(plan.weight, NoiseWeight):
            problem = replace(problem, weight=plan.weight.weight(problem, plan.strength))
        elif plan.weight is not None and not plan._has_map:
            problem = replace(problem, weight=plan.weight * plan.strength)
        elif plan._has_map and plan.strength != 1:
            problem = replace(problem, weight=problem.weight * plan.strength)
        return self._with_exponents(problem, plan.edge_level)

    def solve(self, state: Problem, plan: Plan, reporter: Reporter, xp: Any) -> Solution:
        stopping = self.stopping._replace(schedule=plan.schedule)
        return solve_batch(state, self.axes, plan.solver, stopping, reporter, xp)

    def result(self, state: Problem, plan: Plan, solution: Solution) -> Result:
        is_as_given = plan._has_map and plan.strength == 1
        weight = move(self.problem.weight if is_as_given else state.weight, self.home)
        return Result(
            prior=self._public_prior(state),
            weight=weight if isinstance(weight, float) else self.axes.restore(weight),
            plan=plan,
            **solution._replace(image=move(solution.image, self.home)).reported(state.prior),
        )

    def shown(self, state: Problem, image: Array) -> Array:
        return self.axes.restore_item(image)

    def check_feasible(self) -> None:
        """Refuse bounds that leave out exact data, which is in the image's own units."""
        problem, xp = self.problem, module_of(self.problem.data)
        if isinstance(problem.data_term.fidelity, Within) and self.plan.bounds is not None:
            (low, high), slack, data = (
                problem.domain.bounds,
                problem.data_term.fidelity.slack,
                problem.data,
            )
            if (((data < low - slack) | (data > high + slack)) & xp.isfinite(data)).any():
                raise InputError(
                    "The image reaches beyond bounds, so both cannot be met. Widen them, clip the "
                    "image, or pass exact=False."
                )

    def _first_image(self, problem: Problem) -> Array:
        return first_image(problem.with_maps(lambda array: array[(0,) * len(self.axes.batch)]))

    def _with_exponents(self, problem: Problem, level: float | None) -> Problem:
        """Give `VariableTV` the exponents of the data, or of what plain TV makes of it."""
        if problem.exponents is not None or not problem.prior._holds(VariableTV):
            return problem
        guide = problem.data
        if (
            problem.data_term.operator
            or problem.data_term.start is not None
            or problem.data_term.fidelity._resists_outliers
        ):
            weight = problem.weight * problem.prior._size(1.0, 1.0)
            plain, quiet = replace(problem, prior=TV(), weight=weight), Reporter(None)
            guide = self.axes.arrange(solve_batch(plain, self.axes, None, Stopping(), quiet).image)
        return replace(problem, exponents=exponents_of(guide, problem.ndim, level))

    def _public_prior(self, solved: Problem) -> Prior:
        prior = solved.prior
        if not isinstance(prior, VariableTV) or prior.exponent is not None:
            return prior
        whole = self.axes.restore(to_host(solved.exponents))
        return replace(prior, exponent=whole.squeeze(self.axes.channel))

    def _check_room(self) -> None:
        """Refuse at once what a solver of the caller's has no memory for."""
        solver, device = self.plan.solver, "cuda" if self.context.device == "cuda" else "cpu"
        needed = solver._memory(self.problem) if solver else 0
        if (free := room(needed, device)) is not None:
            raise InputError(
                f"{solver} needs {needed / 2**30:.1f} GiB of memory for this image, but "
                f"{free / 2**30:.1f} GiB are free. Crop the image, or leave solver out."
            )


def checked_axes(image: Array, plan: Plan, context: Context) -> Axes:
    """Return the roles of an image's axes, and warn if its colours seem to be taken for space."""
    axes = context.axes(image.shape)
    if plan.weight is None and context.layout.spacing is None:
        arguments.check_colours_named(axes)
    return axes
