"""When an island's generations are worth running in compiled code. No result depends on that."""

from collections import Counter

from ray_de.de.recipe import Recipe
from ray_de.evaluation.objective import Objective
from ray_de.islands.island import Island

MAX_SECONDS = 2e-4  # of an evaluation; beside a slower one, the search's own time hardly counts
TELL_SECONDS = 1e-3  # far more than the island takes to hear of a batch, which is timed with it
# Compiling a recipe takes seconds, once. It is done when a process has been asked for so many of
# its generations. With immediate updating, a few trials cost as much Python as one of those.
MIN_GENERATIONS = 500
TRIALS_PER_GENERATION = 4
MAX_RECIPES = 1000

_asked: Counter[str] = Counter()  # by each recipe's text


class CompiledPath:
    """Decides for a group's islands, and runs the generations.

    Args:
        objective: None if each evaluation must be logged, or is made elsewhere.
        first_evaluations: How many take the ordinary path in any case.
    """

    def __init__(self, objective: Objective | None, first_evaluations: int) -> None:
        self._objective = objective
        self._until_start = first_evaluations
        self._is_cheap = self._was_quick = False
        self._is_worth_it: dict[int, bool] = {}  # by island

    def note(self, count: int, seconds: float) -> None:
        """Hear how long some evaluations took on the ordinary path."""
        self._until_start -= count
        is_quick = seconds < MAX_SECONDS * count + TELL_SECONDS
        # The one before counts too, since a generation's end is timed with its last trial.
        self._is_cheap = self._until_start <= 0 and (is_quick or self._was_quick)
        self._was_quick = is_quick

    def run(self, island: Island, until: float, deadline: float) -> bool:
        """Run generations up to ``until``, or until the deadline. Returns whether it did."""
        objective, index = self._objective, island.index
        if not (objective and self._is_cheap and self._is_worth_it.get(index, True)):
            return False
        if not (de := island.plain_de()):
            return False
        if until <= island.history.generation and not de.recipe.is_immediate:
            return False  # one generation does not repay the call
        if index not in self._is_worth_it:
            each = TRIALS_PER_GENERATION if de.recipe.is_immediate else de.generation_size
            count = len(island.ids_left()) // each
            self._is_worth_it[index] = _is_worth_compiling(de.recipe, objective, count)
            return self.run(island, until, deadline)
        from ray_de.runtime.compiled import run_generations

        ids = island.ids_left()
        self._is_worth_it[index] = run_generations(island, de, objective, until, deadline)
        return island.ids_left() != ids


def _is_worth_compiling(recipe: Recipe, objective: Objective, count: int) -> bool:
    if len(_asked) > MAX_RECIPES:
        _asked.clear()
    _asked[repr(recipe)] += count
    if _asked[repr(recipe)] < MIN_GENERATIONS:
        return False
    from ray_de.de.generations import supports
    from ray_de.evaluation.plain_calls import can_be_plain

    return supports(recipe) and can_be_plain(objective)
