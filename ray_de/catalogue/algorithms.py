"""Algorithms by name."""

import copy
import inspect
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

from ray_de.catalogue.options import NAMED_PARTS, configured, options_of, plain, searcher_settings
from ray_de.core import checks
from ray_de.core.searcher import SearchContext, Searcher
from ray_de.de.algorithm import DifferentialEvolution
from ray_de.de.guards import guarded
from ray_de.de.operators.schedules import Constant
from ray_de.de.recipe import Recipe
from ray_de.de.variants import VARIANTS
from ray_de.portfolio.default import PortfolioOptions, auto, auto_for_several, entries_of
from ray_de.portfolio.pareto_portfolio import ParetoPortfolio
from ray_de.portfolio.portfolio import Portfolio
from ray_de.portfolio.taking_turns import PortfolioInTurns

ALGORITHMS: dict[str, Callable[..., Any]] = {"auto": auto, **VARIANTS}


@dataclass(frozen=True)
class Algorithm:
    """A named algorithm with its options. Make one with ``algorithm``.

    Attributes:
        name: One of ``algorithms()``.
        options: The options that were given.
    """

    name: str
    options: Mapping[str, Any]
    recipe: Recipe | None = field(repr=False, compare=False)
    portfolio: PortfolioOptions = field(default=PortfolioOptions(), repr=False, compare=False)
    searcher: Searcher | None = field(default=None, repr=False)  # a user's, in place of a recipe
    # Those of a stored run, which stand in for the variant's own
    stored_defaults: Mapping[str, Any] = field(default_factory=dict, repr=False)
    n_objectives: int = field(default=1, repr=False)

    @property
    def settings(self) -> dict[str, Any]:
        """Every option in force, given or not."""
        return self.plain_options | options_of((self.recipe, self.portfolio)) | self.own_settings

    @property
    def plain_options(self) -> dict[str, Any]:
        """The options that were given, with a user's own parts by their names."""
        return {option: plain(option, value) for option, value in self.options.items()}

    @property
    def own_parts(self) -> list[Any]:
        """The parts and searchers in it that are the user's own."""
        parts = [self.options.get(option) for option in NAMED_PARTS]
        parts += [*entries_of(self.portfolio.scouts), self.searcher]
        return [part for part in parts if not isinstance(part, str | None)]

    @property
    def own_searchers(self) -> list[Searcher]:
        return [part for part in self.own_parts if isinstance(part, Searcher)]

    @property
    def own_settings(self) -> dict[str, Any]:
        """The settings that the user's own searchers hold."""
        settings = map(searcher_settings, self.own_searchers)
        return {key: value for each in settings for key, value in each.items()}

    def with_options(self, **options: Any) -> "Algorithm":
        """The same, with further options."""
        options = {**self.options, **options}
        return self._rebuilt(options=options)

    def for_objectives(self, count: int) -> "Algorithm":
        """The same for so many objectives. It raises ValueError if a part needs a single one."""
        if self.searcher is None:
            return self if count == self.n_objectives else self._rebuilt(n_objectives=count)
        if count > 1 and not self.searcher.takes_several_objectives:
            raise ValueError(
                f"algorithm: {self.name} cannot take several objectives, unless it sets "
                "takes_several_objectives. As one of auto's scouts it would get scalarised problems"
            )
        return self

    def halving(self) -> "Algorithm":
        """The same for an exploiter of the topology "families", whose population halves.

        A schedule that the user has chosen stays.
        """
        if self.recipe is None:
            raise ValueError(
                f'islands: the exploiters of "families" halve their populations, which {self.name} '
                "cannot; put it among the first islands, or use another topology"
            )
        schedule = {"shrink", *options_of(self.recipe.shrink)}
        if self.recipe.shrink != Constant() and not schedule.isdisjoint(self.options):
            return self
        defaults = {key: v for key, v in self.stored_defaults.items() if key not in schedule}
        return replace(self, stored_defaults=defaults).with_options(shrink="halving")

    def with_stored_defaults(
        self, defaults: Mapping[str, Any], searchers: Sequence[str]
    ) -> "Algorithm":
        """The same, with these values for the options not given, and these searchers for "all"."""
        return self._rebuilt(defaults=defaults, stored_all=tuple(searchers))

    def start_searcher(
        self, context: SearchContext, size: int, turn: tuple[int, int] | None = None
    ) -> Searcher:
        """A new searcher for one island.

        Args:
            size: That of DE's first population.
            turn: The island's number and the number of islands, if they take turns.
        """
        searcher = self._new_searcher(context, size, turn)
        if not searcher.suits(context):
            raise ValueError(f"{self.name} does not suit this problem")
        searcher.context = context
        searcher.start()
        if self.own_searchers:
            searcher.state()  # which refuses now what a checkpoint could not store
        return searcher

    def _new_searcher(
        self, context: SearchContext, size: int, turn: tuple[int, int] | None
    ) -> Searcher:
        if self.recipe is None:
            assert self.searcher
            return copy.deepcopy(self.searcher)
        de = DifferentialEvolution(guarded(self.recipe) if self.own_parts else self.recipe, size)
        if context.n_objectives > 1:
            return ParetoPortfolio.of(de, self.portfolio.copies(), context)
        others = {name: s for name, s in self.portfolio.copies().items() if s.suits(context)}
        if others and turn:
            return PortfolioInTurns(de, others, *turn)
        return Portfolio(de, others) if others else de

    def __reduce__(self) -> tuple[Any, ...]:
        if self.searcher:
            return as_algorithm, (self.searcher,)
        return _built, tuple(self._arguments.values())

    def _rebuilt(self, **changes: Any) -> "Algorithm":
        return _built(**self._arguments | changes)

    @property
    def _arguments(self) -> dict[str, Any]:
        """Those of ``_built`` that made it."""
        return {
            "name": self.name,
            "options": self.options,
            "defaults": self.stored_defaults,
            "stored_all": self.portfolio.stored_all,
            "n_objectives": self.n_objectives,
        }


def algorithm(name: str, **options: Any) -> Algorithm:
    """An algorithm with options, such as ``algorithm("jade", population=50, p=0.1)``.

    Args:
        name: One of ``algorithms()``.
        **options: Each replaces a part of the algorithm, or sets a field of one. The result's
            ``settings`` lists those that it has.

    Raises:
        ValueError, TypeError: For an unknown option, a bad value, or parts that do not fit.
    """
    return _built(name, options, defaults={}, stored_all=None)


def algorithms() -> list[str]:
    """The names that ``algorithm`` takes."""
    return list(ALGORITHMS)


def summary(name: str) -> str:
    """One line about a named algorithm."""
    return (ALGORITHMS[name].__doc__ or "").splitlines()[0]


def as_algorithm(choice: str | Algorithm | Searcher) -> Algorithm:
    """From any form in which users give an algorithm."""
    if isinstance(choice, Searcher):
        return Algorithm(type(choice).__name__, {}, recipe=None, searcher=choice)
    if isinstance(choice, type) and issubclass(choice, Searcher):
        raise TypeError(f"algorithm must be an instance, such as {choice.__name__}(), not a class")
    return choice if isinstance(choice, Algorithm) else algorithm(choice)


def _built(
    name: str,
    options: Mapping[str, Any],
    defaults: Mapping[str, Any],
    stored_all: tuple[str, ...] | None,
    n_objectives: int = 1,
) -> Algorithm:
    variant = ALGORITHMS[checks.one_of("algorithm", name, ALGORITHMS)]
    subject = f"algorithm {name!r}"
    if n_objectives > 1:
        variant = partial(auto_for_several, n_objectives) if variant is auto else variant
        subject += " with several objectives"
    arguments = inspect.signature(variant).parameters
    in_force = {**defaults, **options}
    with checks.error_prefix(subject):
        parts = variant(**{key: in_force[key] for key in arguments if key in in_force})
        if isinstance(parts, Recipe):
            parts = (
                parts.with_pareto_selection() if n_objectives > 1 else parts,
                PortfolioOptions(),
            )
        recipe, portfolio = parts = configured(parts, in_force)
        known = [*arguments, *options_of(parts)]
        for option in in_force:
            checks.one_of("option", option, known)
        recipe.check()
        if recipe.is_immediate and portfolio.searchers:
            raise ValueError("updating='immediate' is for DE alone; set scouts='none'")
        if n_objectives > 1:
            recipe.check_for_several_objectives()
            portfolio.check_for_several_objectives()
    if stored_all:
        portfolio = replace(portfolio, stored_all=stored_all)
    return Algorithm(
        name, options, recipe, portfolio, stored_defaults=defaults, n_objectives=n_objectives
    )
