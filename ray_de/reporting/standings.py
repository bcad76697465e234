"""The tables that sum up over all problems."""

import itertools
from collections.abc import Callable, Mapping

import numpy as np

from ray_de.analysis import gaps
from ray_de.analysis.ranking import Ranking
from ray_de.analysis.results import Results
from ray_de.analysis.significance import signed_ranks
from ray_de.reporting import wording
from ray_de.reporting.comparisons import tally
from ray_de.reporting.page import Entry, Table

MAX_UNFOLDED = 12  # rows

Column = tuple[Mapping[str, float | None], Callable[[float], str] | str]


def ranking(results: Results) -> list[Table]:
    if len(results.algorithms) < 2 or not results.complete:
        return []
    holm = results.ranking().holm(results.reference)
    columns: dict[str, Column] = {"Mean rank": (results.ranks, ".2f")}
    for label, part in list(_rankings(results).items())[1:]:
        columns[label] = (part.ranks, ".2f")
    columns["Holm’s p"] = ({name: test.adjusted_p for name, test in holm.items()}, wording.p_value)
    if results.measure == "error":
        columns["Sum of relative errors"] = (results.relative_errors, ".2f")
    columns["Success"] = (success_rates(results), wording.share)
    header, rows = _filled(list(results.ranks), columns)
    caption = f"Over {wording.counted(len(results.complete), 'problem')}; rank 1 is best."
    if holm:
        caption += f" Holm’s adjusted p-value compares the mean rank with {results.reference}’s."
    return [Table("ranking", "Mean ranks", caption, ["Algorithm", *header], rows)]


def tests(results: Results) -> list[Table]:
    levels, rows = sorted({results.alpha, 0.05, 0.1}), []
    for label, part in _rankings(results).items():
        if part.is_testable:
            row = [Entry(label), Entry.of(len(part.table), "d")]
            for statistic, p in (part.friedman, part.iman_davenport):
                row += [Entry.of(statistic, ".3f"), Entry.of(p, wording.p_value)]
            rows.append(row + [Entry.of(part.critical_difference(a), ".2f") for a in levels])
    header = [
        "Problems",
        "Number",
        "Friedman",
        "Friedman’s p",
        "Iman-Davenport",
        "Iman-Davenport’s p",
    ]
    header += [f"CD at {level:g}" for level in levels]
    caption = (
        "A small p says that the algorithms differ. CD is Bonferroni-Dunn’s critical difference."
    )
    return [Table("friedman", "Tests of the ranks", caption, header, rows)] if rows else []


def rivals(results: Results) -> list[Table]:
    reference, compared = results.reference, results.rivals()
    if not compared:
        return []
    wilcoxon = {name: rival.wilcoxon for name, rival in compared.items() if len(rival.by_mean) > 1}
    columns: dict[str, Column] = {
        "R+": ({name: test.r_plus for name, test in wilcoxon.items()}, ".1f"),
        "R−": ({name: test.r_minus for name, test in wilcoxon.items()}, ".1f"),
        "p": ({name: test.p for name, test in wilcoxon.items()}, wording.p_value),
        "AR over it, %": ({n: results.acceleration_rate(reference, n) for n in compared}, ".2f"),
        "Its AR, %": ({n: results.acceleration_rate(n, reference) for n in compared}, ".2f"),
    }
    header, rows = _filled(list(compared), columns)
    tested = any(rival.duels for rival in compared.values())
    for row, rival in zip(rows, compared.values()):
        by_test = [Entry(tally(duel.mark for duel in rival.duels.values()))] if tested else []
        row[1:1] = [*by_test, Entry(tally(rival.by_mean.values()))]
    header = ["Rival", *["By test, +/=/−"] * tested, "By mean, +/=/−", *header]
    caption = f"The problems on which {reference} is better, equal and worse."
    if wilcoxon:
        caption += f" R+ (for {reference}), R− and p are the multi-problem Wilcoxon test’s."
    if "AR over it, %" in header:
        caption += (
            " The acceleration rate, AR, is the share of the other’s evaluations that one saves, "
            "on the problems that both solve."
        )
    return [Table("rivals", f"{reference} against each rival", caption, header, rows)]


def pairs(results: Results) -> list[Table]:
    names = results.algorithms
    if len(names) < 3 or len(results.cases) < 2:
        return []
    entries = {(name, name): Entry("") for name in names}
    for one, other in itertools.combinations(names, 2):
        test = signed_ranks(np.array(list(results.leads(one, other).values())))
        for pair, own, winning in (
            ((one, other), test.r_plus, "+"),
            ((other, one), test.r_minus, "-"),
        ):
            style = "best" if test.mark(results.alpha) == winning else ""
            entries[pair] = Entry(f"{own:.1f}", own, style=style)
    caption = (
        "The multi-problem Wilcoxon test’s R+ for the row against the column. It is bold where "
        f"the row is better at α = {results.alpha:g}, with no correction for the number of pairs."
    )
    rows = [[Entry(name), *(entries[name, other] for other in names)] for name in names]
    return [Table("pairs", "Every pair", caption, ["Algorithm", *names], rows, folded=True)]


def trouble(results: Results) -> list[Table]:
    failed = [
        [*_where(gap), _words(wording.listed(list(map(str, gap.runs)))), _words(gap.cause)]
        for gap in gaps.failures(results)
    ]
    absent = [[*_where(gap), Entry(str(gap.runs or "all"))] for gap in gaps.missing(results)]
    keys = ["Algorithm", "Problem", "D"]
    tables = [
        Table("failed", "Failed runs", "", [*keys, "Run numbers", "First cause"], failed, 3),
        Table("missing", "Missing runs", "", [*keys, "Missing"], absent, 3),
    ]
    for table in tables:
        table.folded = len(table.rows) > MAX_UNFOLDED
    return [table for table in tables if table.rows]


def success_rates(results: Results) -> dict[str, float | None]:
    """The mean over the complete cases that have a target."""
    rates = {}
    for name in results.algorithms:
        each = (results.cells[name, case].summary.success_rate for case in results.complete)
        known = [rate for rate in each if rate is not None]
        rates[name] = sum(known) / len(known) if known else None
    return rates


def _rankings(results: Results) -> dict[str, Ranking]:
    by_dim = {wording.dimension(d): results.ranking(cases) for d, cases in results.by_dim.items()}
    return {"All": results.ranking()} | by_dim


def _filled(names: list[str], columns: Mapping[str, Column]) -> tuple[list[str], list[list[Entry]]]:
    """The header and a row per name, without the columns that would be empty."""
    kept = {
        title: (values, form)
        for title, (values, form) in columns.items()
        if any(value is not None for value in values.values())
    }
    return list(kept), [
        [Entry(name), *(Entry.of(values.get(name), form) for values, form in kept.values())]
        for name in names
    ]


def _where(gap: gaps.Failure | gaps.Missing) -> list[Entry]:
    return [Entry(gap.algorithm), Entry(gap.problem), Entry.of(gap.dim, "d")]


def _words(text: str | None) -> Entry:
    return Entry(text or "", style="words")
