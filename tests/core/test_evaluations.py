from pathlib import Path

import numpy as np
from numpy.testing import assert_array_equal

from ray_de.core.evaluations import EvaluationInfo, Evaluations
from ray_de.core.failure import Failure
from ray_de.store.journal import Journal, read_journal
from tests.support import floats, ints


def two_objectives():
    """Of ids 4 and 0, and of id 2, which failed."""
    info = {
        0: EvaluationInfo(violation=3.0, constraints=[-1.0, 3.0], residuals=floats(0.5)),
        4: EvaluationInfo(violation=0.0, constraints=[-2.0, -np.inf], residuals=floats(0.25)),
    }
    worked = Evaluations(ints(0, 4), floats([10], [14]), floats([1, 2], [5, 6]), 0.5, info)
    failure = {2: EvaluationInfo(Failure.timed_out(9))}
    return worked, Evaluations(range(2, 3), floats([12]), floats([np.nan] * 2), floats(9), failure)


def assert_whole(record):
    assert record.ids.tolist() == [0, 2, 4]
    assert_array_equal(record.x, [[10], [12], [14]])
    assert_array_equal(record.values, [[1, 2], [np.nan, np.nan], [5, 6]])
    assert_array_equal(record.constraints, [[-1, 3], [np.nan, np.nan], [-2, -np.inf]])
    assert_array_equal(record.residuals, [[0.5], [np.nan], [0.25]])
    assert_array_equal(record.seconds, [0.5, 9, 0.5])
    assert [failure.status for failure in record.failures] == ["timeout"]


def test_joined_and_taken_apart_each_row_keeps_its_constraints_residuals_and_objectives():
    record = Evaluations.join(two_objectives())
    assert_whole(record)
    last = record.take(slice(2, None))
    assert (last.constraints.tolist(), last.failures) == ([[-2, -np.inf]], [])
    assert_whole(Evaluations.join([last, record.take(ints(0, 1))]))


def test_the_journal_keeps_all_of_it():
    Journal(Path("journal"), two_objectives()).close()
    entries, torn_lines = read_journal(Path("journal"))
    assert torn_lines == 0
    assert_whole(Evaluations.join(entries))
