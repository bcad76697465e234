"""The algorithms of a campaign: ours, alone or on islands, and outside solvers."""

import itertools
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

from ray_de import api
from ray_de.campaign.budgeted import UNCONSTRAINED, BudgetedObjective
from ray_de.campaign.cases import Case, Terms, pose
from ray_de.campaign.instance import ProblemInstance
from ray_de.campaign.outside_solvers import SOLVERS
from ray_de.campaign.trace import RunTrace
from ray_de.catalogue.algorithms import Algorithm, algorithms, as_algorithm
from ray_de.catalogue.tables import algorithm_of, islands_of
from ray_de.core import checks
from ray_de.core.extras import MissingExtra
from ray_de.evaluation.command.command import Command
from ray_de.islands.config import RunConfig
from ray_de.settings import Diagnostics, Islands
from ray_de.store.tables import number_columns
from ray_de.store.warm_start import start_from


@dataclass(frozen=True)
class Ours:
    label: str
    algorithm: str | Algorithm
    islands: Islands

    @property
    def algorithms(self) -> list[Algorithm]:
        return list(map(as_algorithm, self.islands.algorithms or [self.algorithm]))

    @property
    def user_objects(self) -> list[Any]:
        return [algorithm.own_parts for algorithm in self.algorithms]

    def check(self, posed: ProblemInstance) -> None:
        space = posed.objective.space
        RunConfig.checked(
            space,
            algorithm=self.algorithm,
            islands=self.islands,
            budget=posed.budget,
            seed=0,
            start=start_from(None, space),
            target=None,
            maximize=False,
        )

    def run(self, posed: ProblemInstance, seed: int, diagnostics: Diagnostics) -> RunTrace:
        objective = posed.objective
        result = api.minimize(
            # As a plain function, a command runs here and not on workers of its own.
            partial(objective.fun) if isinstance(objective.fun, Command) else objective.fun,
            objective.space,
            args=objective.args,
            vectorized=objective.vectorized,
            constraints=objective.constraints,
            budget=posed.budget,
            target=posed.goal if posed.stop_at_target else None,
            maximize=posed.maximize,
            noisy=posed.noisy,
            algorithm=self.algorithm,
            islands=self.islands,
            seed=seed,
            diagnostics=diagnostics,
            backend="local",
            progress=False,
        )
        if result.x is None:
            raise RuntimeError(result.message)
        history = number_columns(result.history)
        return RunTrace(result.fun, result.violation, result.nfev, result.n_failed, history)

    def describe(self) -> dict[str, Any]:
        each = self.algorithms
        islands = vars(self.islands) | {"algorithms": [{"name": a.name} | a.settings for a in each]}
        return {
            "label": self.label,
            "name": ", ".join(algorithm.name for algorithm in each),
            "settings": each[0].settings if len(each) == 1 else {},
            "islands": islands if self.islands.n > 1 else None,
        }


@dataclass(frozen=True)
class Outsider:
    label: str
    name: str
    options: Mapping[str, Any]

    def __post_init__(self) -> None:
        """Only the solver knows its options, so a short run tries them."""
        (trial,) = pose([Case("classic/sphere")], Terms([3], 30, None, None, None))
        try:
            self.run(trial, 0, Diagnostics())
        except MissingExtra:
            raise
        except Exception as error:
            raise ValueError(f"{self.name} refuses its options: {error}") from None

    @property
    def user_objects(self) -> list[Any]:
        return list(filter(callable, self.options.values()))

    def check(self, posed: ProblemInstance) -> None:
        if posed.objective.constraints:
            raise ValueError(UNCONSTRAINED)

    def run(self, posed: ProblemInstance, seed: int, diagnostics: Diagnostics) -> RunTrace:
        meter = BudgetedObjective(posed, seed)
        try:
            SOLVERS[self.name](meter, **self.options)
        except Exception:  # the meter's own, perhaps wrapped on its way through the solver
            if not meter.is_over:
                raise
        return meter.course()

    def describe(self) -> dict[str, Any]:
        settings = {k: v.__name__ if callable(v) else v for k, v in self.options.items()}
        return {"label": self.label, "name": self.name, "settings": settings, "islands": None}


Solver = Ours | Outsider


def enter(given: Mapping[str, Any] | Sequence[Any]) -> list[Solver]:
    if not isinstance(given, Mapping | list | tuple) or not given:
        raise TypeError(
            'algorithms must be a list such as ["jade", "jde"], or a dict of them by label, '
            f"not {checks.describe(given)}"
        )
    labelled = given.items() if isinstance(given, Mapping) else ((_label(e), e) for e in given)
    entrants: dict[str, Solver] = {}
    for label, entry in labelled:
        with checks.about(f"algorithm {checks.text('a label', label)!r}"):
            for entrant in _entrants(label, entry):
                if entrants.setdefault(entrant.label, entrant) is not entrant:
                    raise ValueError(f"{entrant.label!r} is there twice; give each its own label")
    return list(entrants.values())


def _label(entry: Any) -> str:
    if isinstance(entry, Islands):
        return f"{entry.n} islands"
    name = entry.get("name", "auto") if isinstance(entry, Mapping) else entry
    return name.name if isinstance(name, Algorithm) else checks.text("an algorithm", name)


def _entrants(label: str, entry: Any) -> Iterator[Solver]:
    if isinstance(entry, Algorithm):
        yield Ours(label, entry, Islands(1))
    elif isinstance(entry, Islands):
        yield Ours(label, "auto", entry)
    else:
        table = entry if isinstance(entry, Mapping) else {"name": entry}
        for chosen, settings in _sweep(table):
            suffix = ", ".join(f"{key}={value}" for key, value in chosen.items())
            yield _entrant(f"{label} ({suffix})" if suffix else label, settings, label)


def _entrant(label: str, settings: dict[str, Any], default_name: str) -> Solver:
    islands = settings.pop("islands", 1)
    islands = islands if isinstance(islands, Mapping | Islands) else {"n": islands}
    if isinstance(islands, Mapping) and "algorithms" in islands and "name" not in settings:
        return Ours(label, "auto", islands_of(islands, settings))
    if isinstance(islands, Mapping):
        islands = islands_of(islands, {})
    name = checks.one_of("name", settings.pop("name", default_name), [*algorithms(), *SOLVERS])
    if name not in SOLVERS:
        return Ours(label, algorithm_of(name, settings), islands)
    if islands.n > 1:
        raise ValueError("an outside solver cannot run on our islands")
    return Outsider(label, name, settings)


def _sweep(table: Mapping[str, Any]) -> Iterator[tuple[dict[str, Any], dict[str, Any]]]:
    """Each combination of the values that are lists: those chosen, and the table with them."""
    choices: list[list[tuple[dict[str, Any], Any]]] = []
    for key, value in table.items():
        if key == "islands" and isinstance(value, Mapping):
            choices.append(list(_sweep(value)))
        elif isinstance(value, list) and key != "algorithms":
            if not value:
                raise ValueError(f"{key} is an empty list; give the values to sweep")
            choices.append([({key: each}, each) for each in value])
        else:
            choices.append([({}, value)])
    for combination in itertools.product(*choices):
        chosen = {key: each for some, _ in combination for key, each in some.items()}
        yield chosen, {key: value for key, (_, value) in zip(table, combination)}
