"""What a mutation or a controller of your own is written against."""

from ray_de.control.base import Controller, Stateless
from ray_de.core.population import Contests, Population
from ray_de.operators.mutation import Mutation

__all__ = ["Contests", "Controller", "Mutation", "Population", "Stateless"]
