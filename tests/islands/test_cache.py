import json

import pytest

import ray_de
from ray_de import Choice, Integer
from tests.support import assert_same_run

SPACE = {"n": Integer(1, 10), "c": Choice(["a", "b", "c"]), "pinned": (2, 2)}
SMALL = ray_de.algorithm("jade", population=8)


def counted(space=SPACE, **settings):
    seen = []

    def objective(p):
        seen.append(tuple(p.values()))
        return 1 / (p["n"] - 3) + (p["c"] != "b")

    return seen, ray_de.minimize(objective, space, algorithm=SMALL, seed=1, **settings)


def test_a_small_space_is_exhausted_without_paying_twice_even_for_a_failure():
    seen, result = counted(budget=1000)
    assert len(seen) == len(set(seen)) == result.nfev == 30
    assert (result.stop, result.success, result.n_failed) == ("exhausted", True, 3)
    assert result.x == {"n": 2, "c": "b", "pinned": 2}


def test_a_large_one_gets_its_whole_budget_after_converging():
    seen, result = counted(SPACE | {"n": Integer(1, 5000)}, budget=600)
    assert len(seen) == len(set(seen)) == result.nfev == 600


def test_a_noisy_objective_is_asked_again():
    assert len(counted(budget=200, noisy=True)[0]) == 200


@pytest.mark.parametrize("budget", [20, 1000])
def test_an_optimizer_never_hands_out_an_empty_batch_and_restores_its_memory(budget):
    live, restored = (ray_de.Optimizer(SPACE, SMALL, budget, seed=1) for _ in range(2))
    while not live.done:
        restored = ray_de.Optimizer.restore(json.loads(json.dumps(restored.state())))
        for optimizer in (live, restored):
            batch = optimizer.ask()
            assert len(batch)
            optimizer.tell(batch, [p["n"] for p in batch.x])
    assert live.result.nfev == min(budget, 30)
    assert_same_run(live.result, restored.result)
