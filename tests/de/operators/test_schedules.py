import pytest

from ray_de.de.operators.schedules import Halving, Linear, Refining
from tests.support import population


@pytest.mark.parametrize(
    ("schedule", "sizes"),
    [
        (Linear(), {0: 100, 0.5: 52, 1: 4}),
        (Halving(), {0.24: 100, 0.25: 50, 0.6: 25, 1: 12}),
        # At 10 dimensions the power is 2.347: 5 + 95 / 2^2.347 = 23.7, and 5 + 20 / 4 = 10.
        (Refining(), {0: 100, 0.45: 24, 0.9: 5, 0.9001: 25, 0.95: 10, 1: 5}),
    ],
)
def test_sizes_worked_by_hand(schedule, sizes):
    for progress, size in sizes.items():
        assert schedule.size(initial=100, dim=10, progress=progress) == size


def test_linear_keeps_the_best_and_halving_the_better_of_each_pair():
    members = population(range(6), [2, 9, 4, 1, 8, 3])
    assert Linear().survivors(members, 3).tolist() == [0, 3, 5]
    assert Halving().survivors(members, 3).tolist() == [3, 4, 5]  # 0 meets 3, 1 meets 4, 2 meets 5
