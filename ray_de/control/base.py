"""What a controller is."""

from abc import ABC, abstractmethod
from typing import Any, ClassVar, Generic, NamedTuple, TypeVar, cast

from ray_de.core.arrays import Columns, Ints
from ray_de.core.population import Contests, Population
from ray_de.core.stream import Stream

State = TypeVar("State", bound=tuple[Any, ...])


class Stateless(NamedTuple):
    """The state of a controller that keeps none, or keeps it all in the members' traits."""


class Controller(ABC, Generic[State]):
    """Proposes each trial's parameters and learns from how the trials fare.

    The object holds frozen settings. What it learns is a NamedTuple of numbers and arrays that
    goes in and comes out, so the island can store it.
    """

    learns_from_cr: ClassVar[bool] = False

    def start(self) -> State:
        """The state before the first generation."""
        return cast(State, Stateless())

    def traits(self, count: int, size: int, rng: Stream) -> Columns:
        """The traits of ``count`` newcomers to a population of ``size``.

        A trial that wins passes on those of its parameters that are named like a trait.
        """
        return {}

    @abstractmethod
    def propose(self, state: State, population: Population, targets: Ints, rng: Stream) -> Columns:
        """The parameters of one trial per target."""

    def observe(
        self, state: State, population: Population, contests: Contests, rng: Stream
    ) -> State:
        """The state after a generation. May change the population's traits."""
        return state

    def report(self, state: State, population: Population) -> dict[str, float]:
        """Columns for the history."""
        return {}
