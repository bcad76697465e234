"""The kinds of problem that the benchmark runs, each with its budget and its peers."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

from experiments.simulations import problems
from experiments.simulations.problems import Problem

Cases = dict[str, Callable[[int], Problem]]
"""By name, what makes a problem from a run's seed, which is also BBOB's instance."""

# Without g20, which has no known feasible point, and g22
CEC2006 = [number for number in range(1, 25) if number not in (20, 22)]
CEC2006_WITHOUT_EQUALITIES = [1, 2, 4, 6, 7, 8, 9, 10, 12, 16, 18, 19, 24]
CEC2011_UP_TO_30_VARIABLES = [1, 2, 3, 4, 5, 6, 7, 8, 10, 13, 14, 15, 21, 22]


@dataclass(frozen=True)
class Row:
    """One comparison.

    Attributes:
        budget: From the dimension.
        solved_at: The error up to which a run has solved its problem. Two such runs tie.
        settings: Ours.
    """

    title: str
    cases: Cases
    budget: Callable[[int], int]
    peers: tuple[str, ...]
    solved_at: float | None = 1e-8
    settings: Mapping[str, Any] = field(default_factory=dict)


def all_rows(nist_folder: Path | None) -> dict[str, Row]:
    """By name. Without a folder, the row of NIST's regressions has no cases."""
    constrained = _numbered("g", problems.cec2006, CEC2006)
    rounded = _numbered("g", partial(problems.cec2006, digits=5), CEC2006_WITHOUT_EQUALITIES)
    files = sorted(nist_folder.glob("*.dat")) if nist_folder else []
    return {
        "constraints": Row(
            "CEC 2006, 50 × D", constrained, _per_variable(50), ("SLSQP", "COBYLA"), 1e-4
        ),
        "constraints-long": Row(
            "CEC 2006, 1,000 × D", constrained, _per_variable(1000), ("SLSQP", "COBYLA"), 1e-4
        ),
        "rounded": Row(
            "CEC 2006's inequality problems to five digits, 100 × D",
            rounded,
            _per_variable(100),
            ("SLSQP", "COBYLA"),
            1e-3,
        ),
        "calibration": Row(
            "NIST's regressions, 50 × D",
            {path.stem: partial(_for_any_seed, problems.nist, path) for path in files},
            _per_variable(50),
            ("least_squares",),
            1e-4,
        ),
        "tiny": Row(
            "BBOB, 5-D and 10-D, 20 × D",
            _bbob(problems.bbob, 5, 10),
            _per_variable(20),
            ("DYCORS", "BiteOpt"),
        ),
        "batches": Row(
            "BBOB, 5-D and 10-D, 32 × D in batches of 16",
            _bbob(problems.bbob, 5, 10),
            _per_variable(32),
            ("DYCORS, 16 at once",),
            settings={"batch": 16},
        ),
        "noise": Row(
            "BBOB with noise, 5-D, 500 × D",
            _bbob(problems.bbob_with_noise, 5),
            _per_variable(500),
            ("CMA-ES's mean", "ARRDE", "BiteOpt"),
        ),
        "integers": Row(
            "BBOB with 8 of 10 variables whole, 200 × D",
            _bbob(partial(problems.bbob_with_integers, n_integers=8), 10),
            _per_variable(200),
            ("ARRDE", "BiteOpt"),
        ),
        "failures": Row(
            "BBOB with no value in 40% of the box, 5-D, 100 × D",
            _bbob(partial(problems.bbob_with_failures, share=0.4), 5),
            _per_variable(100),
            ("ARRDE", "BiteOpt"),
        ),
        "rugged": Row(
            "CEC 2011, up to 30 variables, 30,000 evaluations",
            _numbered("T", problems.cec2011, CEC2011_UP_TO_30_VARIABLES),
            lambda dim: 30_000,
            ("ARRDE", "BiteOpt"),
            solved_at=None,
        ),
        **{
            f"targets-{per_variable}-{islands}": Row(
                f"BBOB, 10-D, {per_variable:,} × D, islands={islands}",
                _bbob(problems.bbob, 10),
                _per_variable(per_variable),
                peers=(),
                settings={"islands": islands},
            )
            for per_variable, islands in ((100, 1), (100, 4), (1000, 1), (1000, 4), (10_000, 1))
        },
    }


def _per_variable(evaluations: int) -> Callable[[int], int]:
    return lambda dim: evaluations * dim


def _numbered(prefix: str, make: Callable[[int], Problem], numbers: list[int]) -> Cases:
    return {f"{prefix}{number:02}": partial(_for_any_seed, make, number) for number in numbers}


def _for_any_seed(make: Callable[[Any], Problem], which: Any, seed: int) -> Problem:
    return make(which)


def _bbob(make: Callable[[int, int, int], Problem], *dims: int) -> Cases:
    return {f"f{n}, {dim}-D": partial(make, n, dim) for dim in dims for n in range(1, 25)}
