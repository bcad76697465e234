"""The problems of a campaign, and the terms on which they are run."""

import dataclasses
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from typing import Any

import numpy as np

from ray_de.campaign.instance import ProblemInstance
from ray_de.core import checks, limits
from ray_de.evaluation.command.command import Command
from ray_de.evaluation.constraints import parse as parse_constraints
from ray_de.evaluation.objective import Objective
from ray_de.islands.config import BUDGET_PER_DIMENSION
from ray_de.space import Space
from ray_de.suites import catalogue
from ray_de.suites.problem import Problem

DEFAULT_TARGET = 1e-8


@dataclass(frozen=True)
class Case:
    """A problem of your own, or a built-in one on other terms than the campaign's.

    Attributes:
        problem: The name of a built-in problem or suite, a ``problem(...)``, a function or a
            ``Command(...)``.
        space: As in ``minimize``; or one (low, high), which is repeated for each of ``dims``.
        label: Its name in the results. By default the problem's or the function's.
        options: Of ``problem(...)``, for a problem that is given by name.
        optimum: The best value of your own problem. Without one, its error is its value.
        dims, budget, budget_per_dim, target, stop_at_target: In place of the campaign's.
        args, vectorized, constraints, maximize, noisy: As in ``minimize``.
    """

    problem: str | Callable[..., Any]
    space: Any = None
    _: KW_ONLY
    label: str | None = None
    options: Mapping[str, Any] = field(default_factory=dict)
    optimum: float | None = None
    dims: Sequence[int] | None = None
    budget: int | None = None
    budget_per_dim: int | None = None
    target: float | None = None
    stop_at_target: bool | None = None
    args: tuple[Any, ...] = ()
    vectorized: bool = False
    constraints: Any = ()
    maximize: bool = False
    noisy: bool = False

    def __post_init__(self) -> None:
        if not (isinstance(self.problem, str) or callable(self.problem)):
            raise TypeError(
                f"a problem must be a name or a function, not {checks.describe(self.problem)}"
            )
        if self.label is not None:
            checks.text("label", self.label)
        if not isinstance(self.args, tuple | list):
            raise TypeError(f"args must be a tuple, not {checks.describe(self.args)}")
        if self.options and not isinstance(self.problem, str):
            raise ValueError(f"{', '.join(self.options)}: only for a built-in problem's name")
        if self.is_built_in and (self.space is not None or self.optimum is not None):
            raise ValueError("a built-in problem has its own space and optimum; leave them out")
        if self.optimum is not None:
            object.__setattr__(self, "optimum", checks.number("optimum", self.optimum))
        for name in ("vectorized", "maximize", "noisy"):
            checks.boolean(name, getattr(self, name))

    @property
    def is_built_in(self) -> bool:
        return isinstance(self.problem, str | Problem)

    @property
    def name(self) -> str:
        own = self.problem.name if isinstance(self.problem, Problem) else self.problem
        if not isinstance(own, str):
            own = getattr(own, "__name__", type(own).__name__)
        return self.label or str(own)

    def members(self) -> list["Case"]:
        """Itself, or for a suite a case for each of its problems."""
        if not (isinstance(self.problem, str) and catalogue.is_suite(self.problem)):
            return [self]
        return [
            dataclasses.replace(self, problem=name, label=name.replace(self.problem, self.name, 1))
            for name in catalogue.problems(self.problem)
        ]


@dataclass(frozen=True)
class Terms:
    """How long a run goes on, and in which dimensions. None leaves it to the campaign."""

    dims: Sequence[int] | None
    budget: int | None
    budget_per_dim: int | None
    target: float | None
    stop_at_target: bool | None

    @classmethod
    def of(cls, source: object) -> "Terms":
        return cls(*(getattr(source, entry.name) for entry in dataclasses.fields(cls)))

    def __post_init__(self) -> None:
        if self.dims is not None:
            dims = (
                self.dims
                if isinstance(self.dims, list | tuple | range | np.ndarray)
                else [self.dims]
            )
            if len(dims) == 0:
                raise ValueError("dims is empty; give a list such as [10, 30]")
            whole = (checks.integer("dims", dim, 1, limits.DIMENSIONS) for dim in dims)
            object.__setattr__(self, "dims", list(dict.fromkeys(whole)))
        if self.budget is not None and self.budget_per_dim is not None:
            raise ValueError("give either budget or budget_per_dim, not both")
        for name in ("budget", "budget_per_dim"):
            if (count := getattr(self, name)) is not None:
                object.__setattr__(self, name, checks.integer(name, count, 1, limits.BUDGET))
        if self.target is not None:
            checks.number("target", self.target)
        if self.stop_at_target is not None:
            checks.boolean("stop_at_target", self.stop_at_target)

    def over(self, general: "Terms") -> "Terms":
        own = {name: value for name, value in vars(self).items() if value is not None}
        if self.budget or self.budget_per_dim:
            own |= {"budget": self.budget, "budget_per_dim": self.budget_per_dim}
        return dataclasses.replace(general, **own)


def pose(problems: Sequence[Any], general: Terms) -> list[ProblemInstance]:
    """A ``Case`` takes the place of a bare name with its label, such as one from a suite."""
    by_label: dict[str, list[Case]] = {}
    bare: set[str] = set()
    for entry in problems:
        for case in (entry if isinstance(entry, Case) else Case(entry)).members():
            if isinstance(entry, str):
                if by_label.setdefault(case.name, [case])[0] is case:
                    bare.add(case.name)
            else:
                earlier = [] if case.name in bare else by_label.get(case.name, [])
                by_label[case.name] = [*earlier, case]
                bare.discard(case.name)
    posed: dict[tuple[str, int], ProblemInstance] = {}
    for label, cases in by_label.items():
        with checks.about(f"problem {label!r}"):
            for each in (each for case in cases for each in _posed(case, general)):
                if posed.setdefault((label, each.dim), each) is not each:
                    raise ValueError(f"it is there twice in {each.dim} dimensions; give a label")
    by_dim = len(general.dims or ()) > 1
    return sorted(posed.values(), key=lambda each: each.dim * by_dim)


def _posed(case: Case, general: Terms) -> Iterator[ProblemInstance]:
    terms = Terms.of(case).over(general)
    for fun, space in _forms(case, terms.dims):
        if isinstance(fun, Command):
            fun.check(space, runs_here=False)
        optimum = case.optimum
        if isinstance(fun, Problem) and not case.maximize:
            optimum = fun.optimum
        target, stops = terms.target, terms.target is not None
        if optimum is None and case.target is None:  # the campaign's is an error, not a value
            target = None
        elif target is None:
            target = DEFAULT_TARGET
        stops = stops if terms.stop_at_target is None else terms.stop_at_target
        constraints = parse_constraints(case.constraints, space.dim)
        yield ProblemInstance(
            label=case.name,
            objective=Objective(fun, space, tuple(case.args), case.vectorized, constraints),
            budget=terms.budget or (terms.budget_per_dim or BUDGET_PER_DIMENSION) * space.dim,
            target=target,
            stop_at_target=stops and target is not None,
            optimum=optimum,
            maximize=case.maximize,
            noisy=case.noisy,
        )


def _forms(case: Case, dims: Sequence[int] | None) -> list[tuple[Callable[..., Any], Space]]:
    """The function and its space in each dimension. One with a fixed dimension keeps that."""
    fun, space = case.problem, case.space
    if isinstance(fun, str):
        entry = catalogue.CATALOGUE.get(fun)
        is_fixed = entry and len(entry.dims) == 1 and case.dims is None
        wanted: Sequence[int | None] = [None] if is_fixed or not dims else dims
        problems = [catalogue.problem(fun, dim, **case.options) for dim in wanted]
        return [(problem, problem.space) for problem in problems]
    if isinstance(fun, Problem):
        return [(fun, fun.space)]
    if not (isinstance(space, list | tuple) and space and all(map(checks.is_real, space))):
        return [(fun, Space.parse(space))]
    if not dims:
        raise ValueError("one (low, high) for all variables needs dims")
    return [(fun, Space.parse([space] * dim)) for dim in dims]
