"""Warm starts and resumes with several objectives."""

import warnings
from pathlib import Path

import numpy as np
import pytest

import ray_de
from ray_de import RayDEWarning
from ray_de.reporting.export import export

SPACE = {"w": (0, 1), "h": (0, 1)}
NAMES = ["mass", "drag"]


def model(w, h):
    return {"mass": w + h, "drag": 1 - w + h, "cost": 5 + w * h, "Value": 7 - w, None: w - h}


def run(objectives=NAMES, space=SPACE, population=6, **settings):
    """The result, the points that were paid for, and the warnings."""
    seen = []

    def fun(p):
        seen.append(p)
        values = model(**p)
        return [values[name] for name in objectives] if objectives else values[None]

    algorithm = ray_de.algorithm("gde3" if objectives else "de", population=population)
    defaults = {"algorithm": algorithm, "budget": 60, "seed": 1, "objectives": objectives}
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        result = ray_de.minimize(fun, space, **defaults | settings)
    said = " ".join(str(each.message) for each in caught if each.category is RayDEWarning)
    return result, seen, said


def points(table):
    return table.select(["w", "h"]).to_pylist()


def undominated(candidates):
    costs = np.array([[model(**p)[name] for name in NAMES] for p in candidates])
    is_beaten = [((costs <= c).all(axis=1) & (costs < c).any(axis=1)).any() for c in costs]
    return {(p["w"], p["h"]) for p, beaten in zip(candidates, is_beaten) if not beaten}


def assert_true_values(result):
    for row in result.front.to_pylist():
        assert all(row[name] == model(row["w"], row["h"])[name] for name in result.objectives)


@pytest.mark.parametrize(
    ("source", "record"),
    [("result", "generations"), ("old", "generations"), ("old", "auto"), ("old.csv", "auto")],
)
def test_known_points_are_not_paid_for_and_stay_on_the_front(source, record):
    old, old_points, _ = run(run_dir="old", record=record)
    assert len(old.front) > 6  # more than the population holds
    if source == "old.csv":
        export(Path("old"), Path(source))
    x0 = old if source == "result" else source
    new, seen, said = run(["drag", "mass"], x0=x0, budget=12, seed=2)
    assert "evaluated" not in said
    assert len(seen) == 12
    assert not [p for p in seen if p in old_points]
    assert {(p["w"], p["h"]) for p in points(new.front)} == undominated(old_points + seen)
    assert_true_values(new)


def test_values_of_further_objectives_and_of_another_direction_apply():
    old, old_points, _ = run(["cost", "drag", "mass"], maximize=["mass"])
    new, seen, said = run(x0=old, budget=6, seed=2)
    assert not said
    assert {(p["w"], p["h"]) for p in points(new.front)} == undominated(old_points + seen)


def test_known_points_must_lie_in_the_new_space_and_meet_the_new_constraints():
    old, *_ = run()
    narrower = SPACE | {"w": (0.2, 1)}
    new, *_ = run(x0=old, space=narrower, constraints=lambda p: p["w"] - 0.8, budget=6, seed=2)
    assert all(0.2 <= p["w"] <= 0.8 for p in points(new.front))
    assert new.front["id"].null_count


@pytest.mark.parametrize("maximize", [False, True])
def test_a_single_objectives_best_points_are_evaluated_afresh(maximize):
    old, old_points, _ = run(None, maximize=maximize, run_dir="old")
    new, seen, said = run(x0="old", population=4, budget=8, seed=2)
    assert "had a single objective, and this one has the objectives mass, drag" in said
    assert "used as they are" not in said
    assert seen[0] == old.x
    assert all(p in old_points for p in seen[:4])
    assert_true_values(new)


@pytest.mark.parametrize("objectives", [None, ["mass", "cost"]])
def test_the_front_of_other_objectives_is_evaluated_afresh(objectives):
    old, *_ = run(record="generations")
    new, seen, said = run(objectives, x0=old, population=4, budget=4, seed=2)
    assert "had the objectives mass, drag" in said
    assert seen[0] == old.x
    assert all(p in points(old.front) for p in seen)
    if objectives:
        assert_true_values(new)
    else:
        assert new.fun == min(model(**p)[None] for p in seen)


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("w,h,mass,drag,on_front\n0.5,0.25,-1.5,-2,true\n0.75,1,-9,,false\n", "utf-8"),
        ("Rig 2\r\nDrag [N];H;W;MASS\r\n-2;0,25;0,5;-1,5\r\nNA;1;0,75;-9\r\n", "utf-16"),
    ],
)
def test_a_row_of_a_csv_file_is_known_only_with_all_its_values(text, encoding):
    Path("start.csv").write_bytes(text.encode(encoding))
    result, seen, said = run(x0="start.csv", budget=6)
    assert not said
    assert seen[0] == {"w": 0.75, "h": 1}
    assert result.front.to_pylist() == [
        {"id": None, "w": 0.5, "h": 0.25, "mass": -1.5, "drag": -2, "violation": 0}
    ]


@pytest.mark.parametrize(
    ("header", "message"),
    [("mass,darg", "no column 'drag' (the nearest is 'darg')"), ("value,", "no column 'mass'")],
)
def test_a_csv_file_that_lacks_an_objective_gives_no_values(header, message):
    Path("start.csv").write_text(f"w,h,{header}\n0.5,0.25,-1,-2\n")
    result, seen, said = run(x0="start.csv", budget=6)
    assert message in said
    assert seen[0] == {"w": 0.5, "h": 0.25}
    assert_true_values(result)


@pytest.mark.parametrize("objectives", [None, NAMES])
def test_of_an_exported_front_of_other_objectives_only_the_marked_rows_are_evaluated(objectives):
    rows = [f"{w / 20},0.5,-1,-2,{'TRUE' if w in (3, 9) else 'FALSE'}" for w in range(20)]
    Path("start.csv").write_text("\n".join(["w,h,Value,mass,on_front", *rows]))
    result, seen, said = run(objectives, x0="start.csv", budget=6)
    assert "Up to 2 of its points will be evaluated afresh" in said
    assert seen[:2] == [{"w": 0.15, "h": 0.5}, {"w": 0.45, "h": 0.5}]
    assert np.min(result.fun) > -1


def test_of_an_exported_single_objective_the_lowest_values_are_evaluated():
    old, *_ = run(None, run_dir="old")
    export(Path("old"), Path("old.csv"))
    new, seen, said = run(x0="old.csv", budget=6, seed=2)
    assert "those with the lowest 'value'" in said
    assert seen[0] == old.x
    assert_true_values(new)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"objectives": ["drag", "mass"]}, r"\(objectives was \['mass', 'drag'\] and is now \['d"),
        ({"objectives": [*NAMES, "cost"]}, r"\(objectives was .* 'cost'\]\)"),
        ({"objectives": None}, r"\(objectives was .* and is now None\)"),
        ({"maximize": ["drag"]}, r"\(maximize was \[\] and is now \['drag'\]\)"),
        ({"reference": [3, 3]}, r"\(reference was None and is now \[3.0, 3.0\]\)"),
    ],
)
def test_a_resume_with_other_objectives_is_refused_by_name(change, message):
    Path("start.csv").write_text("w,h,mass,drag\n0.5,0,0.5,0.5\n")
    settings = {"x0": "start.csv", "run_dir": "run", "budget": 6}
    run(**settings)
    with pytest.raises(ValueError, match=message):
        run(**settings | change)
