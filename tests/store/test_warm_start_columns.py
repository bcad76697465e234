"""A warm start says which columns it did not read, or could not find."""

from pathlib import Path

import pytest
from pyarrow import csv
from scipy.optimize import LinearConstraint

import ray_de

SPACE = {"width": (0, 9), "wall height": (0, 9)}


def start(text):
    """An optimiser, which has paid for nothing yet."""
    Path("start.csv").write_text(text)
    return ray_de.Optimizer(SPACE, x0="start.csv", budget=9, seed=1)


@pytest.mark.parametrize(
    "header",
    [
        "width [mm],wall height [mm],value [kg]",
        "Width (mm),WALL_HEIGHT(m),Value (W/(m K))",
        "width[µm],wall height,value [-]",
    ],
)
def test_a_header_may_have_units(header, recwarn, caplog):
    result = start(f"{header}\n1,2,-3").result
    assert (result.x, result.fun) == ({"width": 1, "wall height": 2}, -3)
    assert "is read as width, with no conversion of units" in caplog.text
    assert not recwarn


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            "width,wall height,loss,note\n1,2,3,a",
            "not read: 'loss', 'note'. .*rename it to 'value'",
        ),
        ("width,wall height,value,violaton\n1,2,3,4", "the nearest is 'violaton'"),
        ("width,wall height,value,status\n1,2,0,diverged", "not read: 'status'.$"),
        ("width,wall height,value,constraints\n1,2,0,3", "not read: 'constraints'"),
        ("width [in],width,wall height\n1,2,3", r"not read: 'width \[in\]'"),
        ("width,wall height,,\n1,2,3,", "not read: 'column 3'. It"),
    ],
)
def test_columns_that_are_not_read_are_named(text, message):
    with pytest.warns(ray_de.RayDEWarning, match=message):
        start(text)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("Rig 2\nwidht;wall height\n1;2", r"no column 'width' \(the nearest is 'widht'\) among"),
        ("w_mm;Width / mm;z\n1;2;3", r"'width' \(the nearest is 'Width / mm'\), 'wall height'"),
        ("width [mm],width [in],wall height\n1,2,3", "'width' more than once"),
        ("", "no column 'width', 'wall height'"),
    ],
)
def test_columns_that_cannot_be_found_are_named(text, message):
    with pytest.raises(ValueError, match=message):
        start(text)


def test_the_value_of_a_failed_row_is_not_trusted():
    optimizer = start("width,wall height,value,status\n1,2,0,error\n3,4,5,ok")
    assert optimizer.result.fun == 5
    assert optimizer.ask().x[0] == {"width": 1, "wall height": 2}


def test_our_own_table_of_evaluations_is_read_without_a_word(recwarn):
    earlier = ray_de.minimize(
        lambda p: p["width"],
        SPACE,
        constraints=LinearConstraint([1, 1], ub=9, keep_feasible=True),
        budget=300,
        seed=1,
        record="evaluations",
    )
    csv.write_csv(earlier.evaluations.drop_columns("constraints"), "table.csv")
    assert start(Path("table.csv").read_text()).result.x == earlier.x
    assert not recwarn
