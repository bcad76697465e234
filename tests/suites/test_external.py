"""The suites whose data or code comes from optional packages."""

import sys
from pathlib import Path

import ioh
import minionpy
import numpy as np
import pytest

import ray_de

STEMS = ("sphere", "schwefel", "rosenbrock", "rastrigin", "griewank", "ackley")


def write_shifts(folder):
    folder.mkdir(parents=True)
    for stem in STEMS:
        (folder / f"{stem}_shift_func_data.txt").write_text(" ".join(["1.5e+000"] * 1000) + "\r\n")


@pytest.mark.parametrize(
    ("number", "bias", "error"),
    # One coordinate, the first, is 1 above the optimum.
    [
        (1, -450, 1),
        (2, -450, 1),
        (3, 390, 100 * (4 - 1) ** 2 + 1),
        (4, -330, 1),
        (5, -180, 1 + 1 / 4000 - np.cos(1)),
        (6, -140, 20 - 20 * np.exp(-0.2 / np.sqrt(1000))),
    ],
)
def test_cec_2008_in_1000_dimensions(number, bias, error):
    write_shifts(Path("shifts"))
    problem = ray_de.problem(f"cec2008/f{number}", 1000, data="shifts")
    x = np.full(1000, 1.5)
    assert problem(x) == problem.optimum == bias
    x[0] += 1
    assert problem(x) == pytest.approx(bias + error, rel=1e-12)


def test_opfunus_files_are_found_without_importing_it(tmp_path, monkeypatch):
    write_shifts(Path("opfunu/cec_based/data_2008"))
    Path("opfunu/__init__.py").write_text("raise RuntimeError")
    monkeypatch.syspath_prepend(tmp_path)
    assert ray_de.problem("cec2008/f1", 2)([0, 0]) == 4.5 - 450


def test_wrapped_suites_give_their_packages_values():
    x = np.random.default_rng(0).uniform(-5, 5, (3, 10))
    bbob = ray_de.problem("bbob/f15", 10, instance=3)
    theirs = ioh.get_problem(15, 3, 10)
    assert bbob(x).tolist() == [theirs(point) for point in x]
    assert bbob(theirs.optimum.x) == bbob.optimum
    for year, optimum in ((2017, 500), (2022, 900)):
        ours = ray_de.problem(f"cec{year}/f5", 10)
        assert ours(x).tolist() == getattr(minionpy, f"CEC{year}Functions")(5, 10)(x.tolist())
        assert ours.optimum == optimum


@pytest.mark.parametrize(
    ("name", "package"), [("bbob/f1", "ioh"), ("cec2022/f1", "minionpy"), ("cec2008/f1", "opfunu")]
)
def test_a_missing_package_gives_the_install_command(name, package, monkeypatch):
    monkeypatch.setitem(sys.modules, package, None)
    with pytest.raises(ImportError, match=f"pip install .*{package}"):
        ray_de.problem(name)
