"""A compiled loop for classic DE and jDE on built-in problems.

There a generation costs less than the Python that passes it from part to part. So this calls the
parts' own kernels from compiled code, with the same random numbers. Tests hold it to the same
result as ``DifferentialEvolution``, bit for bit.
"""

import dataclasses
from collections.abc import Callable
from time import perf_counter
from typing import NamedTuple

import numpy as np

from ray_de.core import ordering
from ray_de.core.arrays import Floats, Ids, Ints
from ray_de.core.diagnostics import diversity
from ray_de.core.kernels import kernel
from ray_de.core.ordering import SCORE_WIDTH, BestPoint
from ray_de.core.stream import draw_halfwords, draw_uniforms
from ray_de.de.adaptation.fixed import Fixed
from ray_de.de.adaptation.jde import MIN_F, JdeControl, jde_redraw
from ray_de.de.algorithm import DifferentialEvolution
from ray_de.de.operators import crossover, repair, selection
from ray_de.de.operators.mutation import fill_mutants
from ray_de.de.operators.parents import distinct_members
from ray_de.de.population import mean
from ray_de.de.recipe import Recipe

Evaluate = Callable[[Floats, Ids], Floats]

# Kernels are given a few stacked arrays, since each argument costs time. These are their rows.
MEMBER_F, MEMBER_CR, TRIAL_F, TRIAL_CR = range(4)  # of ``rates``
LOWER_BOUND, UPPER_BOUND, BOX_LOW, BOX_HIGH = range(4)  # of ``limits``


class Generations(NamedTuple):
    """What some generations of the compiled loop gave."""

    best: BestPoint
    n_failed: int
    history: list[dict[str, float]]  # a row each


def supports(recipe: Recipe) -> bool:
    """Whether the recipe differs from classic DE only in what the compiled loop honours.

    So an option that is added to ``Recipe`` takes the ordinary loop until this one learns of it.
    """
    honoured = ("population", "sizing", "start", "constraint_handling")
    parts = {
        "control": (Fixed, JdeControl),
        "crossover": (crossover.Binomial, crossover.Exponential),
        "repair": (repair.Redraw, repair.Clip),
        "selection": (selection.OneToOne,),
    }
    return all(
        type(getattr(recipe, field.name)) in parts[field.name]
        if field.name in parts
        else getattr(recipe, field.name) == field.default
        for field in dataclasses.fields(recipe)
        if field.name not in honoured
    )


@kernel
def _make_trials(
    x: Floats,
    rates: Floats,
    trials: Floats,
    limits: Floats,
    cursor: Ints,
    settings: tuple[float, float, bool, bool, bool],
) -> None:
    tau_f, tau_cr, is_jde, is_binomial, redraws = settings
    size, dim = x.shape
    targets = np.arange(size)
    f, cr = rates[TRIAL_F], rates[TRIAL_CR]
    if is_jde:
        jde_redraw(rates[MEMBER_F], targets, tau_f, MIN_F, draw_uniforms(cursor, size), f)
        jde_redraw(rates[MEMBER_CR], targets, tau_cr, 0.0, draw_uniforms(cursor, size), cr)
    parents = np.empty((3, size), np.int64)
    distinct_members(targets, size, 0, draw_uniforms(cursor, 3 * size), parents)
    fill_mutants(x, x, parents[0], parents[0], parents[1:], f, f, trials)
    shares = np.empty(size)
    if is_binomial:
        draws = draw_halfwords(cursor, size * (dim + 2))
        crossover.binomial(trials, x, targets, cr, draws, shares)
    else:
        uniform = draw_uniforms(cursor, 2 * size)
        crossover.exponential(trials, x, targets, cr, uniform, shares)
    low, high = limits[LOWER_BOUND], limits[UPPER_BOUND]
    if redraws:
        outside = repair.count_outside(trials, low, high)
        if outside > 0:
            repair.redraw(trials, low, high, draw_uniforms(cursor, outside))
    else:
        repair.clip(trials, low, high)


@kernel
def _select(
    x: Floats,
    scores: Floats,
    rates: Floats,
    trials: Floats,
    values: Floats,
    limits: Floats,
    best: Floats,
    sign: float,
    ties: tuple[bool, bool],
) -> tuple[int, float, float, float, float]:
    """Select, and update ``best``, which is a score followed by its point.

    Returns the failures, the best cost, the diversity, and the means of F and CR.
    """
    size = len(x)
    trial_scores = np.empty((size, SCORE_WIDTH))
    n_failed = ordering.fill_scores(values, sign, trial_scores)
    best_score = best[:SCORE_WIDTH].reshape(1, SCORE_WIDTH)
    row = ordering.best_row_before(trial_scores, best_score)
    if row >= 0:
        for j in range(len(best)):
            best[j] = trial_scores[row, j] if j < SCORE_WIDTH else trials[row, j - SCORE_WIDTH]
    targets = np.arange(size)
    won = np.empty(size, np.bool_)
    unused = np.empty(size)
    beaten = np.empty_like(x)
    selection.one_to_one(
        x, scores, trials, trial_scores, targets, ties[0], ties[1], won, unused, unused, beaten
    )
    selection.inherit(rates[MEMBER_F], rates[TRIAL_F], targets, won)
    selection.inherit(rates[MEMBER_CR], rates[TRIAL_CR], targets, won)
    return (
        n_failed,
        ordering.cost_at(best_score, 0),
        diversity(x, limits[BOX_LOW], limits[BOX_HIGH]),
        mean(rates[MEMBER_F]),
        mean(rates[MEMBER_CR]),
    )


def run(
    de: DifferentialEvolution, evaluate: Evaluate, ids: range, goal: float, deadline: float
) -> Generations:
    """Spend ``ids`` on whole generations, or stop at the cost ``goal`` or at the deadline."""
    recipe, population, context = de.recipe, de.population, de.context
    control = recipe.control
    assert isinstance(control, Fixed | JdeControl)
    assert isinstance(recipe.selection, selection.OneToOne)
    assert context.best.x is not None
    size = len(population)
    is_jde = isinstance(control, JdeControl)
    f = population.traits.get("F", np.full(size, control.F))
    cr = population.traits.get("CR", np.full(size, control.CR))
    rates = np.array([f, cr, f, cr], float)
    limits = np.array([*context.bounds, *context.box])
    best = np.concatenate([context.best.score[0], context.best.x])
    settings = (
        float(getattr(control, "tau_f", 0)),
        float(getattr(control, "tau_cr", 0)),
        is_jde,
        isinstance(recipe.crossover, crossover.Binomial),
        isinstance(recipe.repair, repair.Redraw),
    )
    x, scores = population.x, population.scores
    trials = np.empty_like(x)
    cursor = context.rng.cursor
    sign = float(context.sign)
    ties = (recipe.selection.accept_ties, recipe.selection.learn_from_ties)

    n_failed = 0
    history = []
    for start in range(0, len(ids), size):
        _make_trials(x, rates, trials, limits, cursor, settings)
        values = evaluate(trials, ids[start : start + size])
        failed, cost, spread, mean_f, mean_cr = _select(
            x, scores, rates, trials, values, limits, best, sign, ties
        )
        n_failed += failed
        row = {"best": sign * cost, "diversity": spread}
        if is_jde:
            row["mean_f"] = mean_f
            row["mean_cr"] = mean_cr
        history.append(row)
        if cost <= goal or perf_counter() > deadline:
            break
    if is_jde:
        population.traits["F"] = rates[MEMBER_F]
        population.traits["CR"] = rates[MEMBER_CR]
    population.generation += len(history)
    best_point = BestPoint(best[SCORE_WIDTH:], best[None, :SCORE_WIDTH].copy())
    return Generations(best_point, n_failed, history)
