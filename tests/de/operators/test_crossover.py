import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy import stats

from ray_de.de.operators.crossover import Binomial, Either, Exponential, Perturbed, WithPBest
from tests.support import Scripted, assert_frequencies, floats, ints, population, seeded

TARGET = population([[1, 2, 3, 4]])


@pytest.mark.parametrize(
    ("crossover", "cr", "draws", "trial"),
    [
        (Binomial(), 0.5, [0.4, 0.6, 0.5, 0.9, 0.8, 0], [10, 2, 3, 40]),  # the last is forced
        (Binomial(), 0.5, [0.4, 0.6, 0.5, 0.9, 0.1, 0], [10, 2, 3, 4]),  # the first, taken anyway
        (Binomial(), 0.0, [0, 0, 0, 0, 0.3, 0], [1, 20, 3, 4]),
        (Binomial(), 1.0, [0.99999] * 6, [10, 20, 30, 40]),
        (Exponential(), 0.5, [0.8, 0.3], [10, 2, 3, 40]),  # 1/4 <= 0.3 < 1/2: two, wrapping round
        (Exponential(), 0.0, [0.3, 0], [1, 20, 3, 4]),
        (Exponential(), 1.0, [0.3, 0.99], [10, 20, 30, 40]),
        (Either(), 0.0, [0.9, 0, 0, 0, 0, 0.3, 0, 0.6, 0], [1, 20, 3, 4]),
        (Either(), 0.0, [0.1, 0, 0, 0, 0, 0.3, 0, 0.6, 0], [1, 2, 30, 4]),
    ],
)
def test_trial_worked_by_hand(crossover, cr, draws, trial):
    mutants = floats([10, 20, 30, 40])
    share = crossover(mutants, TARGET, ints(0), {"CR": floats(cr)}, Scripted(*draws))
    assert_array_equal(mutants[0], trial)
    assert share.item() == sum(value >= 10 for value in trial) / 4  # Gong et al., Eq. 9


@pytest.mark.parametrize(
    ("crossover", "probabilities"),
    [
        (Binomial(), stats.binom(3, 0.6).pmf(range(4))),
        (Exponential(), [0.4, 0.6 * 0.4, 0.6**2 * 0.4, 0.6**3]),
    ],
)
def test_how_many_and_which_coordinates_are_taken(crossover, probabilities):
    n = 20_000
    mutants = np.zeros((n, 4))
    crossover(mutants, TARGET, np.zeros(n, int), {"CR": np.full(n, 0.6)}, seeded())
    taken = mutants == 0
    assert_frequencies(taken.sum(axis=1), [0, *probabilities])
    assert stats.chisquare(taken.sum(axis=0)).pvalue > 0.001


def test_a_mutant_marked_whole_is_not_crossed():
    mutants = floats([10, 20, 30, 40])
    parameters = {"CR": floats(0), "whole": np.array([True])}
    assert Binomial()(mutants, TARGET, ints(0), parameters, seeded()).item() == 1
    assert_array_equal(mutants[0], [10, 20, 30, 40])


def test_mde_pbx_crosses_with_one_of_the_best():
    members = population([[1, 2], [3, 4]], values=[9, 0])
    mutants = floats([10, 20])
    WithPBest()(mutants, members, ints(0), {"CR": floats(0)}, Scripted(0, 0, 0, 0, 0))
    assert_array_equal(mutants[0], [10, 4])


def test_rdex_adds_cauchy_noise_to_the_targets_coordinates_in_four_trials_of_ten():
    n = 9000
    trials = np.zeros((n, 4))
    Perturbed()(trials, TARGET, np.zeros(n, int), {"CR": np.zeros(n)}, seeded())
    assert ((trials == 0).sum(axis=1) == 1).all()
    moved = (trials != 0) & (trials != TARGET.x)
    assert_frequencies(moved.sum(axis=1), [0.6, 0, 0, 0.4])
    assert stats.kstest((trials - TARGET.x)[moved], stats.cauchy(0, 0.05).cdf).pvalue > 0.001
