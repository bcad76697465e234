"""The good points of an earlier run whose values do not apply, as start points for a new one."""

import numpy as np

from ray_de.core import ordering, pareto
from ray_de.core.arrays import Floats, Ints
from ray_de.core.objectives import Objectives, Sign
from ray_de.islands.config import StartPoints
from ray_de.postprocessing.distinct import NEIGHBOURHOOD
from ray_de.space import Space

MAX_POINTS = 10


class GoodPoints(StartPoints):
    """Points to evaluate, the best first. The user did not list them, so they need not all fit."""

    @classmethod
    def among(cls, x: Floats, space: Space, objectives: Objectives | None) -> StartPoints:
        """The first few of these points that are not neighbours of an earlier one."""
        reach = NEIGHBOURHOOD * (space.start_box.high - space.start_box.low)
        chosen: list[Floats] = []
        while len(x) and len(chosen) < MAX_POINTS:
            chosen.append(x[0])
            x = x[(abs(x - x[0]) > reach).any(axis=1)]
        return cls.unevaluated(np.array(chosen), objectives)

    def fitted(self, room: int, sign: Sign, space: Space, noisy: bool) -> StartPoints:
        return self.take(np.arange(len(self.x))[:room])


def best_first(known: StartPoints, sign: Sign) -> Ints:
    """The rows from best to worst. Of several objectives, the front's, from its compromise on."""
    scores = known.scores(sign)
    rows = ordering.ranking(scores)
    if ordering.count_objectives(scores) == 1:
        return rows
    rows = rows[ordering.pareto_ranks(scores)[rows] == 0]
    first = pareto.compromise(ordering.costs(scores[rows]))
    return np.insert(np.delete(rows, first), 0, rows[first])
