"""The folders that a run with several objectives keeps."""

from pathlib import Path

import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ray_de.core.objectives import Objectives
from ray_de.evaluation.outputs import Output, OutputPolicy
from ray_de.postprocessing.front import Front
from ray_de.space import Space
from ray_de.store import outputs
from ray_de.store.outputs import OutputStore, best_output, output_folders

FOLDER = Path("outputs")


def opened(*front, keeps_everything=False):
    """The store of a run whose front has these costs."""
    columns = {
        "a": [a for a, _ in front],
        "b": [b for _, b in front],
        "violation": [0] * len(front),
    }
    table = pa.table({name: pa.array(cells, pa.float64()) for name, cells in columns.items()})
    front = Front(table, Space.parse([(0, 1)]), Objectives(("a", "b")))
    return OutputStore(FOLDER, keeps_everything, front)


def add(store, costs_by_id, violation=0.0, size=0):
    for id_, costs in costs_by_id.items():
        store.add(Output(id_, (violation, *map(float, costs)), {"log": bytes(size)}))
    return sorted(output_folders(FOLDER))


def test_a_folder_stays_until_its_point_is_dominated():
    store = opened()
    assert add(store, {0: (0, 0)}, violation=2.0) == [0]
    assert add(store, {1: (9, 9)}, violation=1.0) == [1]
    assert add(store, {2: (1, 4), 3: (4, 1), 4: (3, 3), 5: (3, 4), 6: (4, 1)}) == [2, 3, 4, 6]
    assert add(store, {7: (1, 3)}) == [3, 6, 7]
    assert add(store, {8: (0, 0)}, violation=0.5) == [3, 6, 7]
    assert best_output(FOLDER) is None


def test_all_can_be_kept():
    assert add(opened(keeps_everything=True), {0: (2, 2), 1: (1, 1), 2: (3, 3)}) == [0, 1, 2]
    assert add(opened((1, 1)), {3: (0, 0)}) == [0, 2, 3]  # what was never the front's is left


@pytest.mark.parametrize(("limit", "value"), [("MAX_FRONT_FOLDERS", 4), ("MAX_FRONT_BYTES", 4900)])
def test_the_most_crowded_go_first_also_after_a_resume(limit, value, monkeypatch):
    monkeypatch.setattr(outputs, limit, value)
    line = {a: (a, 100 - a) for a in (0, 100, 50, 52, 60)}
    # The neighbours of 50, 52 and 60 are 52, 10 and 48 apart.
    assert add(opened(), line, size=1000) == [0, 50, 60, 100]
    store = opened(*line.values())
    assert add(store, {1: (53, 49)}, size=1000) == [0, 50, 60, 100]  # 52 dominates it
    assert add(store, {85: (85, 15)}, size=1000) == [0, 50, 85, 100]


def test_the_compromise_and_the_ends_go_last(monkeypatch):
    monkeypatch.setattr(outputs, "MAX_FRONT_FOLDERS", 5)
    store = opened()
    assert 50 in add(store, {a: (a, 100 - a) for a in (0, 100, 49, 50, 51, 20)})
    monkeypatch.setattr(outputs, "MAX_FRONT_FOLDERS", 3)
    assert add(store, {70: (70, 30)}) == [0, 50, 100]
    monkeypatch.setattr(outputs, "MAX_FRONT_BYTES", -1)
    assert add(store, {60: (60, 40)}) == [50]


def test_an_evaluation_that_is_repeated_after_a_kill_replaces_its_folder():
    add(opened(), {0: (1, 4), 1: (4, 1)})
    store = opened((1, 4))
    assert add(store, {1: (4, 1)}) == [0, 1]
    assert add(store, {1: (2, 5)}) == [0]


@given(st.lists(st.tuples(*[st.integers(0, 2)] * 4), min_size=2, max_size=6))
def test_a_worker_sends_exactly_the_folders_that_no_kept_one_dominates(scores):
    new, *kept = scores
    is_beaten = any(
        old[0] < new[0] or (old != new and max(a - b for a, b in zip(old, new)) <= 0)
        for old in kept
    )
    assert OutputPolicy().wants(new, kept) != is_beaten
