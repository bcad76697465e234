"""The tables of the page that compares algorithms."""

import itertools
import math
from collections.abc import Callable, Iterable, Mapping
from functools import partial

import numpy as np

from ray_de.analysis.cells import Cell, CellSummary
from ray_de.analysis.gaps import FailedRuns, MissingRuns
from ray_de.analysis.importers.notation import NOT_RUN
from ray_de.analysis.ranking import Ranking, reported_levels
from ray_de.analysis.results import Results
from ray_de.analysis.significance import Mark, count_marks, signed_rank_test
from ray_de.analysis.sources import CaseKey
from ray_de.reporting import wording
from ray_de.reporting.page import CellStyle, NumberFormat, ReportTable, TableCell
from ray_de.store.campaigns import REFERENCE_POINT

MAX_EXPANDED_ROWS = 12

NumberColumn = tuple[Mapping[str, float | None], NumberFormat]
"""A number for each algorithm, and their format."""


# Failed and missing runs


def failed_runs(results: Results) -> list[ReportTable]:
    rows = []
    for failed in results.failures:
        numbers = TableCell(wording.listed([str(run) for run in failed.runs]), style="words")
        cause = TableCell(failed.cause or "", style="words")
        rows.append([*_gap_keys(failed), numbers, cause])
    return _gap_table("failed", "Failed runs", ["Run numbers", "First cause"], rows)


def missing_runs(results: Results) -> list[ReportTable]:
    rows = [[*_gap_keys(gap), TableCell(str(gap.runs or "all"))] for gap in results.missing]
    return _gap_table("missing", "Missing runs", ["Missing"], rows)


def _gap_keys(gap: FailedRuns | MissingRuns) -> list[TableCell]:
    return [TableCell(gap.algorithm), TableCell(gap.problem), TableCell.of(gap.dim, "d")]


def _gap_table(
    stem: str, title: str, headings: list[str], rows: list[list[TableCell]]
) -> list[ReportTable]:
    table = ReportTable(
        stem=stem,
        title=title,
        header=["Algorithm", "Problem", "D", *headings],
        rows=rows,
        key_columns=3,
        collapsed=len(rows) > MAX_EXPANDED_ROWS,
    )
    return [table] if rows else []


# Tables over all problems


def mean_ranks(results: Results) -> list[ReportTable]:
    """Tabulate each algorithm's mean ranks and other overall measures, the best first."""
    if len(results.algorithms) < 2 or not results.complete:
        return []
    holm = results.ranking().holm(results.reference)
    columns: dict[str, NumberColumn] = {"Mean rank": (results.ranks, ".2f")}
    for label, ranking in _rankings_by_dim(results).items():
        columns[label] = (ranking.ranks, ".2f")
    columns["Holm’s p"] = ({name: test.adjusted_p for name, test in holm.items()}, wording.p_value)
    if results.measure == "error":
        columns[f"Sum of relative {wording.errors_name(results)}"] = (
            results.relative_errors,
            ".2f",
        )
    columns["Success"] = (results.success_rates, wording.share)
    columns = _without_empty(columns)

    caption = f"Over {wording.counted(len(results.complete), 'problem')}; rank 1 is best."
    if holm:
        caption += f" Holm’s adjusted p-value compares the mean rank with {results.reference}’s."
    table = ReportTable(
        stem="ranking",
        title="Mean ranks",
        caption=caption,
        header=["Algorithm", *columns],
        rows=[[TableCell(name), *_number_cells(name, columns)] for name in results.ranks],
    )
    return [table]


def rank_tests(results: Results) -> list[ReportTable]:
    """Tabulate the tests of the ranks, over all problems and in each dimension."""
    levels = reported_levels(results.alpha)
    rankings = {"All": results.ranking()} | _rankings_by_dim(results)
    rows = []
    for label, ranking in rankings.items():
        if not ranking.is_testable:
            continue
        row = [TableCell(label), TableCell.of(len(ranking.table), "d")]
        for statistic, p in (ranking.friedman, ranking.iman_davenport):
            row += [TableCell.of(statistic, ".3f"), TableCell.of(p, wording.p_value)]
        row += [TableCell.of(ranking.critical_difference(level), ".2f") for level in levels]
        rows.append(row)
    tests = ["Friedman", "Friedman’s p", "Iman-Davenport", "Iman-Davenport’s p"]
    caption = (
        "A small p says that the algorithms differ. CD is Bonferroni-Dunn’s critical difference."
    )
    table = ReportTable(
        stem="friedman",
        title="Tests of the ranks",
        caption=caption,
        header=["Problems", "Number", *tests, *(f"CD at {level:g}" for level in levels)],
        rows=rows,
    )
    return [table] if rows else []


def rivals(results: Results) -> list[ReportTable]:
    """Tabulate the reference against each other algorithm."""
    reference = results.reference
    compared = results.rivals()
    if not compared:
        return []
    wilcoxon = {name: rival.wilcoxon for name, rival in compared.items() if len(rival.by_mean) > 1}
    our_rates = {name: results.acceleration_rate(reference, name) for name in compared}
    their_rates = {name: results.acceleration_rate(name, reference) for name in compared}
    columns = _without_empty(
        {
            "R+": ({name: test.r_plus for name, test in wilcoxon.items()}, ".1f"),
            "R−": ({name: test.r_minus for name, test in wilcoxon.items()}, ".1f"),
            "p": ({name: test.p for name, test in wilcoxon.items()}, wording.p_value),
            "AR over it, %": (our_rates, ".2f"),
            "Its AR, %": (their_rates, ".2f"),
        }
    )

    has_tests = _has_tests(results)
    header = ["Rival"]
    if has_tests:
        header.append("By test, +/=/−")
    header += ["By mean, +/=/−", *columns]
    rows = []
    for name, rival in compared.items():
        row = [TableCell(name)]
        if has_tests:
            row.append(TableCell(_tally(test.mark for test in rival.duels.values())))
        row.append(TableCell(_tally(rival.by_mean.values())))
        rows.append(row + _number_cells(name, columns))

    caption = f"The problems on which {reference} is better, equal and worse."
    if wilcoxon:
        caption += f" R+ (for {reference}), R− and p are the multi-problem Wilcoxon test’s."
    if any(rate is not None for rate in our_rates.values()):
        caption += (
            " The acceleration rate, AR, is the share of the other’s evaluations that one saves, "
            "on the problems that both solve."
        )
    title = f"{reference} against each rival"
    return [ReportTable(stem="rivals", title=title, caption=caption, header=header, rows=rows)]


def all_pairs(results: Results) -> list[ReportTable]:
    """Tabulate the multi-problem Wilcoxon test of every pair of algorithms."""
    names = results.algorithms
    if len(names) < 3 or len(results.cases) < 2:
        return []
    cells = {(name, name): TableCell("") for name in names}
    for one, other in itertools.combinations(names, 2):
        test = signed_rank_test(np.array(list(results.leads(one, other).values())))
        mark = test.mark(results.alpha)
        cells[one, other] = TableCell(f"{test.r_plus:.1f}", test.r_plus, style=_bold(mark == "+"))
        cells[other, one] = TableCell(f"{test.r_minus:.1f}", test.r_minus, style=_bold(mark == "-"))
    caption = (
        "The multi-problem Wilcoxon test’s R+ for the row against the column. It is bold where "
        f"the row is better at α = {results.alpha:g}, with no correction for the number of pairs."
    )
    table = ReportTable(
        stem="pairs",
        title="Every pair",
        caption=caption,
        header=["Algorithm", *names],
        rows=[[TableCell(name), *(cells[name, other] for other in names)] for name in names],
        collapsed=True,
    )
    return [table]


def _rankings_by_dim(results: Results) -> dict[str, Ranking]:
    return {wording.dimension(dim): results.ranking(cases) for dim, cases in results.by_dim.items()}


def _without_empty(columns: Mapping[str, NumberColumn]) -> dict[str, NumberColumn]:
    return {
        title: (numbers, number_format)
        for title, (numbers, number_format) in columns.items()
        if any(number is not None for number in numbers.values())
    }


def _number_cells(algorithm: str, columns: Mapping[str, NumberColumn]) -> list[TableCell]:
    return [
        TableCell.of(numbers.get(algorithm), number_format)
        for numbers, number_format in columns.values()
    ]


def _has_tests(results: Results) -> bool:
    """Whether the reference's runs were tested against those of any rival."""
    return any(rival.duels for rival in results.rivals().values())


def _tally(marks: Iterable[Mark]) -> str:
    """Write wins, ties and losses as "3/1/0", or nothing if there are none."""
    counts = count_marks(marks).values()
    return "/".join(map(str, counts)) if any(counts) else ""


def _bold(is_best: bool) -> CellStyle:
    return "best" if is_best else ""


# Tables with a row per problem


def comparison(results: Results) -> ReportTable:
    """Tabulate the results as papers do, with problems down and algorithms across."""
    rows = []
    for cases in list(results.by_dim.values()) or [list(results.cases)]:
        rows += [_case_row(results, case, _comparison_cell) for case in cases]
        if len(results.algorithms) > 1:
            rows += _total_rows(results, cases)
    if results.measure == "error":
        title = wording.capitalised(wording.errors_name(results))
        caption = "Mean ± standard deviation; the best is bold."
        if any(conditions.indicator for conditions in results.cases.values()):
            caption += " Less is better."
    else:
        title = "Evaluations to the target"
        caption = "The least is bold, and NA is unsolved."
        if len(results.table):
            caption += " For runs it is the expected running time."
    if _has_tests(results):
        caption += (
            f" +, = and − say that {results.reference} is better than, not significantly different "
            f"from or worse than that column, by the {results.test} test at α = {results.alpha:g}."
        )
    keys = _case_headings(results)
    return ReportTable(
        stem="comparison",
        title=title,
        caption=caption,
        header=[*keys, *results.algorithms],
        rows=rows,
        key_columns=len(keys),
    )


def hypervolumes(results: Results) -> list[ReportTable]:
    """Tabulate the plain hypervolumes on the problems that have several objectives."""
    measured = {
        case for (_, case), cell in results.cells.items() if cell.summary.hypervolume is not None
    }
    keys = _case_headings(results)
    rows = []
    for case in filter(measured.__contains__, results.cases):
        problem, *rest = _case_row(results, case, _hypervolume_cell)
        rows.append([problem._replace(suffix=""), *rest])
    caption = (
        "Mean ± standard deviation; the largest is bold. Each objective runs from its ideal at 0 "
        f"to its nadir at 1, and the reference point is {REFERENCE_POINT:g}. A failed run counts "
        "as 0."
    )
    table = ReportTable(
        stem="hypervolume",
        title="Hypervolumes",
        caption=caption,
        header=[*keys, *results.algorithms],
        rows=rows,
        key_columns=len(keys),
    )
    return [table] if rows else []


def success(results: Results) -> list[ReportTable]:
    """Tabulate success rates and evaluations to the target, if any run reached it."""
    summaries = [cell.summary for cell in results.cells.values()]
    if not any(summary.success_rate for summary in summaries):
        return []
    caption = "The share of runs that reached the target."
    if any(summary.nfev_to_target for summary in summaries):
        caption = (
            "The mean evaluations of the runs that reached the target, and their share of all "
            "runs. The least expected running time is bold."
        )
    rated = {
        case for (_, case), cell in results.cells.items() if cell.summary.success_rate is not None
    }
    keys = _case_headings(results)
    table = ReportTable(
        stem="success",
        title="Success",
        caption=caption,
        header=[*keys, *results.algorithms],
        rows=[_case_row(results, case, _success_cell) for case in results.cases if case in rated],
        key_columns=len(keys),
    )
    return [table]


def summary(results: Results) -> list[ReportTable]:
    """Tabulate every statistic of every cell, if there are runs."""
    if not len(results.table):
        return []
    rows = []
    for (name, case), cell in results.cells.items():
        statistics = _summary_cells(cell.summary, _error_format(results, case))
        rows.append([*_case_keys(results, case), TableCell(name), *statistics.values()])
    keys = [*_case_headings(results), "Algorithm"]
    caption = "ERT is the expected running time, in evaluations. Time is the mean of a run."
    if wording.error_name(results) != "error":
        caption = f"Of the final {wording.errors_name(results)}. {caption}"
    table = ReportTable(
        stem="summary",
        title="Summary statistics",
        caption=caption,
        header=[*keys, *statistics],
        rows=rows,
        key_columns=len(keys),
        collapsed=True,
    )
    return [table]


def _summary_cells(summary: CellSummary, error_format: NumberFormat) -> dict[str, TableCell]:
    """Return a cell for each statistic, by its heading."""
    return {
        "Runs": TableCell.of(summary.runs, wording.count),
        "Failed": TableCell.of(summary.failed, wording.count),
        "Mean": TableCell.of(summary.mean, error_format),
        "Std": TableCell.of(summary.std, error_format),
        "Median": TableCell.of(summary.median, error_format),
        "Best": TableCell.of(summary.best, error_format),
        "Worst": TableCell.of(summary.worst, error_format),
        "Success": TableCell.of(summary.success_rate, wording.share),
        "Evaluations to target": TableCell.of(summary.nfev_to_target, wording.count),
        "ERT": TableCell.of(summary.ert, wording.count),
        "Time": TableCell.of(summary.seconds, wording.duration),
    }


def _case_headings(results: Results) -> list[str]:
    return ["Problem", "D"] if any(case.dim for case in results.cases) else ["Problem"]


def _case_keys(results: Results, case: CaseKey) -> list[TableCell]:
    problem = TableCell(case.problem, suffix=wording.value_note(results, case))
    keys = [problem, TableCell.of(case.dim, "d")]
    return keys[: len(_case_headings(results))]


def _error_format(results: Results, case: CaseKey) -> Callable[[float], str]:
    if digits := results.printed_digits.get(case):
        return partial(wording.error, digits=digits)
    conditions = results.cases[case]
    is_value = conditions.optimum is None and not conditions.indicator
    return wording.value if is_value else wording.error


def _case_row(
    results: Results, case: CaseKey, make_cell: Callable[[Results, str, CaseKey], TableCell]
) -> list[TableCell]:
    row = _case_keys(results, case)
    for name in results.algorithms:
        if (name, case) in results.cells:
            row.append(make_cell(results, name, case))
        else:
            row.append(TableCell(NOT_RUN, style="lost"))
    return row


def _comparison_cell(results: Results, name: str, case: CaseKey) -> TableCell:
    cell = results.cells[name, case]
    mark = ""
    if name != results.reference:
        tests = results.compare(results.reference, name).duels
        if case in tests:
            mark = wording.MARKS[tests[case].mark]
    if math.isinf(cell.score):
        return TableCell("NA", suffix=_why_no_result(results, cell), mark=mark, style="lost")
    ranks = results.case_ranks[case]
    style = _bold(len(ranks) > 1 and ranks[name] == min(ranks.values()))
    if results.measure == "evaluations":
        return TableCell(wording.count(cell.score), mark=mark, style=style)
    mean = _error_format(results, case)(cell.score)
    std = "" if cell.summary.std is None else f"± {wording.error(cell.summary.std)}"
    return TableCell(mean, suffix=std, mark=mark, style=style)


def _why_no_result(results: Results, cell: Cell) -> str:
    """Write how many runs failed or ended with an infinite error."""
    runs = len(cell.runs)
    counts = {"failed": cell.summary.failed}
    if results.measure == "error":
        counts["infinite"] = round(cell.standing.lost * runs) - cell.summary.failed
    causes = [f"{count} of {runs} {cause}" for cause, count in counts.items() if count]
    return f"({', '.join(causes)})" if causes else ""


def _hypervolume_cell(results: Results, name: str, case: CaseKey) -> TableCell:
    summary = results.cells[name, case].summary
    if summary.hypervolume is None:
        return TableCell("")
    means = [results.cells[each, case].summary.hypervolume for each in results.case_ranks[case]]
    is_largest = summary.hypervolume == max(filter(None, means), default=None)
    std = summary.hypervolume_std
    return TableCell(
        f"{summary.hypervolume:.4f}",
        suffix="" if std is None else f"± {std:.4f}",
        style=_bold(is_largest and len(means) > 1),
    )


def _success_cell(results: Results, name: str, case: CaseKey) -> TableCell:
    summary = results.cells[name, case].summary
    rate = "" if summary.success_rate is None else wording.share(summary.success_rate)
    if not summary.nfev_to_target:
        return TableCell(rate)
    if not math.isfinite(summary.nfev_to_target):
        return TableCell(rate or "NA")
    times = [_running_time(results.cells[other, case]) for other in results.case_ranks[case]]
    is_fastest = _running_time(results.cells[name, case]) == min(times)
    return TableCell(
        wording.count(summary.nfev_to_target),
        suffix=f"({rate})" if rate else "",
        style=_bold(is_fastest and len(results.algorithms) > 1),
    )


def _running_time(cell: Cell) -> float:
    """Return the expected running time, or the mean evaluations if that is all there is."""
    return cell.summary.ert or cell.summary.nfev_to_target or math.inf


def _total_rows(results: Results, cases: list[CaseKey]) -> list[list[TableCell]]:
    """Return the rows of tallies and of mean ranks over ``cases``, unless they are empty."""
    tallies = {
        name: _tally(rival.duels[case].mark for case in cases if case in rival.duels)
        for name, rival in results.rivals().items()
    }
    ranks = {name: f"{rank:.2f}" for name, rank in results.ranking(cases).ranks.items()}
    blanks = [""] * (len(_case_headings(results)) - 1)
    rows = []
    for label, totals in (("+/=/−", tallies), ("Mean rank", ranks)):
        if any(totals.values()):
            texts = [label, *blanks, *(totals.get(name, "") for name in results.algorithms)]
            rows.append([TableCell(text, style="total") for text in texts])
    return rows
