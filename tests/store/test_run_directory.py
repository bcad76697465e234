import json
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import ray_de
from ray_de import Choice, Integer
from ray_de.store import parts
from tests.support import assert_same_run, running, script, sphere, wait_for

SMALL = ray_de.algorithm("jade", population=10)


def run(fun=sphere, space=((-5, 5),) * 2, **settings):
    defaults = {"algorithm": SMALL, "budget": 200, "seed": 1, "backend": "local", "run_dir": "run"}
    return ray_de.minimize(fun, space, **defaults | settings)


def test_what_is_loaded_is_what_was_returned(monkeypatch):
    monkeypatch.setattr(parts, "PART_BYTES", 2000)
    islands = ray_de.Islands(2, every=3)
    run(islands=islands)
    Path("run").rename("moved")
    assert_same_run(ray_de.load("moved"), run(islands=islands, run_dir=None, record="evaluations"))
    assert len(list(Path("moved/evaluations").iterdir())) > 1
    assert pq.read_table("moved/evaluations").num_rows == 200  # as any Parquet reader sees it


def test_it_holds_only_versioned_json_and_parquet():
    run(lambda x: np.inf)
    for path in Path("run").rglob("*.*"):
        assert path.suffix in (".json", ".jsonl", ".parquet")
        if path.suffix == ".json":
            json.loads(path.read_text(), parse_constant=pytest.fail)
    assert json.loads(Path("run/run.json").read_text())["format"] == 2
    assert ray_de.load("run").fun == np.inf


def test_a_built_in_problem_keeps_only_its_history():
    run(ray_de.problem("classic/sphere", 2), None)
    stored = ray_de.load("run")
    assert (stored.history.num_rows, stored.evaluations.num_rows) == (20, 0)


def test_named_variables_get_typed_columns_that_do_not_clash():
    space = {
        "value": (0, 1),
        "x_value": Integer(1, 3),
        "größe [mm]": Choice(["s", None]),
        "mixed": Choice([1, "1"]),
    }
    result = run(lambda p: p["value"], space)
    stored = ray_de.load("run")
    table = stored.evaluations
    assert stored.x == result.x
    assert table["x_x_value"].equals(table["value"])
    assert table["x_value"].type == pa.int64()
    assert set(table["größe [mm]"].to_pylist()) == {"s", None}
    assert set(table["mixed"].to_pylist()) == {"1", '"1"'}


def test_a_run_can_be_read_while_it_goes_on_and_after_a_kill():
    source = """
        import time, ray_de
        slow = lambda x: time.sleep(0.002) or x[0]
        ray_de.minimize(slow, [(0, 1)], algorithm="de", budget=1e9, run_dir="run")
    """
    with running(script(source)) as driver:
        wait_for(lambda: Path("run/run.json").exists() and ray_de.load("run").history.num_rows)
        going = ray_de.load("run")
        assert going.stop is None
        assert going.evaluations.num_rows >= 100
        with pytest.raises(ValueError, match="another process"):
            run()
        driver.kill()
        driver.wait()
    assert ray_de.load("run").stop == "interrupted"


def test_other_peoples_files_are_left_alone():
    Path("run").mkdir()
    Path("run/thesis.tex").write_text("years of work")
    with pytest.raises(ValueError, match="holds other files"):
        run()
    with pytest.raises(FileNotFoundError, match="not a run directory"):
        ray_de.load("run")
    assert [path.name for path in Path("run").iterdir()] == ["thesis.tex"]


def test_a_different_run_does_not_overwrite_a_stored_one():
    first = run()
    with pytest.raises(ValueError, match="run"):
        run(seed=2)
    assert_same_run(first, ray_de.load("run"))


def test_a_later_format_is_refused():
    run()
    Path("run/run.json").write_text('{"format": 99}')
    with pytest.raises(ValueError, match="upgrade"):
        ray_de.load("run")
