"""A short cut for classic DE and jDE on built-in problems.

There a generation costs less than the Python that passes it from part to part. So this calls the
parts' own kernels from compiled code, with the same random numbers. Tests hold it to the same
result as ``DifferentialEvolution``, bit for bit.
"""

from collections.abc import Callable
from time import perf_counter

import numpy as np

from ray_de.core import ordering
from ray_de.core.arrays import Floats, Ids, Ints
from ray_de.core.diagnostics import diversity
from ray_de.core.kernels import kernel
from ray_de.core.stream import draw_halfwords, draw_uniforms
from ray_de.de.adaptation.fixed import Fixed
from ray_de.de.adaptation.jde import LOWEST_F, JdeControl, sometimes_redrawn
from ray_de.de.algorithm import DifferentialEvolution
from ray_de.de.operators import crossover, repair, selection
from ray_de.de.operators.mutation import MUTATIONS, combine
from ray_de.de.operators.parents import Uniform, distinct_members
from ray_de.de.operators.schedules import Constant
from ray_de.de.population import mean
from ray_de.de.recipe import Recipe
from ray_de.islands.config import RunConfig
from ray_de.islands.reports import Best, Row

Evaluate = Callable[[Floats, Ids], Floats]


def supports(recipe: Recipe) -> bool:
    return (
        recipe.mutation == MUTATIONS["rand/1"]
        and type(recipe.control) in (Fixed, JdeControl)
        and type(recipe.crossover) in (crossover.Binomial, crossover.Exponential)
        and type(recipe.repair) in (repair.Redraw, repair.Clip)
        and type(recipe.selection) is selection.OneToOne
        and recipe.parents == Uniform()
        and recipe.shrink == Constant()
        and not (recipe.archive or recipe.extras or recipe.scout_names or recipe.batch)
    )


@kernel
def _breed(
    x: Floats,
    rates: Floats,
    trials: Floats,
    box: Floats,
    cursor: Ints,
    settings: tuple[float, float, bool, bool, bool],
) -> None:
    """``rates`` has four rows: the members' F and CR, and the trials'."""
    tau_f, tau_cr, adapts, binomial, redraws = settings
    size, dim = x.shape
    targets, shares, f, cr = np.arange(size), np.empty(size), rates[2], rates[3]
    if adapts:
        sometimes_redrawn(rates[0], targets, tau_f, LOWEST_F, draw_uniforms(cursor, size), f)
        sometimes_redrawn(rates[1], targets, tau_cr, 0.0, draw_uniforms(cursor, size), cr)
    drawn = np.empty((3, size), np.int64)
    distinct_members(targets, size, 0, draw_uniforms(cursor, 3 * size), drawn)
    combine(x, x, drawn[0], drawn[0], drawn[1:], f, f, trials)
    if binomial:
        draws = draw_halfwords(cursor, size * (dim + 2))
        crossover.binomial(trials, x, targets, cr, draws, shares)
    else:
        uniform = draw_uniforms(cursor, 2 * size)
        crossover.exponential(trials, x, targets, cr, uniform, shares)
    if redraws:
        outside = repair.count_outside(trials, box[0], box[1])
        if outside > 0:
            repair.redraw(trials, box[0], box[1], draw_uniforms(cursor, outside))
    else:
        repair.clip(trials, box[0], box[1])


@kernel
def _settle(
    x: Floats,
    scores: Floats,
    rates: Floats,
    trials: Floats,
    values: Floats,
    box: Floats,
    best: Floats,
    sign: float,
    ties: bool,
) -> tuple[int, float, float, float, float]:
    """``best`` is a score followed by its point. Returns the failures and the history's row."""
    size = len(x)
    targets, won, unused = np.arange(size), np.empty(size, np.bool_), np.empty(size)
    trial_scores = np.empty((size, 2))
    n_failed = ordering.fill_scores(values, sign, trial_scores)
    row = ordering.best_row_before(trial_scores, best[:2].reshape(1, 2))
    if row >= 0:
        for j in range(len(best)):
            best[j] = trial_scores[row, j] if j < 2 else trials[row, j - 2]
    selection.one_to_one(
        x, scores, trials, trial_scores, targets, ties, True, won, unused, unused, np.empty_like(x)
    )
    for k in range(2):
        selection.inherit(rates[k], rates[k + 2], targets, won)
    spread = diversity(x, box[2], box[3])
    return n_failed, best[ordering.COST], spread, mean(rates[0]), mean(rates[1])


def run(
    search: DifferentialEvolution,
    plan: RunConfig,
    best: Best,
    evaluate: Evaluate,
    ids: range,
    deadline: float,
) -> tuple[Best, int, list[Row]]:
    """Evaluate ``ids``, or stop at the target or the deadline.

    Returns the best point, the number of failures, and a row of the history per generation.
    """
    recipe, population, control = search.recipe, search.population, search.recipe.control
    assert isinstance(control, Fixed | JdeControl)
    assert isinstance(recipe.selection, selection.OneToOne)
    assert best.x is not None
    x, scores, size = population.x, population.scores, len(population)
    adapts = isinstance(control, JdeControl)
    own = [
        population.traits.get(name, np.full(size, getattr(control, name))) for name in ("F", "CR")
    ]
    rates, trials = np.array(own * 2, float), np.empty_like(x)
    box = np.array([*plan.space.search_box, *plan.space.start_box])
    champion = np.concatenate([best.score[0], best.x])
    settings = (
        float(getattr(control, "tau_f", 0)),
        float(getattr(control, "tau_cr", 0)),
        adapts,
        isinstance(recipe.crossover, crossover.Binomial),
        isinstance(recipe.repair, repair.Redraw),
    )
    cursor, sign, ties = search.rng.cursor, plan.sign, recipe.selection.accept_ties
    goal = -np.inf if plan.target is None else sign * plan.target

    n_failed, rows = 0, []
    for start in range(0, len(ids), size):
        _breed(x, rates, trials, box, cursor, settings)
        values = evaluate(trials, ids[start : start + size])
        failed, cost, spread, mean_f, mean_cr = _settle(
            x, scores, rates, trials, values, box, champion, sign, ties
        )
        n_failed += failed
        rows.append(row := {"best": sign * cost, "diversity": spread})
        if adapts:
            row["mean_f"], row["mean_cr"] = mean_f, mean_cr
        if cost <= goal or perf_counter() > deadline:
            break
    if adapts:
        population.traits["F"], population.traits["CR"] = rates[:2]
    population.generation += len(rows)
    return Best(champion[2:], champion[None, :2].copy()), n_failed, rows
