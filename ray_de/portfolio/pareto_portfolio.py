"""The portfolio for several objectives."""

from ray_de.core.arrays import Floats
from ray_de.core.ordering import BestPoint, ScoredEvaluations
from ray_de.core.searcher import Candidates, SearchContext, Searcher
from ray_de.de.algorithm import DifferentialEvolution
from ray_de.portfolio.columns import DE, FOUND_BEST
from ray_de.portfolio.portfolio import Portfolio
from ray_de.portfolio.scalarised import Scalarised


class ParetoPortfolio(Portfolio):
    """DE with Pareto selection, beside searchers that solve scalarised subproblems for it."""

    takes_several_objectives = True
    de_shares = (0.6, 0.6, 0.6)

    @classmethod
    def of(
        cls, de: DifferentialEvolution, others: dict[str, Searcher], context: SearchContext
    ) -> Searcher:
        """The portfolio of those searchers that suit the problem, or DE alone if none does."""
        others = {
            name: searcher if searcher.takes_several_objectives else Scalarised(searcher, de)
            for name, searcher in others.items()
        }
        others = {name: searcher for name, searcher in others.items() if searcher.suits(context)}
        return cls(de, others) if others else de

    def end_generation(self) -> None:
        super().end_generation()
        for name, searcher in self._others.items():
            if isinstance(searcher, Scalarised):
                self.allocations[name].trust = searcher.trust

    def report(self) -> dict[str, float]:
        """No searcher finds *the* best point, so it has only their shares."""
        return {
            key: cell for key, cell in super().report().items() if not key.startswith(FOUND_BEST)
        }

    def _share_best(self) -> None:
        return

    def _takes_part(self, name: str) -> bool:
        return name == DE

    def _candidates_of(self, searcher: Searcher, count: int | None) -> Candidates:
        if isinstance(searcher, Scalarised):  # which checks those of its own searcher
            return searcher.ask(count)
        return super()._candidates_of(searcher, count)

    def _update_best(self, name: str, x: Floats, scores: Floats) -> None:
        if self.best.x is None:
            self.best = BestPoint().updated(x, scores)
        if name != DE and not isinstance(self._others[name], Scalarised):
            self.de.observe(ScoredEvaluations.known(x, scores, self.context.sign))
