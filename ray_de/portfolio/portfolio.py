"""An island's scouts, and whose turn it is: theirs or the population's."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from ray_de.core import ordering
from ray_de.core.arrays import Floats
from ray_de.core.stream import Stream
from ray_de.de.population import Population, Trials
from ray_de.portfolio.bfgs import BFGS
from ray_de.portfolio.cmaes import CMAES
from ray_de.portfolio.coordinate_search import CoordinateSearch
from ray_de.portfolio.restarting import Field, Scout, StartInfo
from ray_de.portfolio.unit_cube import UnitCube

SCOUTS: dict[str, type[Scout]] = {
    "coordinates": CoordinateSearch,
    "quasi-newton": BFGS,
    "covariance": CMAES,
}
POPULATION, POPULATION_SHARES = "population", (0.1, 0.15, 0.5)
FAVOUR = 20  # for a search that has lately improved the best point
LATELY = 10  # of its own evaluations, per variable
MAX_TRUST = 4.0


@dataclass
class Allocation:
    """How one of the searches stands."""

    share: float
    trust: float = 1.0
    clock: float = 0.0  # evaluations over weight; the earliest has the next turn
    spent: int = 0
    favoured_until: int = 0  # in its own evaluations
    least_cost: float = math.inf
    sorties: int = 0
    knows_best: bool = False
    anchor: Floats | None = None  # has the values of the variables that the sortie leaves
    awaited: Floats | None = None  # the scores of its points that are out; NaN until told

    @property
    def weight(self) -> float:
        return self.share * self.trust * (FAVOUR if self.spent < self.favoured_until else 1)


class Portfolio:
    """Each search gets evaluations in proportion to its weight.

    A scout's trials have the parameters "scout", its number from 1, and "row". They may be told
    in any order, and meanwhile the others take turns.
    """

    def __init__(self, charts: dict[str, UnitCube], budget: int, batch: int) -> None:
        """``charts`` has the variables that each scout moves."""
        self._charts, self._batch, self._names = charts, batch, [POPULATION, *charts]
        self._dim = max(chart.dim for chart in charts.values())
        self.best: Floats | None = None
        self.record = ordering.unscored(1)
        self.begin_stage(budget)

    def begin_stage(self, budget: int) -> None:
        self._budget, self._scouts = budget, dict[str, Scout]()
        decades = math.log10(max(budget, 1) / self._dim)
        shares = [POPULATION_SHARES, *(SCOUTS[name].shares for name in self._names[1:])]
        self._accounts = {
            name: Allocation(float(np.interp(decades, (2, 3, 4), each)))
            for name, each in zip(self._names, shares)
        }

    def ask(self, population: Population, rng: Stream) -> Trials | None:
        """None if it is the population's turn."""
        self._challenge(POPULATION, population.x, population.scores)
        dim, accounts = self._dim, self._accounts
        ready = (name for name in self._names if name == POPULATION or self._is_ready(name))
        name = min(ready, key=lambda name: accounts[name].clock + dim / accounts[name].weight)
        if name == POPULATION:
            return None
        if name not in self._scouts:
            self._send(name, population, rng)
        account = accounts[name]
        assert account.anchor is not None
        with np.errstate(all="ignore"):
            x = self._charts[name].points(self._scouts[name].ask(rng), account.anchor)
        if not np.isfinite(x).all():
            self._recall(name, 0.25)
            return None
        account.awaited, rows = np.full((len(x), 2), np.nan), np.arange(len(x))
        self.charge(name, len(x))
        return Trials(x, rows * 0, {"scout": np.full(len(x), self._names.index(name)), "row": rows})

    def charge(self, name: str, evaluations: int) -> None:
        account = self._accounts[name]
        account.clock += evaluations / account.weight
        account.spent += evaluations

    def tell(self, trials: Trials, scores: Floats) -> tuple[Trials, Floats]:
        """Takes a scout's trials, and returns the members' that follow them."""
        if own := int(np.count_nonzero(trials.parameters["scout"])):
            self._hear(trials.take(slice(own)), scores[:own])
        rest = trials.take(slice(own, None))
        del rest.parameters["scout"], rest.parameters["row"]
        return rest, scores[own:]

    def report(self) -> dict[str, float]:
        """Each search's share of the evaluations so far."""
        total = sum(account.spent for account in self._accounts.values()) or 1
        return {
            f"share_{name.replace('-', '_')}": account.spent / total
            for name, account in self._accounts.items()
        }

    def state(self) -> list[Any]:
        accounts, scouts = (
            {name: vars(each) for name, each in named.items()}
            for named in (self._accounts, self._scouts)
        )
        return [self.best, self.record, self._budget, accounts, scouts]

    def restore(self, state: list[Any]) -> None:
        self.best, self.record, self._budget, accounts, scouts = state
        self._accounts = {name: Allocation(**fields) for name, fields in accounts.items()}
        self._scouts = {name: SCOUTS[name](**fields) for name, fields in scouts.items()}

    @property
    def _cost(self) -> float:
        violation, cost = self.record[0].tolist()
        return math.inf if violation else float(cost)

    def _is_ready(self, name: str) -> bool:
        account = self._accounts[name]
        if self.best is None or account.weight < 1e-9 or account.awaited is not None:
            return False
        return self._cost < math.inf or not SCOUTS[name].takes_differences

    def _send(self, name: str, population: Population, rng: Stream) -> None:
        assert self.best is not None
        account, chart = self._accounts[name], self._charts[name]
        # One that takes all while it lasts is soon done.
        lasting = sum(each.share * each.trust for each in self._accounts.values() if each.share < 1)
        left = self._budget * (1 - population.progress)
        briefing = StartInfo(
            number=account.sorties,
            best=chart.place(self.best),
            cost=self._cost,
            is_news=not account.knows_best,
            members=chart.place(population.x[population.ranking()]),
            evaluations=left * min(account.share * account.trust / lasting, 1),
            batch=self._batch,
        )
        self._scouts[name] = SCOUTS[name].sent(briefing, rng)
        account.sorties, account.knows_best, account.anchor = account.sorties + 1, True, self.best

    def _hear(self, trials: Trials, scores: Floats) -> None:
        name = self._names[trials.parameters["scout"][0]]
        account = self._accounts[name]
        self._challenge(name, trials.x, scores)
        assert account.awaited is not None
        account.awaited[trials.parameters["row"]] = scores
        if np.isnan(account.awaited).any():
            return
        rival = min(other.least_cost for other in self._accounts.values() if other is not account)
        scores, account.awaited = account.awaited, None
        with np.errstate(all="ignore"):  # values can be anything, and scouts look at what comes out
            verdict = self._scouts[name].tell(scores, Field(self._cost, rival))
        if verdict is not None:
            self._recall(name, verdict)

    def _recall(self, name: str, verdict: float) -> None:
        del self._scouts[name]
        account = self._accounts[name]
        account.trust, account.favoured_until = min(account.trust * verdict, MAX_TRUST), 0

    def _challenge(self, name: str, x: Floats, scores: Floats) -> None:
        row, finder = ordering.best_row(scores), self._accounts[name]
        score = np.array([[abs(scores[row, ordering.VIOLATION]), scores[row, ordering.COST]]])
        if score[0, ordering.VIOLATION] == 0:
            finder.least_cost = min(finder.least_cost, score.item(0, ordering.COST))
        if not ordering.precedes(score, 0, self.record, 0):
            return
        if self.best is not None:
            finder.favoured_until = finder.spent + max(LATELY * self._dim, 3 * len(x))
        self.best, self.record = x[row].copy(), score
        for account in self._accounts.values():
            account.knows_best = account is finder
