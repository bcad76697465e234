import numpy as np

from ray_de.de.adaptation.pools import CodeControl, ConferenceEpsdeControl, EpsdeControl
from tests.support import Scripted, contests, ints, population, seeded


def test_code_draws_one_of_three_pairs():
    drawn = CodeControl().propose((), None, ints(0, 1, 2), Scripted(0, 0.5, 0.9))
    assert list(zip(drawn["F"], drawn["CR"])) == [(1, 0.1), (1, 0.9), (0.8, 0.2)]


def test_an_epsde_loser_takes_a_winners_choices_or_new_ones():
    own = {"F": [0.5, 0.6, 0.7], "CR": [0.2, 0.3, 0.4], "strategy": [1, 0, 0]}
    control = EpsdeControl().for_strategies(3)
    members = population(range(3), **own)
    # New choices would be the pools' last. The first loser reuses; the second does not.
    rng = Scripted(*[0.99] * 6, 0.1, 0.9, 0, 0)
    control.observe(control.start(rng), members, contests([1, 0, 0], **own), rng)
    choices = list(zip(*(members.traits[name] for name in own)))
    assert choices == [(0.5, 0.2, 1), (0.5, 0.2, 1), (0.9, 0.9, 2)]


def test_the_conference_epsde_draws_from_its_own_pools():
    traits = ConferenceEpsdeControl().for_strategies(2).traits(99, 99, seeded())
    assert {name: np.unique(values).tolist() for name, values in traits.items()} == {
        "F": [0.5, 0.9],
        "CR": [0.1, 0.5, 0.9],
        "exponential": [0, 1],
        "strategy": [0, 1],
    }
