"""What a mutation or a controller of your own is written against."""

from ray_de.de.adaptation.base import Controller, Stateless
from ray_de.de.operators.mutation import Mutation
from ray_de.de.population import Contests, Population

__all__ = ["Contests", "Controller", "Mutation", "Population", "Stateless"]
