"""The base class of controllers."""

from abc import ABC, abstractmethod
from typing import Any, ClassVar, Generic, NamedTuple, Self, TypeVar, cast

from ray_de.core.arrays import Columns, Floats, Ints, named
from ray_de.core.stream import Stream
from ray_de.de.population import Contests, Population, Trials

State = TypeVar("State", bound=tuple[Any, ...])


class Stateless(NamedTuple):
    """The state of a controller that keeps none, or keeps it all in the members' traits."""


class Controller(ABC, Generic[State]):
    """Chooses each trial's F and CR, and learns from how the trials fare.

    The object holds settings and never changes. What it learns is its *state*: a NamedTuple of
    numbers and arrays that each hook is given and returns, so that the island can store it. If
    the subclass is a dataclass, each field with a default becomes an option of the algorithm.

    Only ``propose`` is required. In a generation the order is ``propose``, mutation, crossover,
    evaluation, selection, ``observe`` and ``report``. Every ``rng`` is the island's NumPy
    generator; draw from nothing else, and the seed settles the run.

    Attributes:
        learns_from_cr: Whether ``observe`` uses the winners' CR, as ``repair_cr`` requires.
        needs_one_objective: Whether it compares single costs, and so is refused with several.
    """

    learns_from_cr: ClassVar[bool] = False
    needs_one_objective: ClassVar[bool] = False

    def for_strategies(self, count: int) -> Self:
        """This controller, fitted to a mutation that offers ``count`` strategies.

        It is called once, when the recipe is put together.
        """
        return self

    def start(self, rng: Stream) -> State:
        """The state before the first generation. It is called once on each island."""
        return cast(State, Stateless())

    def traits(self, count: int, size: int, rng: Stream) -> Columns:
        """The traits of new members: of the start population, migrants and restarts.

        A trial that wins passes on those of its parameters that are named like a trait.

        Args:
            count: How many members are new.
            size: The size of the population that they join.

        Returns:
            By name, arrays of shape (count,).
        """
        return {}

    @abstractmethod
    def propose(self, state: State, population: Population, targets: Ints, rng: Stream) -> Columns:
        """The parameters of the next trials. It is called before each mutation.

        An asynchronous run calls it for one target at a time, and so many times a generation.

        Args:
            state: The present state, which it must not change.
            population: The island's members.
            targets: The row of each trial's target, of shape (n,).

        Returns:
            "F", "CR" and any other parameters, each of shape (n,) or one number for all.
        """

    def observe(
        self, state: State, population: Population, contests: Contests, rng: Stream
    ) -> State:
        """Learn from a generation. It is called after selection, before the population shrinks.

        Args:
            state: The present state.
            population: The members after selection. It may change their traits.
            contests: A row for each of the generation's trials.

        Returns:
            The next state.
        """
        return state

    def welcome(self, state: State, parameters: dict[str, float], rng: Stream) -> State:
        """Hear of a migrant that beats the island's best member, just before it enters.

        Args:
            parameters: The history's columns of the island that it comes from.

        Returns:
            The next state.
        """
        return state

    def after_restart(self, state: State, from_new_points: bool, rng: Stream) -> State:
        """Hear that the recipe has restarted its population, as ARRDE does.

        Args:
            from_new_points: False if the new population is made of earlier members.

        Returns:
            The next state.
        """
        return state

    def report(self, state: State, population: Population) -> dict[str, float]:
        """Its columns of the history, by name. It is called after each generation."""
        return named()

    def detour(
        self, state: State, population: Population, rng: Stream
    ) -> tuple[State, Floats | None]:
        """Have other points evaluated in place of the next generation. It is called before each.

        No built-in controller does that. A search with steps of its own is better a ``Searcher``.

        Returns:
            The next state, and points of shape (n, dimension) or None.
        """
        return state, None

    def absorb(self, state: State, population: Population, trials: Trials, scores: Floats) -> State:
        """Take evaluated points of a ``detour``, and change the population as they call for.

        Args:
            trials: The points as ``x``, and as ``targets`` their rows in the detour.
            scores: Their sort keys, like the population's.

        Returns:
            The next state.
        """
        raise NotImplementedError("a controller that makes detours must absorb them")
