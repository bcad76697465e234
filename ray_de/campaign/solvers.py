"""The solvers of a campaign: our algorithms, alone or on islands, and other libraries'."""

import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from ray_de import api
from ray_de.campaign.budgeted import CONSTRAINTS_REFUSED, BudgetedObjective, BudgetedObjectives
from ray_de.campaign.cases import Case, CaseSettings, ProblemInstance, make_instances
from ray_de.campaign.outside_solvers import FOR_SEVERAL_OBJECTIVES, SOLVERS
from ray_de.campaign.trace import FrontTrace, RunTrace, Trace
from ray_de.catalogue.algorithms import Algorithm, algorithms, as_algorithm
from ray_de.catalogue.tables import algorithm_of, islands_of
from ray_de.columns import number_columns
from ray_de.core import checks, limits
from ray_de.core.extras import MissingExtra
from ray_de.core.objectives import Objectives
from ray_de.core.searcher import Searcher
from ray_de.core.warning import warn
from ray_de.evaluation import identity
from ray_de.evaluation.command.command import Command
from ray_de.islands.config import RunConfig, algorithms_of
from ray_de.postprocessing.front import values_in
from ray_de.result import Result
from ray_de.settings import Diagnostics, Islands
from ray_de.store import resuming, schema
from ray_de.store.campaigns import BY_OBJECTIVES
from ray_de.store.warm_start import start_from


@dataclass(frozen=True)
class NativeSolver:
    """One of our algorithms, alone or on islands, which runs through ``minimize``.

    Attributes:
        pinned: Its algorithms with the defaults of its stored runs, by the number of objectives.
    """

    label: str
    algorithm: str | Algorithm
    islands: Islands
    pinned: Mapping[int, list[Algorithm]] = field(default_factory=dict)

    def algorithms(self, n_objectives: int = 1) -> list[Algorithm]:
        """Those on its islands. Their defaults depend on the number of objectives."""
        if n_objectives in self.pinned:
            return self.pinned[n_objectives]
        given = algorithms_of(self.algorithm, self.islands)
        return [algorithm.for_objectives(n_objectives) for algorithm in given]

    @property
    def user_objects(self) -> list[Any]:
        """The user's own parts, whose code must reach the workers."""
        return [part for algorithm in self.algorithms() for part in algorithm.own_parts]

    def check(self, problem: ProblemInstance) -> None:
        """Raise if the settings do not suit the problem."""
        space = problem.objective.space
        objectives = problem.objective.objectives
        RunConfig.checked(
            space,
            algorithms=self.algorithms(problem.n_objectives),
            islands=self.islands,
            budget=problem.budget,
            seed=0,
            start=start_from(None, space, objectives=objectives),
            target=None,
            maximize=False,
            objectives=objectives,
        )

    def run(self, problem: ProblemInstance, seed: int, diagnostics: Diagnostics) -> Trace:
        objective = problem.objective
        objectives = objective.objectives
        fun = objective.fun
        if isinstance(fun, Command):
            fun = fun.read  # as a plain function it runs here, not on workers of its own
        result = api.minimize(
            fun,
            objective.space,
            args=objective.args,
            vectorized=objective.vectorized,
            constraints=objective.constraints,
            budget=problem.budget,
            target=problem.stopping_value,
            objectives=objectives.names if objectives else None,
            maximize=objectives.maximized if objectives else problem.maximize,
            noisy=problem.noisy,
            islands=replace(self.islands, algorithms=self.algorithms(problem.n_objectives)),
            seed=seed,
            diagnostics=diagnostics,
            backend="local",
            record="evaluations" if objectives else "generations",
            progress=False,
        )
        if result.x is None:
            raise RuntimeError(result.message)
        if objectives:
            return _front_trace(result, objectives)
        return RunTrace(
            value=result.fun,
            violation=result.violation,
            nfev=result.nfev,
            n_failed=result.n_failed,
            history=number_columns(result.history),
        )

    def describe(self, problems: Sequence[ProblemInstance]) -> dict[str, Any]:
        """The solver's entry in ``campaign.json``."""
        entry = {
            "label": self.label,
            "name": ", ".join(algorithm.name for algorithm in self.algorithms()),
            **self._settings(1),
            "fingerprints": identity.fingerprints(parts=self.user_objects),
        }
        if counts := {*self.pinned, *(problem.n_objectives for problem in problems)} - {1}:
            entry[BY_OBJECTIVES] = {str(count): self._settings(count) for count in sorted(counts)}
        return entry

    def as_stored(self, entry: Mapping[str, Any]) -> "NativeSolver":
        """This solver with the defaults of its stored runs. It refuses other changes."""
        if "algorithms" not in entry:  # another library's solver, which the writer will refuse
            return self
        pinned = {
            int(count): self._with_defaults_of(each["algorithms"], int(count))
            for count, each in {"1": entry, **entry.get(BY_OBJECTIVES, {})}.items()
        }
        return replace(self, pinned=pinned)

    def _settings(self, n_objectives: int) -> dict[str, Any]:
        chosen = self.algorithms(n_objectives)
        islands = None
        if self.islands.n > 1:
            tables = [{"name": algorithm.name} | algorithm.settings for algorithm in chosen]
            islands = vars(self.islands) | {"algorithms": tables}
        return {
            "settings": chosen[0].settings if len(chosen) == 1 else {},
            "islands": islands,
            "algorithms": list(map(schema.encode_algorithm, chosen)),
        }

    def _with_defaults_of(
        self, stored: Sequence[Mapping[str, Any]], n_objectives: int
    ) -> list[Algorithm]:
        given = self.algorithms(n_objectives)
        pinned = resuming.as_stored(given, stored)
        changes = resuming.algorithm_changes(pinned, stored, "settings")
        if changes.by_user:
            raise resuming.other_settings(self.label, changes.by_user)
        if changes.by_release:
            warn(
                f"This release cannot run {self.label!r} as it was stored "
                f"({resuming.in_words(changes.by_release)}). Its stored runs are kept, and "
                "further ones differ from them. To keep the two apart, use another label."
            )
        elif stored[0]["options"] is None:  # so an option that was removed looks like a default
            kept = resuming.algorithm_changes(given, stored, "settings").by_release
            # New options, and new searchers behind "all", cannot have been the user's choice.
            has_other_values = any(
                new.settings.get(option, value) != value
                for new, old in zip(given, stored)
                for option, value in old["settings"].items()
            )
            if kept and has_other_values:
                said = ", ".join(f"{setting} = {old!r}" for setting, old, _ in kept)
                warn(f"{self.label!r} goes on as its runs were stored, with {said}.")
        return pinned


def _front_trace(result: Result, objectives: Objectives) -> FrontTrace:
    evaluations = result.evaluations.sort_by("id")
    values = values_in(evaluations, objectives)
    violations = np.asarray(evaluations["violation"].fill_null(np.inf))
    violations = np.where(np.isnan(values).any(axis=1), np.inf, violations)
    # The run's own hypervolume has another reference point than the campaign's.
    of_front = ["hypervolume", *(f"best_{name}" for name in objectives.names)]
    history = number_columns(result.history.drop_columns(of_front))
    return FrontTrace(values, violations, result.n_failed, history)


@dataclass(frozen=True)
class OutsideSolver:
    """Another library's solver, by its name in ``SOLVERS``, with its options."""

    label: str
    name: str
    options: Mapping[str, Any]

    def __post_init__(self) -> None:
        """Check the options with a short run, since only the solver knows them."""
        if self._takes_several:  # enough for a generation after the first, to meet every option
            size = checks.integer("population", self.options.get("population", 100), low=4)
            case = Case("zdt/zdt1", budget=size + 1)
        else:
            case = Case("classic/sphere", budget=30)
        (problem,) = make_instances([case], CaseSettings(dims=[3]))
        try:
            self.run(problem, seed=0, diagnostics=Diagnostics())
        except MissingExtra:
            raise
        except Exception as error:
            raise ValueError(f"{self.name} refuses its options: {error}") from None

    @property
    def user_objects(self) -> list[Any]:
        return list(filter(callable, self.options.values()))

    def check(self, problem: ProblemInstance) -> None:
        if self._takes_several and problem.n_objectives == 1:
            raise ValueError(f"{self.name} needs several objectives, and this problem has one")
        if not self._takes_several and problem.n_objectives > 1:
            raise ValueError(
                f"{self.name} cannot take several objectives; "
                f"the outside solvers that can are {', '.join(FOR_SEVERAL_OBJECTIVES)}"
            )
        if problem.objective.constraints and not self._takes_several:
            raise ValueError(CONSTRAINTS_REFUSED)

    def run(self, problem: ProblemInstance, seed: int, diagnostics: Diagnostics) -> Trace:
        objective = (BudgetedObjectives if self._takes_several else BudgetedObjective)(
            problem, seed
        )
        try:
            SOLVERS[self.name](objective, **self.options)
        except Exception:  # StopSolver, which the solver may have wrapped in another type
            if not objective.is_finished:
                raise
        return objective.trace()

    def describe(self, problems: Sequence[ProblemInstance]) -> dict[str, Any]:
        settings = {
            key: value.__name__ if callable(value) else value for key, value in self.options.items()
        }
        return {
            "label": self.label,
            "name": self.name,
            "settings": settings,
            "islands": None,
            "fingerprints": identity.fingerprints(parts=self.user_objects),
        }

    def as_stored(self, entry: Mapping[str, Any]) -> "OutsideSolver":
        """It stays as it is, since another library's defaults are not ours to set."""
        return self

    @property
    def _takes_several(self) -> bool:
        return self.name in FOR_SEVERAL_OBJECTIVES


Solver = NativeSolver | OutsideSolver


def count_solvers(given: Mapping[str, Any] | Sequence[Any]) -> int:
    """Count what ``make_solvers`` would make, and refuse a number above the limit."""
    count = sum(_count_combinations(entry) for _, entry in _labelled(given))
    if count > limits.CAMPAIGN_ALGORITHMS:
        raise ValueError(
            "algorithms: with each combination of swept values, they are above the limit of "
            f"{limits.CAMPAIGN_ALGORITHMS:,} for a campaign; sweep fewer values or settings"
        )
    return count


def make_solvers(given: Mapping[str, Any] | Sequence[Any]) -> list[Solver]:
    """Expand a campaign's ``algorithms`` into solvers, one for each combination of a sweep."""
    solvers: dict[str, Solver] = {}
    for label, entry in _labelled(given):
        checks.text("a label", label)
        with checks.error_prefix(f"algorithm {label!r}"):
            for solver in _solvers_of(label, entry):
                if solver.label in solvers:
                    raise ValueError(f"{solver.label!r} is there twice; give each its own label")
                solvers[solver.label] = solver
    return list(solvers.values())


def _labelled(given: Mapping[str, Any] | Sequence[Any]) -> list[tuple[str, Any]]:
    if not isinstance(given, Mapping | list | tuple) or not given:
        raise TypeError(
            'algorithms must be a list such as ["jade", "jde"], or a dict of them by label, '
            f"not {checks.describe(given)}"
        )
    if isinstance(given, Mapping):
        return list(given.items())
    return [(_default_label(entry), entry) for entry in given]


def _default_label(entry: Any) -> str:
    if isinstance(entry, Islands):
        return f"{entry.n} islands"
    name = entry.get("name", "auto") if isinstance(entry, Mapping) else entry
    if isinstance(name, Algorithm | Searcher):
        return as_algorithm(name).name
    return checks.text("an algorithm", name)


def _solvers_of(label: str, entry: Any) -> Iterator[Solver]:
    if isinstance(entry, Algorithm | Searcher):
        yield NativeSolver(label, as_algorithm(entry), Islands(1))
    elif isinstance(entry, Islands):
        yield NativeSolver(label, "auto", entry)
    else:
        table = entry if isinstance(entry, Mapping) else {"name": entry}
        for swept, settings in _sweep(table):
            suffix = ", ".join(f"{key}={value}" for key, value in swept.items())
            full_label = f"{label} ({suffix})" if suffix else label
            yield _solver_from_table(full_label, settings, default_name=label)


def _solver_from_table(label: str, settings: dict[str, Any], default_name: str) -> Solver:
    islands = settings.pop("islands", 1)
    if not isinstance(islands, Mapping | Islands):
        islands = {"n": islands}
    if isinstance(islands, Mapping):
        if "algorithms" in islands and "name" not in settings:
            # The other settings are options that the islands' algorithms share.
            return NativeSolver(label, "auto", islands_of(islands, settings))
        islands = islands_of(islands, {})
    name = checks.one_of("name", settings.pop("name", default_name), [*algorithms(), *SOLVERS])
    if name not in SOLVERS:
        return NativeSolver(label, algorithm_of(name, settings), islands)
    if islands.n > 1:
        raise ValueError("an outside solver cannot run on our islands")
    return OutsideSolver(label, name, settings)


class _SweepChoice(NamedTuple):
    """One value that a setting, or a table of settings, takes in a sweep."""

    swept: dict[str, Any]  # what was picked from lists, for the label
    value: Any


def _is_swept(key: str, value: Any) -> bool:
    return isinstance(value, list) and key != "algorithms"


def _count_combinations(entry: Any) -> int:
    """How many tables ``_sweep`` yields. An empty list, which it refuses, counts as one value."""
    if not isinstance(entry, Mapping):
        return 1
    own = math.prod(len(value) or 1 for key, value in entry.items() if _is_swept(key, value))
    return own * _count_combinations(entry.get("islands"))


def _sweep(table: Mapping[str, Any]) -> Iterator[_SweepChoice]:
    """Yield the table once for each combination of the values that are lists."""
    axes: list[list[_SweepChoice]] = []
    for key, value in table.items():
        if key == "islands" and isinstance(value, Mapping):
            axes.append(list(_sweep(value)))
        elif _is_swept(key, value):
            if not value:
                raise ValueError(f"{key} is an empty list; give the values to sweep")
            axes.append([_SweepChoice({key: each}, each) for each in value])
        else:
            axes.append([_SweepChoice({}, value)])
    for combination in itertools.product(*axes):
        swept: dict[str, Any] = {}
        settings = {}
        for key, choice in zip(table, combination):
            swept |= choice.swept
            settings[key] = choice.value
        yield _SweepChoice(swept, settings)
