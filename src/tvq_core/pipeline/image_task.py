"""One call of a task that fits the common model: its checks, its weight, and its result."""

import dataclasses
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

from .. import checks
from ..auto.exponents import exponents_of
from ..auto.inverse import choose_for_operator, completed_exactly
from ..auto.recipe import Recipe, choose_recipe, complete_prior
from ..backend.arrays import Axes, as_samples
from ..backend.memory import Array, module_of, move, to_host
from ..errors import InputError
from ..model.fidelities import L2, Fidelity
from ..model.fidelities.within import Within
from ..model.operators.base import Operator
from ..model.priors import TV, Prior
from ..result import Result
from ..solvers.problem import DataTerm, Domain, Problem, Solution, Stopping
from . import arguments
from .batch import Reporter, first_image, solve_batch
from .driver import Controls, Task
from .resources import room

LEAST_SQUARES = L2()
Chooser = Callable[[Problem, Prior | None, Callable[[float], bool]], Recipe]


@dataclass(frozen=True, eq=False)
class Keywords:
    """The shared keywords, as the caller gave them."""

    prior: Any = None
    weight: Any = None
    strength: Any = 1.0
    fidelity: Any = LEAST_SQUARES
    exact: Any = False
    channel_axis: Any = None
    batch_axes: Any = ()
    spacing: Any = None
    bounds: Any = None
    solver: Any = None
    tol: Any = None
    max_iter: Any = None
    device: Any = "auto"
    overlap: Any = None
    callback: Any = None

    @classmethod
    def among(cls, given: Mapping[str, Any]) -> Self:
        """Pick them from a task's arguments. An `exact` of ``None`` holds unless ruled out."""
        keywords = cls(
            **{f.name: given[f.name] for f in dataclasses.fields(cls) if f.name in given}
        )
        if keywords.exact is not None:
            return keywords
        is_plain = (
            checks.number("strength", keywords.strength, 0) == 1 and keywords.fidelity == L2()
        )
        return replace(keywords, exact=is_plain and keywords.weight is None)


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
        keywords: Keywords,
        operator: Operator | None = None,
        chooser: Chooser | None = None,
    ) -> None:
        chooser = chooser or (choose_recipe if operator is None else choose_for_operator)
        self.axes, self.keywords, self._chooser = axes, keywords, chooser
        self.data, self.items = samples, axes.items
        self._edge_level: float | None = None
        prior = TV() if keywords.prior is None else keywords.prior
        prior = arguments.check_kind("prior", prior, Prior, "TV()")._laid_out(axes.item_layout)
        if keywords.prior is not None:
            self.keywords = replace(keywords, prior=prior)
        fidelity = arguments.check_kind("fidelity", keywords.fidelity, Fidelity, "L2()")
        exact = arguments.check_exact(keywords.exact, keywords.weight)
        if exact and fidelity != L2():
            raise InputError("exact=True meets the data, so no fidelity applies. Leave either out.")
        arguments.check_filter(prior, fidelity, operator, keywords.solver)
        weight, channels = 1.0, len(axes.batch)
        if keywords.weight is not None:
            weight = arguments.check_weight(keywords.weight, axes)
            weight = weight if isinstance(weight, float) else axes.arrange(weight)
        weight_channels = 1 if isinstance(weight, float) else weight.shape[channels]
        arguments.check_mix(prior, samples.shape[channels], weight_channels)
        data_term = DataTerm(samples, Within() if exact else fidelity, operator, exact=exact)
        spacing = arguments.check_spacing(keywords.spacing, axes)
        domain = Domain(spacing, arguments.check_bounds(keywords.bounds, samples, fidelity))
        exponents = arguments.check_exponents(prior, axes)
        self.problem = Problem(data_term, prior, weight, domain, exponents)
        arguments.check_counts(samples, fidelity)
        self.strength = checks.number("strength", keywords.strength, 0)
        self.controls = Controls.among(vars(keywords))
        _check_room(self.problem, self.controls)

    @classmethod
    def of_image(cls, image: Any, keywords: Keywords, chooser: Chooser = choose_recipe) -> Self:
        """Return the task of an image that is measured directly."""
        data = as_samples("image", image)
        axes = Axes(data.shape, keywords.channel_axis, keywords.batch_axes)
        return cls(axes.arrange(data), axes, keywords, chooser=chooser)

    def recipe(self) -> Recipe:
        """Return the complete prior, and the recipe of any automatic weight, without the data."""
        if self.problem.data_term.exact or self.keywords.weight is not None:
            recipe = Recipe.fixed(self._tuned(self.pose(self.home), Reporter(None)), 1.0)
        else:
            recipe = self._chooser(self.problem, self.keywords.prior, lambda _: True)
        bare = recipe.model.with_maps(lambda _: None).with_data_term(operator=None)
        return replace(recipe, model=bare)

    def follow(self, recipe: Recipe, edge_level: float | None) -> None:
        """As a tile, take the whole image's recipe, and its level for `VariableTV`'s exponents."""
        self._chooser, self._edge_level = lambda *_: recipe, edge_level

    def pose(self, xp: Any) -> Problem:
        """Return the problem on a device."""
        return self.problem.moved(xp)

    def choose(self, posed: Problem, reporter: Reporter) -> Problem:
        """Fill in the prior, the weight and any exponents."""
        return self._with_exponents(self._tuned(posed, reporter))

    def solve(self, posed: Problem, reporter: Reporter, xp: Any) -> Solution:
        """Solve the items one by one."""
        solver, stopping = self.controls.solver, self.controls.stopping
        return solve_batch(posed, self.axes, solver, stopping, reporter, xp)

    def result(self, posed: Problem, solution: Solution) -> Result:
        """Return the image, with the model that reproduces it."""
        is_given = self.keywords.weight is not None and self.strength == 1
        weight = self.problem.weight if is_given else posed.weight
        return Result(
            prior=self._public_prior(posed),
            weight=self.public(move(weight, self.home)),
            **solution._replace(image=move(solution.image, self.home)).reported(posed.prior),
        )

    def shown(self, posed: Problem, image: Array) -> Array:
        """Return an item in the caller's layout."""
        return self.axes.restore_item(image)

    def check_feasible(self) -> None:
        """Refuse bounds that leave out exact data, which is in the image's own units."""
        problem, xp = self.problem, module_of(self.problem.data)
        if isinstance(problem.data_term.fidelity, Within) and self.keywords.bounds is not None:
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

    def public(self, weight: float | Array) -> float | Array:
        """Return a number, or an arranged map in the image's layout."""
        return weight if isinstance(weight, float) else self.axes.restore(weight)

    def _tuned(self, problem: Problem, reporter: Reporter) -> Problem:
        """Fill in the prior and the weight from the data."""
        first = problem.with_maps(lambda array: array[(0,) * len(self.axes.batch)])
        if problem.data_term.exact:
            return completed_exactly(problem, lambda: first_image(first))
        if self.keywords.weight is not None:
            prior = problem.prior
            if not prior._complete:
                is_direct = problem.data_term.operator is None
                prior = (
                    complete_prior(problem)
                    if is_direct
                    else self._chooser(problem, prior, lambda _: True).model.prior
                )
            weight = problem.weight if self.strength == 1 else problem.weight * self.strength
            return replace(problem, prior=prior, weight=weight)
        # Choosing for denoising takes about as long as solving this many samples.
        share = min(4e6 / (4e6 + problem.data.size), 0.1 if problem.data_term.operator else 0.5)
        with reporter.choosing(lambda: first_image(first), share) as keep_going:
            recipe = self._chooser(problem, self.keywords.prior, keep_going)
        weight = recipe.weight(problem.data, self.strength)
        return replace(problem, prior=recipe.model.prior, weight=weight)

    def _with_exponents(self, problem: Problem) -> Problem:
        """Give `VariableTV` the exponents of the data, or of what plain TV makes of it."""
        if problem.exponents is not None or not problem.prior._needs_exponents:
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
        return replace(problem, exponents=exponents_of(guide, problem.ndim, self._edge_level))

    def _public_prior(self, solved: Problem) -> Prior:
        prior = solved.prior
        if not prior._takes_exponents or prior._exponent is not None:
            return prior
        whole = self.axes.restore(to_host(solved.exponents))
        return prior._with_exponent(whole.squeeze(self.axes.channel))


def _check_room(problem: Problem, controls: Controls) -> None:
    """Refuse at once what a solver of the caller's has no memory for."""
    needed = controls.solver._memory(problem) if controls.solver else 0
    if (free := room(needed, "cuda" if controls.device == "cuda" else "cpu")) is not None:
        raise InputError(
            f"{controls.solver} needs {needed / 2**30:.1f} GiB of memory for this image, but "
            f"{free / 2**30:.1f} GiB are free. Crop the image, or leave solver out."
        )


def image_and_axes(image: Any, keywords: Keywords) -> tuple[Array, Axes]:
    """Return the checked image, which may be lazy, and the roles of its axes."""
    data = as_samples("image", image, lazy=True)
    axes = Axes(data.shape, keywords.channel_axis, keywords.batch_axes)
    if keywords.weight is None and keywords.spacing is None:
        arguments.check_colours_named(axes)
    return data, axes
