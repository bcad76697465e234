from ray_de.core.outcome import Outcome
from ray_de.core.sums import plain_sum
from ray_de.evaluation.constraints import read_constraint
from ray_de.evaluation.values import read_outcome

# Added from the left, each 1 is rounded away. From Python 3.12 on, sum gives 2**53 + 2.
TERMS = [2.0**53, 1.0, 1.0]


def test_floats_are_added_from_the_left():
    assert plain_sum(TERMS) == 2.0**53
    assert plain_sum(reversed(TERMS)) == 2.0**53 + 2
    assert plain_sum([]) == 0


def test_so_are_the_violations_of_constraints():
    _, info = read_outcome(Outcome(0.0), map(read_constraint, TERMS))
    assert info.violation == 2.0**53
