"""A local search over the levels of integers and choices."""

from typing import Any

import numpy as np

from ray_de.core.arrays import Floats, Ints
from ray_de.core.ordering import BestPoint, ScoredEvaluations
from ray_de.core.searcher import Candidates, SearchContext, Searcher

MAX_VALUES = 16  # of one choice, that are tried at one point
PAIRS_PER_VARIABLE = 8


class Neighbours(Searcher):
    """Tries the neighbours of each new best point, and moves on at the first that is better.

    First come the moves of one variable: an integer goes up or down by a level, and a choice takes
    each other value. Then come longer strides, and last pairs of moves, such as an exchange.
    A move that has won is tried again first, at twice its length.

    Attributes:
        best: The best point that it has heard of.
        last_move: The change in levels that led there.
        moves: Those that it has yet to try there, as rows of the two variables' places in the grid
            and their changes of level. It is None until they are listed.
    """

    shares = (0.5, 0.2, 0.1)

    def suits(self, context: SearchContext) -> bool:
        return not context.noisy and bool((context.grid.first < context.grid.last).any())

    def start(self) -> None:
        self.best = BestPoint()
        self.last_move = np.zeros(len(self.context.grid.columns), np.int64)
        self.moves: Ints | None = None

    @property
    def is_ready(self) -> bool:  # type: ignore[override]
        return self.best.x is not None and (self.moves is None or len(self.moves) > 0)

    def ask(self, count: int | None) -> Candidates:
        assert self.best.x is not None
        grid = self.context.grid
        levels = grid.levels(self.best.x)
        if self.moves is None:
            self.moves = self._list_moves(levels)
        moves, self.moves = np.split(self.moves, [count or max(self.context.batch, 2)])
        moved = np.tile(levels, (len(moves), 1))
        for variables, changes in (moves.T[:2], moves.T[2:]):
            moved[np.arange(len(moves)), variables] += changes
        return Candidates(grid.with_levels(np.tile(self.best.x, (len(moves), 1)), moved))

    def tell(self, evaluations: ScoredEvaluations, rows: Ints, tag: Any) -> None:
        self.observe(evaluations)

    def observe(self, evaluations: ScoredEvaluations) -> None:
        old, grid = self.best, self.context.grid
        self.best = old.updated(evaluations.x, evaluations.scores)
        if self.best is old or self.best.x is None:
            return
        if old.x is not None and (move := grid.levels(self.best.x) - grid.levels(old.x)).any():
            self.last_move = move.astype(np.int64)
            self.moves = None

    def state(self) -> list[Any]:
        return [self.best.x, self.best.score, self.last_move, self.moves]

    def restore(self, state: list[Any]) -> None:
        x, score, self.last_move, self.moves = state
        self.best = BestPoint(x, score)

    def _list_moves(self, levels: Floats) -> Ints:
        grid, rng = self.context.grid, self.context.rng
        steps: list[tuple[int, int]] = []
        strides: list[tuple[int, int]] = []
        for j, level in enumerate(levels):
            down, up = int(grid.first[j] - level), int(grid.last[j] - level)
            if grid.is_choice[j]:
                changes = rng.permutation(np.arange(down, up + 1))
                steps += [(j, change) for change in changes[changes != 0][:MAX_VALUES]]
                continue
            lengths = [1 << k for k in range(max(-down, up).bit_length())]
            for change in [*lengths, *(-length for length in lengths)]:
                if down <= change <= up:
                    (steps if abs(change) == 1 else strides).append((j, change))
        singles = [rng.permutation(np.array(each)) for each in (steps, strides) if each]
        pairs = singles[0][rng.integers(len(steps), size=(2 * PAIRS_PER_VARIABLE * len(levels), 2))]
        pairs = np.unique(pairs[pairs[:, 0, 0] < pairs[:, 1, 0]].reshape(-1, 4), axis=0)
        alone = np.pad(np.vstack(singles), [(0, 0), (0, 2)])
        return np.vstack([self._doubled(levels), alone, rng.permutation(pairs)])

    def _doubled(self, levels: Floats) -> Ints:
        """The last move at twice its length, as a row, if it moved one or two integers."""
        grid = self.context.grid
        ends = (levels + 2 * self.last_move).clip(grid.first, grid.last)
        changes = (ends - levels).astype(np.int64) * ~grid.is_choice
        moved = np.flatnonzero(changes)
        row = np.zeros((int(1 <= len(moved) <= 2), 4), np.int64)
        if len(row):
            row[0, : 2 * len(moved)] = np.column_stack([moved, changes[moved]]).ravel()
        return row
