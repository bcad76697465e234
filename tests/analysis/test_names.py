"""Names that differ only in their spelling."""

from pathlib import Path

import pytest

import ray_de
from tests.analysis.samples import campaign, saved_runs


def saved(text, name="results.csv"):
    Path(name).write_text(text, "utf-8")
    return name


@pytest.mark.parametrize(
    ("usual", "odd"),
    [
        ("JADE", "jade"),
        ("Évo", "E\u0301vo"),
        ("Größe", "GRÖSSE"),
        ("DE", "\uff24\uff25"),
        ("my DE", "my\u00a0 DE"),
        ("DE", "DE\u200b"),
    ],
)
def test_the_runs_of_a_name_that_is_spelt_in_two_ways_are_pooled(usual, odd):
    rows = f"{odd},{usual},1\n{usual},{odd},2\n {usual} ,{usual},6"
    results = ray_de.load_results(saved(f"algorithm,problem,error\n{rows}"))
    assert (results.algorithms, len(results.cases)) == ([usual], 1)
    assert results.cell(usual, usual).mean == 3
    assert results.sources[0].notes == [f"In results.csv, “{odd}” is read as “{usual}”."]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("algorithm,problem,run,error\nDE,p,0,1\nde,p,0,2", "“de” and “DE” count as one name"),
        ("error,DE,de\np,1,2\nq,3,4", "'DE' more than once"),
        ("error,A,B\nSphere,1,2\nsphere,3,4", "Sphere is on line 2 too"),
    ],
)
def test_two_results_for_one_name_are_refused(text, words):
    with pytest.raises(ValueError, match=words):
        ray_de.load_results(saved(text))


def test_files_take_the_spelling_of_earlier_sources():
    first = saved_runs({"p": {"DE": [1, 2]}}, "first.csv")
    second = saved_runs({"q": {"de": [3, 5]}}, "second.csv")
    results = ray_de.load_results(first, second, saved("error,De,B\nr,7,8"))
    assert results.algorithms == ["DE", "B"]
    assert [results.cell("DE", problem).mean for problem in "pqr"] == [1.5, 4, 7]
    with pytest.raises(ValueError, match="both have DE on p"):
        ray_de.load_results(first, saved_runs({"P": {"de": [3]}}))


def test_the_labels_of_campaigns_are_never_changed():
    sphere = ["classic/sphere"]
    assert campaign({"de": "de", "DE": "jde"}, sphere, "a", runs=1).algorithms == ["de", "DE"]
    campaign({"De": "de"}, sphere, "b", runs=1)
    with pytest.raises(ValueError, match="“De” and another campaign has “de”"):
        ray_de.load_results("a", "b")
