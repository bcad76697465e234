"""Run SciPy's installed tests of ``differential_evolution`` with ours in its place.

    python -m experiments.scipy_api.their_tests [pytest's arguments]

It runs the tests whose own code calls the public function and names none of SciPy's private
classes. With ``--mixed`` it runs those that name both instead.
"""

import importlib.util
import inspect
import os
import re
import sys

import pytest

import ray_de

MODULE = "scipy.optimize.tests.test__differential_evolution"
PUBLIC = re.compile(r"\bdifferential_evolution\b")
PRIVATE = re.compile(r"DifferentialEvolutionSolver|_ConstraintWrapper|dummy_solver")


class WithOurs:
    """A plug-in that selects the tests, and replaces the function in their module."""

    def __init__(self, mixed: bool) -> None:
        self._mixed = mixed

    def pytest_collection_modifyitems(self, items: list[pytest.Function]) -> None:
        items[:] = filter(self._is_selected, items)
        for item in items:
            item.module.differential_evolution = ray_de.differential_evolution

    def _is_selected(self, item: pytest.Function) -> bool:
        source = inspect.getsource(item.function)
        return bool(PUBLIC.search(source)) and bool(PRIVATE.search(source)) == self._mixed


if __name__ == "__main__":
    given = [argument for argument in sys.argv[1:] if argument != "--mixed"]
    # SciPy's own configuration would skip its slowest test.
    isolated = ["-c", os.devnull, "--noconftest", "-p", "no:cacheprovider", "--disable-warnings"]
    path = importlib.util.find_spec(MODULE).origin
    sys.exit(pytest.main([path, *isolated, *given], [WithOurs("--mixed" in sys.argv)]))
