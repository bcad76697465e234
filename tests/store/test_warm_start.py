from pathlib import Path

import pytest

import ray_de
from ray_de import Choice, Integer, Real

SPACE = {"Größe": Real(1, 1e5, log=True), "turns": Integer(1, 9), "alloy": Choice(["Al", 7075])}
CLEAN = "Größe,turns,alloy,value\n4700.5,3,Al,-2.25\n10,9,7075,\n"


def run(space=SPACE, **settings):
    seen = []
    defaults = {"algorithm": ray_de.algorithm("de", population=6), "budget": 18, "seed": 1}
    result = ray_de.minimize(lambda p: seen.append(p) or p["Größe"], space, **defaults | settings)
    return seen, result


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (CLEAN, "utf-8"),
        (CLEAN, "utf-8-sig"),
        (CLEAN.replace("\n", "\r\n"), "cp1252"),
        (CLEAN.replace(",", "\t"), "utf-16"),
        (CLEAN.replace(",", ";").replace(".", ","), "utf-8"),
        (CLEAN.replace("4700.5", '"4,700.5"'), "utf-8"),
        (CLEAN.upper(), "utf-8"),
        ("Runs of May, rig 2\n\n" + CLEAN.replace("\n", "\n,,,\n\n"), "utf-8"),
        (
            "note, alloy, value, turns, Größe\nold, Al, -2.25, 3.0, 4700.5\n, 7075, NA, 9, 1e1",
            "utf-8",
        ),
    ],
)
def test_a_csv_file_as_people_save_it(text, encoding):
    Path("start.csv").write_bytes(text.encode(encoding))
    seen, result = run(x0="start.csv")
    assert seen[0] == {"Größe": 10, "turns": 9, "alloy": 7075}
    assert (result.x, result.fun) == ({"Größe": 4700.5, "turns": 3, "alloy": "Al"}, -2.25)
    assert result.x not in seen
    assert len(seen) == result.nfev == 18


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("Größe;turns;alloy\n4.700;3;Al", "line 2: Größe: '4.700' could have a decimal sign"),
        ("Größe,turns,alloy\n\n47,5,3,Al", "line 3 has 4 cells"),
        ("Größe,turns,alloy\n5,3,Fe", "line 2: alloy: 'Fe' is not one of"),
        ("Größe,turns,alloy\n5,30,Al", "line 2: variable 'turns'"),
        ("Größe,turns,alloy\n,3,Al", "'' is not a number"),
        ("Größe,turns\n5,3", "no header names all of"),
        ("Größe,turns,alloy\n", "no row"),
    ],
)
def test_what_is_ambiguous_or_wrong_is_refused_with_its_line(text, message):
    Path("start.csv").write_text(text)
    with pytest.raises(ValueError, match=message):
        run(x0="start.csv")


def test_an_earlier_run_gives_its_best_points_for_nothing():
    # The first run only samples, and the second crosses every variable over. So no trial meets an
    # old point by chance.
    before, earlier = run(algorithm=ray_de.algorithm("de", population=18), run_dir="earlier")
    crossing = ray_de.algorithm("de", population=6, CR=1)
    for x0 in ("earlier", earlier):
        seen, result = run(algorithm=crossing, x0=x0, seed=2, budget=6)
        assert not any(point in before for point in seen)
        assert result.fun <= earlier.fun
        assert result.history["best"][0].as_py() <= earlier.fun
    assert run(x0="earlier", noisy=True)[0][0] == earlier.x


def test_points_outside_a_narrower_space_are_left_out():
    run(x0=[{"Größe": ohms, "turns": 1, "alloy": "Al"} for ohms in (99, 100)], run_dir="earlier")
    assert run(SPACE | {"Größe": Real(100, 1e5)}, x0="earlier")[1].fun == 100
    with pytest.raises(ValueError, match="other variables"):
        run({"Größe": (0, 1)}, x0="earlier")


def test_a_start_point_on_a_log_scale_arrives_as_it_was_written():
    x0 = [{"Größe": ohms, "turns": 1, "alloy": "Al"} for ohms in (4700, 33e3, 1.1, 1e5)]
    assert run(x0=x0)[0][:4] == x0


def test_known_points_are_held_against_new_constraints():
    _, earlier = run(run_dir="earlier")
    result = run(x0="earlier", constraints=lambda p: 2 * earlier.fun - p["Größe"])[1]
    assert result.feasible
    assert result.fun >= 2 * earlier.fun


def test_a_space_that_is_known_whole_costs_nothing():
    space = {"Größe": Integer(1, 5)}
    seen, result = run(space, x0=run(space, record="evaluations")[1])
    assert (seen, result.x, result.stop) == ([], {"Größe": 1}, "exhausted")


def test_one_failure_among_known_points_is_not_a_broken_objective():
    Path("start.csv").write_text("x0,value\n0,\n" + "".join(f"{i},1\n" for i in range(1, 6)))
    small = ray_de.algorithm("de", population=6)
    result = ray_de.minimize(
        lambda x: 1 / ray_de.current_evaluation().id,
        [(0, 9)],
        algorithm=small,
        budget=9,
        x0="start.csv",
        seed=1,
    )
    assert (result.nfev, result.n_failed) == (9, 1)


def test_a_run_resumes_after_its_source_has_gone():
    Path("start.csv").write_text(CLEAN)
    run(x0="start.csv", run_dir="run")
    Path("start.csv").unlink()
    assert run(x0="start.csv", run_dir="run", budget=24)[1].nfev == 24
