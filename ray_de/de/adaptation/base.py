"""What a controller is."""

from abc import ABC, abstractmethod
from typing import Any, ClassVar, Generic, NamedTuple, Self, TypeVar, cast

from ray_de.core.arrays import Columns, Floats, Ints
from ray_de.core.stream import Stream
from ray_de.de.population import Contests, Population, Trials

State = TypeVar("State", bound=tuple[Any, ...])


class Stateless(NamedTuple):
    """The state of a controller that keeps none, or keeps it all in the members' traits."""


class Controller(ABC, Generic[State]):
    """Proposes each trial's parameters and learns from how the trials fare.

    The object holds frozen settings. What it learns is a NamedTuple of numbers and arrays that
    goes in and comes out, so the island can store it.
    """

    learns_from_cr: ClassVar[bool] = False

    def for_strategies(self, count: int) -> Self:
        """This controller, fitted to a mutation that offers ``count`` strategies."""
        return self

    def start(self, rng: Stream) -> State:
        """The state before the first generation."""
        return cast(State, Stateless())

    def traits(self, count: int, size: int, rng: Stream) -> Columns:
        """The traits of ``count`` newcomers to a population of ``size``.

        A trial that wins passes on those of its parameters that are named like a trait.
        """
        return {}

    @abstractmethod
    def propose(self, state: State, population: Population, targets: Ints, rng: Stream) -> Columns:
        """The parameters of one trial per target: "F" and "CR", and any others."""

    def observe(
        self, state: State, population: Population, contests: Contests, rng: Stream
    ) -> State:
        """The state after a generation. May change the population's traits."""
        return state

    def detour(
        self, state: State, population: Population, rng: Stream
    ) -> tuple[State, Floats | None]:
        """Called before each generation. Points that it returns are evaluated instead."""
        return state, None

    def absorb(self, state: State, population: Population, trials: Trials, scores: Floats) -> State:
        """Take in evaluated points of a detour; their targets are their rows in it."""
        raise NotImplementedError("a controller that makes detours must absorb them")

    def welcome(self, state: State, parameters: dict[str, float], rng: Stream) -> State:
        """A migrant has beaten the island's best; ``parameters`` is its home's report."""
        return state

    def report(self, state: State, population: Population) -> dict[str, float]:
        """Columns for the history."""
        return {}
