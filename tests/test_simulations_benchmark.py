"""The benchmark on problems like real simulations: its problems, its counting and its command."""

import numpy as np
import pytest

from experiments.simulations import problems, solvers
from experiments.simulations.__main__ import main, wins_and_losses
from tests.support import floats, seeded

# Made up, in the layout of NIST's files. The line y = 1 + 2x misses each point by 0.5 or 1.
LINE = """\
Data:          1 Response
Model:         2 Parameters (b1 and b2)
               y = b1 - b2*x
                      + exp[0]*0  +  e

  b1 =   2     0.5     1.0E+00  1.0E-01
  b2 =  -1    -4      -2.0E+00  1.0E-01

Residual Sum of Squares:     1.5E+00

Data:   y     x
       1.5    0
       2.0    1
       5.5    2
"""


def test_two_runs_that_have_solved_a_problem_tie_and_so_do_two_infeasible_ones():
    own, theirs = floats(1e-9, 0.1, 0.1, np.inf, np.inf), floats(1e-5, 0.2, 1e-5, 3, np.inf)
    assert wins_and_losses(own, theirs, solved_at=1e-4) == (1, 2)
    assert wins_and_losses(own, theirs, solved_at=None) == (2, 2)


def test_the_failing_part_of_the_box_has_the_stated_size_and_spares_the_optimum():
    problem = problems.bbob_with_failures(1, 5, instance=1, share=0.4)
    values = [problem.simulate(x).value for x in seeded().uniform(-5, 5, (2000, 5))]
    assert np.isnan(values).mean() == pytest.approx(0.4, abs=0.04)


def test_a_peer_spends_exactly_the_budget_and_pays_once_for_a_points_outputs():
    problem, calls = problems.cec2006(24), []
    counted = problems.Problem(
        problem.low, problem.high, lambda x: calls.append(tuple(x)) or problem.simulate(x), abs
    )
    x = solvers.slsqp(counted, 300, 1)
    assert len(calls) == 300
    assert 0 <= problem.error(x) < 1e-6


def test_the_command_reads_a_regression_and_prints_its_row(tmp_path, capsys):
    (tmp_path / "Line.dat").write_text(LINE)
    problem = problems.nist(tmp_path / "Line.dat")
    assert (problem.low.tolist(), problem.high.tolist()) == ([0, -12], [6, 0])
    assert problem.simulate(floats(1, -2)).residuals.tolist() == [-0.5, 1, -0.5]

    main(["calibration"], nist=tmp_path, runs=2, jobs=1, store=tmp_path)
    last_line = capsys.readouterr().out.splitlines()[-1]
    assert last_line == "| NIST's regressions, 50 × D | 2 | least_squares | 2 and 2 | 0 to 0 |"
