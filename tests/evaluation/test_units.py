"""Values with units, and extras that are like numbers."""

import enum
from decimal import Decimal
from fractions import Fraction

import numpy as np
import pytest
from scipy.optimize import NonlinearConstraint

import ray_de
from ray_de import Outcome

BOX = [(1, 2)]


class Wrapper:
    """Like pint's quantity, which NumPy can unwrap."""

    def __init__(self, magnitude, units="kg"):
        self.magnitude, self.units = magnitude, units

    def __array__(self, dtype=None, copy=None):
        return np.asarray(self.magnitude, dtype)

    def __str__(self):
        return f"{self.magnitude} {self.units}"

    def m_as(self, units):
        return self.magnitude * {("percent", ""): 0.01}[self.units, units]


class UnitArray(np.ndarray):
    """Like the quantities of astropy and unyt."""

    unit = "kg"


class UnitFloat(float):
    units = "kg"


def array(numbers):
    return np.asarray(numbers).view(UnitArray)


def run(fun, **settings):
    return ray_de.minimize(fun, BOX, budget=30, seed=1, on_error="raise", **settings)


@pytest.mark.parametrize("kg", [Wrapper, array, UnitFloat])
def test_units_are_refused_in_values_and_in_constraints(kg):
    for fun, settings in [
        (lambda x: kg(x[0]), {}),
        (lambda x: [kg(row[0]) for row in x], {"vectorized": True}),
        (lambda x: Outcome(x[0], [0.0, kg(x[0])]), {}),
        (lambda x: Outcome(x[:, 0], [[kg(1.0)]] * len(x)), {"vectorized": True}),
        (lambda x: x[0], {"constraints": lambda x: {"mass": kg(x[0])}}),
        (lambda x: x[0], {"constraints": NonlinearConstraint(lambda x: kg(x[0]), 0, 1)}),
    ]:
        with pytest.raises(TypeError, match=r"units \(kg\).*plain number"):
            run(fun, **settings)


@pytest.mark.parametrize("kg", [Wrapper, array])
def test_tell_refuses_units_and_can_be_repeated(kg):
    optimizer = ray_de.Optimizer(BOX, budget=100, seed=1)
    batch = optimizer.ask()
    values = batch.x[:, 0]
    for told in (kg(values), list(map(kg, values)), Outcome(values, kg(values))):
        with pytest.raises(TypeError, match="units"):
            optimizer.tell(batch, told)
    optimizer.tell(batch, values)
    assert optimizer.result.nfev == len(batch)


def test_a_dimensionless_quantity_counts_by_its_true_magnitude():
    result = run(lambda x: Wrapper(100 * x[0], "percent"))
    assert result.fun == pytest.approx(result.x[0])


def test_extras_that_are_like_numbers_are_stored_as_numbers():
    class Tensor:
        def tolist(self):
            return 0.5

    class Metres(float):
        pass

    extras = {
        "decimal": Decimal("0.5"),
        "fraction": Fraction(1, 2),
        "array": np.array(0.5),
        "long": np.longdouble(0.5),
        "tensor": Tensor(),
        "subclass": Metres(0.5),
    }
    others = {"level": enum.IntEnum("Level", "LOW").LOW, "mass": Wrapper(3), "code": np.str_("7")}
    result = run(lambda x: Outcome(x[0], extras=extras | others), run_dir="run")
    row = result.evaluations.select([*extras, *others]).to_pylist()[0]
    assert row == dict.fromkeys(extras, 0.5) | {"level": 1, "mass": "3 kg", "code": "7"}
