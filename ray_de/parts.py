"""What a mutation, a controller or a searcher of your own is written against."""

from ray_de.core.ordering import ScoredEvaluations
from ray_de.core.searcher import Candidates, Members, Migrant, SearchContext, Searcher
from ray_de.de.adaptation.base import Controller, Stateless
from ray_de.de.operators.mutation import Mutation
from ray_de.de.population import Contests, Population

__all__ = [
    "Candidates",
    "Contests",
    "Controller",
    "Members",
    "Migrant",
    "Mutation",
    "Population",
    "ScoredEvaluations",
    "SearchContext",
    "Searcher",
    "Stateless",
]
