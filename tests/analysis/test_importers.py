"""Reading printed tables and CSV files of runs."""

import math

import pytest

import ray_de
from tests.analysis.samples import load_text, saved

TABLES = {
    "plain": "F,A,B\nF1,0.5,1.25\nF2,NA,3\n",
    "decimal commas": "F;A;B\nF1;0,5;1,25\nF2;n/a;3\n",
    "quoted commas": 'F,A,B\nF1,"0,5","1,25"\nF2,,3\n',
    "brackets": "F\tA\tB\nF1\t5,00E-01(1,0E+00) +\t1,25E+00 (2,0E+00)=\nF2\t\u2013\t3 (0) −\n",
    "plus or minus": "F,A,B\nF1,0.5 ± 0.1 (+),1.25+/-0.1≈\nF2,NA ± NA,3±0†\n",
    "typeset": "F,A,B\nF1,5×10⁻¹,1.25 E+00\nF2,∞,3x10^0\n",
    "marks apart": "F,A,,B,\nF1,0.5,+,1.25,\nF2,-,-,3,\nw/t/l,1/0/1,,-,\n",
    "title and notes": (
        "Table 2. Errors, D = 30,,\n\nFunction,A,B\nUnimodal functions,,\nF1,0.5,1.25\nF2,NA,3\n"
        'Total,0.5,4.25\nMean rank,1.5,1.5\n"+ and - mark a significant difference",,\n'
    ),
    "dated title": "Exported,2024\nF,A,B\nF1,0.5,1.25\nF2,NA,3\n",
    "header of two lines": "F,A,,B,\n,Mean,St.D.,Mean,St.D.\nF1,0.5,9,1.25,9\nF2,NA,NA,3,9\n",
    "statistics in names": "F,A mean,A std,B_mean,B_std\nF1,0.5,9,1.25,9\nF2,NA,NA,3,9\n",
    "numbered rows": ",problem,A,B\n0,F1,0.5,1.25\n1,F2,NaN,3\n",
    "problems last": "A,B,Function\n0.5,1.25,F1\nNA,3,F2\n",
    "remarks": "F,Type,A,B\nF1,unimodal,0.5,1.25\nF2,,NA,3\n",
    "optima": "F,f_min,A,B\nF1,0,0.5,1.25\nF2,-450,NA,3\n",
    "p-values": "F,A,p-value,B,p-value\nF1,0.5,0.01,1.25,<0.001\nF2,NA,0.3,3,1\n",
    "margin": ",,,\n,F,A,B\n,F1,0.5,1.25\n,F2,NA,3\n",
    "markdown": "Mine\n| F | A | B |\n|---|--:|--:|\n| F1 | **0.5** | 1.25 |\n| F2 | NA | 3 |\n",
    "from a pdf": "F A B\nF1 0.5 (0.1) + 1.25 ± 0.1\nF2 NA 3\n",
}


@pytest.mark.parametrize("form", TABLES)
def test_a_printed_table_in_any_form(form):
    cells = load_text(TABLES[form]).summary.select(["algorithm", "problem", "mean"]).to_pylist()
    assert [tuple(cell.values()) for cell in cells] == [
        ("A", "F1", 0.5),
        ("B", "F1", 1.25),
        ("A", "F2", math.inf),
        ("B", "F2", 3),
    ]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_encodings_are_detected_and_a_guess_is_noted(encoding):
    results = ray_de.load_results(saved("F;Größe\r\nF1;1,5 ± 0,25\r\n", encoding=encoding))
    cell = results.cell("Größe", "F1")
    assert (cell.mean, cell.std) == (1.5, 0.25)
    assert bool(results.sources[0].notes) == (encoding == "cp1252")


def test_a_name_may_span_columns():
    results = load_text("F\tDE\tMRL-DE\t\n\t\tα=20\tα=30\nF1\t103,530\t40,150\t5,350.5\n")
    assert results.algorithms == ["DE", "MRL-DE α=20", "MRL-DE α=30"]
    assert results.cell("DE", "F1").nfev_to_target == 103_530


def test_names_that_look_like_something_else():
    results = load_text("problem,50,DE best\nSum squares,.1,.2\nf 2 3,.1,.2\nF3,,\n")
    assert (results.algorithms, len(results.cases)) == (["50", "DE best"], 3)


def test_rows_that_are_skipped_are_named():
    assert "line 4, “Σ”" in load_text("F,A\nF1,1\nF2,2\nΣ,3\n").sources[0].notes[0]


@pytest.mark.parametrize(
    ("corner", "cells", "measure"),
    [
        ("F", "40,90", "evaluations"),
        ("F", "850.4,1.04E+05", "evaluations"),
        ("F", "5.00E+02,9.04E+02", "error"),
        ("F", "0,90", "error"),
        ("error", "40,90", "error"),
        ("NFE", "40.5,90.5", "evaluations"),
    ],
)
def test_the_measure_of_a_printed_table_is_stated_or_guessed(corner, cells, measure):
    assert load_text(f"{corner},A,B\nF1,{cells}\n").measure == measure


def test_columns_of_runs_may_have_synonyms():
    results = load_text(
        "My runs\nMethod;Function;D;Trial;Final error\nA;F1;30;1;0,5\nA;F1;30;2;1,5\nSum;;;;2\n"
    )
    assert results.table["run"].to_pylist() == [1, 2]
    assert results.cell("A", "F1", 30).mean == 1


def test_runs_with_values_and_an_optimum():
    results = load_text("algorithm,problem,value,optimum\nA,p,-449,-450\nA,q,1e-9,\n")
    assert (results.cell("A", "p").mean, results.cell("A", "q").mean) == (1, 1e-9)


def test_runs_with_only_evaluation_counts():
    results = load_text("algorithm,problem,nfe\nA,p,100\nB,p,400\nB,p,NA\n")
    assert (results.measure, results.acceleration_rate("A", "B")) == ("evaluations", 75)
    assert results.cell("B", "p").success_rate == 0.5


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "found neither"),
        ("F1,1,2\nF2,3,4\n", "found neither"),
        ("F,A,B\nF1,1,oops\nF2,1,2\n", "line 2: B: 'oops' is not a number"),
        ("F,A,B\nF1,oops,oops\nF2,1,2\n", "line 2: A: 'oops'"),
        ("F,A,B\nF1,1,2\nF2,oops,oops\n", "line 3: A: 'oops'"),
        ("F,A,A\nF1,1,2\n", "'A' more than once"),
        ("F,A,B\nF1,1,2\nF1,3,4\n", "line 3: F1 is on line 2 too"),
        ("F,A,B\nF1,1,2\n,(3),(4)\nF2,1,2\n", "line 3 names no problem"),
        ("F,A,B\nF1,1,5,2,5\n", "decimal comma"),
        ("F;A;B\nF1;1.500;2\n", "thousands separator"),
        ("Method,F1,F2\nA,1,2\nB,3,4\n", "transpose"),
        ("problem,run,error\np,0,1\n", "columns named algorithm and problem"),
        ("algorithm,problem,error\n", "no row below"),
        ("algorithm,problem,dim,error\nA,p,2,1\nA,p,,1\n", "a dimension in some rows"),
        ("algorithm,problem,time\nA,p,1\n", "needs a column named error"),
        ("algorithm,problem,error\nA,p,small\n", "line 2: error: 'small'"),
        ("algorithm,problem,error\n,p,1\n", "line 2: algorithm"),
        ("algorithm,problem,error\nA,p,-inf\n", "cannot be −inf"),
        ("algorithm,problem,run,error\nA,p,1,1\nA,p,1,2\n", "lines 2 and 3 are both run 1"),
    ],
)
def test_a_bad_file_is_refused_with_its_name_and_the_cause(text, message):
    with pytest.raises(ValueError, match=f"table.csv: .*{message}"):
        load_text(text)


def test_columns_of_runs_that_are_skipped_are_named():
    (note,) = load_text("algorithm,problem,n,error\nA,F1,10,1\nA,F1,30,2\n").sources[0].notes
    assert note.endswith("passed over: the column “n”.")


def test_merged_cells_of_dimensions_are_refused_with_their_cause():
    with pytest.raises(ValueError, match="give each row its own dim"):
        load_text("F,dim,A\nF1,10,.1\nF2,,.2\nF1,30,.3\nF2,,.4\n")
