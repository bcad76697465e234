"""The problems of a campaign: a ``Case`` as the user gives it, and its ``ProblemInstance``s."""

import dataclasses
import hashlib
import json
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from ray_de.campaign.indicator import DEFAULT_INDICATOR, INDICATORS, Indicator
from ray_de.core import checks, limits, seeds
from ray_de.core.objectives import Objectives
from ray_de.evaluation import identity
from ray_de.evaluation.command.command import Command
from ray_de.evaluation.constraints import EQUALITY_TOLERANCE
from ray_de.evaluation.constraints import parse as parse_constraints
from ray_de.evaluation.objective import Objective
from ray_de.islands.config import BUDGET_PER_DIMENSION
from ray_de.space import Space
from ray_de.store import schema
from ray_de.suites import catalogue
from ray_de.suites.problem import Problem, objectives_of

DEFAULT_TARGET = 1e-8
LINEAR_CHECKPOINTS = 50
CHECKPOINTS_PER_DECADE = 10


@dataclass(frozen=True)
class Case:
    """A problem of your own, or a built-in one with other settings than the campaign's.

    Attributes:
        problem: The name of a built-in problem or suite, a ``problem(...)``, a function or a
            ``Command(...)``.
        space: As in ``minimize``; or one (low, high), which is repeated for each of ``dims``.
        label: Its name in the results. By default the problem's or the function's.
        options: The options of ``problem(...)``, for a problem that is given by name.
        optimum: The best value of your own problem. Without one, its error is its value.
        ideal, nadir: With several objectives, the best and the worst value of interest of each, as
            a list or a dict. They set the indicator's scale. By default they are ``front``'s.
        front: The best known front, as rows of values, a table or a CSV file. IGD+ needs it.
        dims, budget, budget_per_dim, target, stop_at_target, indicator: They replace the
            campaign's.
        args, vectorized, constraints, equality_tolerance: As in ``minimize``.
        objectives, maximize, noisy: As in ``minimize``.
    """

    problem: str | Callable[..., Any]
    space: Any = None
    _: KW_ONLY
    label: str | None = None
    options: Mapping[str, Any] = field(default_factory=dict)
    optimum: float | None = None
    ideal: Mapping[str, float] | Sequence[float] | None = None
    nadir: Mapping[str, float] | Sequence[float] | None = None
    front: Any = None
    dims: Sequence[int] | None = None
    budget: int | None = None
    budget_per_dim: int | None = None
    target: float | None = None
    stop_at_target: bool | None = None
    indicator: str | None = None
    args: tuple[Any, ...] = ()
    vectorized: bool = False
    constraints: Any = ()
    equality_tolerance: float = EQUALITY_TOLERANCE
    objectives: Sequence[str] | None = None
    maximize: bool | Sequence[str] = False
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
        for name in ("vectorized", "noisy"):
            checks.boolean(name, getattr(self, name))
        if Objectives.parse(self.objectives, self.maximize) is None:
            checks.boolean("maximize", self.maximize)

    @property
    def is_built_in(self) -> bool:
        return isinstance(self.problem, str | Problem)

    @property
    def name(self) -> str:
        """The label, or else the name of the problem or function."""
        if self.label:
            return self.label
        if isinstance(self.problem, str):
            return self.problem
        if isinstance(self.problem, Problem):
            return self.problem.name
        return str(getattr(self.problem, "__name__", type(self.problem).__name__))

    def members(self) -> list["Case"]:
        """Expand a suite into a case for each of its problems. Any other case gives itself."""
        if not (isinstance(self.problem, str) and catalogue.is_suite(self.problem)):
            return [self]
        return [
            dataclasses.replace(self, problem=name, label=name.replace(self.problem, self.name, 1))
            for name in catalogue.problems(self.problem)
        ]


@dataclass(frozen=True)
class CaseSettings:
    """The settings that a campaign gives all its cases, and that a ``Case`` may override."""

    dims: Sequence[int] | None = None
    budget: int | None = None
    budget_per_dim: int | None = None
    target: float | None = None
    stop_at_target: bool | None = None
    indicator: str | None = None

    @classmethod
    def of(cls, source: object) -> "CaseSettings":
        """Read the settings from a ``Campaign`` or a ``Case``."""
        return cls(**{each.name: getattr(source, each.name) for each in dataclasses.fields(cls)})

    def __post_init__(self) -> None:
        if self.dims is not None:
            object.__setattr__(self, "dims", _distinct_dims(self.dims))
        if self.budget is not None and self.budget_per_dim is not None:
            raise ValueError("give either budget or budget_per_dim, not both")
        for name in ("budget", "budget_per_dim"):
            if (count := getattr(self, name)) is not None:
                object.__setattr__(self, name, checks.integer(name, count, 1, limits.BUDGET))
        if self.target is not None:
            checks.number("target", self.target)
        if self.stop_at_target is not None:
            checks.boolean("stop_at_target", self.stop_at_target)
        if self.indicator is not None:
            checks.one_of("indicator", self.indicator, INDICATORS)

    def with_defaults(self, defaults: "CaseSettings") -> "CaseSettings":
        """Fill in what is None from ``defaults``. Either kind of budget overrides both."""
        given = {name: value for name, value in vars(self).items() if value is not None}
        if self.budget or self.budget_per_dim:
            given |= {"budget": self.budget, "budget_per_dim": self.budget_per_dim}
        return dataclasses.replace(defaults, **given)


def _distinct_dims(dims: Any) -> list[int]:
    if not isinstance(dims, list | tuple | range | np.ndarray):
        dims = [dims]
    if len(dims) == 0:
        raise ValueError("dims is empty; give a list such as [10, 30]")
    checked = [checks.integer("dims", dim, 1, limits.DIMENSIONS) for dim in dims]
    return list(dict.fromkeys(checked))


@dataclass(frozen=True)
class ProblemInstance:
    """A problem in one dimension, with all that a run needs except a solver and a seed."""

    label: str
    objective: Objective
    budget: int
    target: float | None  # an error, not a value of the objective
    stop_at_target: bool
    optimum: float | None
    maximize: bool  # False with several objectives, which have their own directions
    noisy: bool
    indicator: Indicator | None  # with several objectives

    @property
    def dim(self) -> int:
        return self.objective.space.dim

    @property
    def n_objectives(self) -> int:
        return len(self.objective.objectives) if self.objective.objectives else 1

    @property
    def sign(self) -> float:
        """The factor that turns a value into a cost to minimise."""
        return -1.0 if self.maximize else 1.0

    @property
    def target_value(self) -> float | None:
        """The worst value whose error, as ``error_of`` rounds it, meets the target."""
        if self.target is None:
            return None
        value = (self.optimum or 0.0) + self.sign * self.target
        if self.error_of(value) > self.target:
            return float(np.nextafter(value, -self.sign * np.inf))
        return value

    @property
    def stopping_value(self) -> float | None:
        """The value at which a run stops, or None if it spends its budget."""
        return self.target_value if self.stop_at_target else None

    @cached_property
    def checkpoints(self) -> list[int]:
        """The evaluation counts at which curves are sampled, for a log or a linear axis."""
        per_decade = CHECKPOINTS_PER_DECADE
        steps = np.arange(per_decade, per_decade * np.log10(self.budget / 10))
        logarithmic = 10 ** (steps / per_decade)
        n_linear = min(LINEAR_CHECKPOINTS, self.budget // 10 + 1)
        linear = np.linspace(0, self.budget, n_linear + 1)[1:]
        return sorted({round(count) for count in (*logarithmic, *linear)})

    def error_of(self, value: Any) -> Any:
        """How far a value, or each in an array, falls short of the optimum (0 if unknown)."""
        return self.sign * (value - (self.optimum or 0.0))

    def seeded_objective(self, seed: int) -> Objective:
        """The objective with the noise that ``minimize`` would give it for this seed."""
        return dataclasses.replace(self.objective, key=seeds.evaluation_key(seed))

    def run_seed(self, campaign_seed: int, run: int) -> int:
        """The seed of a run, which is the same for every solver.

        Labels of one built-in problem share their seeds, and so their start populations.
        """
        fun = self.objective.fun
        name: str | list[Any] = self.label
        if isinstance(fun, Problem):
            name = [fun.name, fun.options.get("instance", 1)]
        digest = hashlib.sha256(json.dumps([campaign_seed, name, self.dim, run]).encode()).digest()
        return int.from_bytes(digest[: seeds.BITS // 8])

    def describe(self) -> dict[str, Any]:
        """The problem's entry in ``campaign.json``."""
        objective = identity.describe(self.objective)
        objective.pop("data", None)  # where a suite's files lie is no part of the problem
        space = json.dumps(schema.encode_space(self.objective.space)).encode()
        entry: dict[str, Any] = {
            "label": self.label,
            "objective": objective | {"space": hashlib.sha256(space).hexdigest()[:16]},
            "budget": self.budget,
            "target": self.target,
            "stop_at_target": self.stop_at_target,
            "optimum": self.optimum,
            "maximize": self.maximize,
            "noisy": self.noisy,
            **({"repeats": True} if self.noisy else {}),  # runs stored in format 1 have none
            "marks": self.checkpoints,
            "dim": self.dim,
            "fingerprints": identity.fingerprints(self.objective),
        }
        if self.indicator and (objectives := self.objective.objectives):
            entry |= {"objectives": objectives.names, "maximize": objectives.maximized}
            entry |= self.indicator.describe()
        return entry


def count_instances(problems: Sequence[Any], defaults: CaseSettings) -> int:
    """Count what ``make_instances`` would make, and refuse a number above the limit."""
    count = 0
    for label, cases in _cases_by_label(problems).items():
        with checks.error_prefix(f"problem {label!r}"):
            for case in cases:
                count += len(_dims_of(case, CaseSettings.of(case).with_defaults(defaults).dims))
        if count > limits.CAMPAIGN_PROBLEMS:
            raise ValueError(
                "problems: with each of their dimensions, they are above the limit of "
                f"{limits.CAMPAIGN_PROBLEMS:,} for a campaign"
            )
    return count


def make_instances(problems: Sequence[Any], defaults: CaseSettings) -> list[ProblemInstance]:
    """Expand a campaign's ``problems`` into an instance for each problem and dimension."""
    instances: dict[tuple[str, int], ProblemInstance] = {}
    for label, cases in _cases_by_label(problems).items():
        with checks.error_prefix(f"problem {label!r}"):
            for case in cases:
                for instance in _instances_of(case, defaults):
                    if (label, instance.dim) in instances:
                        raise ValueError(
                            f"it is there twice in {instance.dim} dimensions; give a label"
                        )
                    instances[label, instance.dim] = instance
    if defaults.indicator and not any(instance.indicator for instance in instances.values()):
        raise ValueError("indicator is for problems with several objectives, and there are none")
    if defaults.dims and len(defaults.dims) > 1:
        return sorted(instances.values(), key=lambda instance: instance.dim)
    return list(instances.values())


def _cases_by_label(problems: Sequence[Any]) -> dict[str, list[Case]]:
    """Group the cases by label. A ``Case`` replaces a bare name, such as one from a suite."""
    by_label: dict[str, list[Case]] = {}
    bare_names: set[str] = set()
    for entry in problems:
        given = entry if isinstance(entry, Case) else Case(entry)
        for case in given.members():
            if isinstance(entry, str):
                if case.name not in by_label:
                    by_label[case.name] = [case]
                    bare_names.add(case.name)
            elif case.name in bare_names:
                by_label[case.name] = [case]
                bare_names.remove(case.name)
            else:
                by_label.setdefault(case.name, []).append(case)
    return by_label


def _instances_of(case: Case, defaults: CaseSettings) -> Iterator[ProblemInstance]:
    settings = CaseSettings.of(case).with_defaults(defaults)
    stop_at_target = settings.stop_at_target
    if stop_at_target is None:
        stop_at_target = settings.target is not None
    budget_per_dim = settings.budget_per_dim or BUDGET_PER_DIMENSION
    for fun, space in _functions_and_spaces(case, settings.dims):
        objectives = Objectives.parse(objectives_of(fun, case.objectives), case.maximize)
        indicator = _indicator_of(case, fun, objectives, settings)
        if isinstance(fun, Command):
            fun = fun.for_objectives(objectives)
            fun.check(space, runs_here=False)
        optimum = case.optimum
        if isinstance(fun, Problem) and not case.maximize:
            optimum = fun.optimum
        target = settings.target
        if optimum is None and case.target is None:
            target = None  # the campaign's target is an error, which needs an optimum
        elif target is None:
            target = DEFAULT_TARGET
        objective = Objective(
            fun,
            space,
            args=tuple(case.args),
            vectorized=case.vectorized,
            constraints=parse_constraints(
                case.constraints, space, case.equality_tolerance, probe=True
            ),
            equality_tolerance=float(case.equality_tolerance),
            objectives=objectives,
        )
        yield ProblemInstance(
            label=case.name,
            objective=objective,
            budget=settings.budget or budget_per_dim * space.dim,
            target=target,
            stop_at_target=stop_at_target and target is not None,
            optimum=optimum,
            maximize=not objectives and bool(case.maximize),
            noisy=case.noisy,
            indicator=indicator,
        )


def _indicator_of(
    case: Case, fun: object, objectives: Objectives | None, settings: CaseSettings
) -> Indicator | None:
    """The indicator of a case with several objectives. It refuses settings that do not apply."""
    scale = {"ideal": case.ideal, "nadir": case.nadir, "front": case.front}
    if objectives is None:
        _refuse(scale | {"indicator": case.indicator}, "is for a problem with several objectives")
        return None
    for_one = {"optimum": case.optimum, "noisy": case.noisy or None, "target": settings.target}
    for_one["stop_at_target"] = settings.stop_at_target or None
    _refuse(for_one, "is for a problem with one objective, and this has several")
    name = INDICATORS[settings.indicator or DEFAULT_INDICATOR]
    if not isinstance(fun, Problem):
        return Indicator.checked(name, objectives, **scale)
    _refuse(scale | {"maximize": case.maximize or None}, "does not apply to a built-in front")
    return Indicator.of_built_in(name, fun)


def _refuse(settings: Mapping[str, Any], reason: str) -> None:
    for name, value in settings.items():
        if value is not None:
            raise ValueError(f"{name} {reason}; leave it out")


def _dims_of(case: Case, dims: Sequence[int] | None) -> Sequence[int | None]:
    """The dimensions in which a case is run. None stands for its own, which a fixed one keeps."""
    if isinstance(case.problem, str):
        entry = catalogue.CATALOGUE.get(case.problem)
        has_fixed_dim = entry is not None and len(entry.dims) == 1 and case.dims is None
    else:
        has_fixed_dim = not _is_one_range(case.space)
    return [None] if has_fixed_dim or not dims else dims


def _functions_and_spaces(
    case: Case, dims: Sequence[int] | None
) -> list[tuple[Callable[..., Any], Space]]:
    """The function and its space in each dimension."""
    fun = case.problem
    if isinstance(fun, str):
        problems = [catalogue.problem(fun, dim, **case.options) for dim in _dims_of(case, dims)]
        return [(problem, problem.space) for problem in problems]
    if isinstance(fun, Problem):
        return [(fun, fun.space)]
    if not _is_one_range(case.space):
        return [(fun, Space.parse(case.space))]
    if not dims:
        raise ValueError("one (low, high) for all variables needs dims")
    return [(fun, Space.parse([case.space] * dim)) for dim in dims]


def _is_one_range(space: Any) -> bool:
    return isinstance(space, list | tuple) and len(space) > 0 and all(map(checks.is_real, space))
