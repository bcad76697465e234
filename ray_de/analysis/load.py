"""Loading campaign directories and CSV files as one set of results."""

import errno
import os
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any, cast, get_args

import pyarrow as pa

from ray_de.analysis import combine
from ray_de.analysis.cells import (
    Cell,
    least_errors,
    runs_by_cell,
    summarise_printed,
    summarise_runs,
)
from ray_de.analysis.importers.printed import read_printed_table
from ray_de.analysis.importers.runs import read_runs
from ray_de.analysis.results import Results
from ray_de.analysis.significance import TESTS
from ray_de.analysis.sources import CaseKey, CellKey, Conditions, Measure, Source, read_campaign
from ray_de.core import checks
from ray_de.spreadsheets import has_ambiguous_encoding
from ray_de.store import campaigns

BINARY_SUFFIXES = (".xlsx", ".xls", ".ods", ".parquet", ".pdf", ".docx")


def load_results(
    *sources: str | os.PathLike[str],
    reference: str | None = None,
    test: str | None = None,
    alpha: float = 0.05,
    accuracy: float | None = None,
    measure: str | None = None,
    without: str | Iterable[str] = (),
) -> Results:
    """Read campaign directories and CSV files as one set of results, with its statistics.

    Args:
        *sources: Campaign directories and CSV files. A CSV file has a row per run, or problems
            down and algorithms across.
        reference: The algorithm that the others are compared with. By default the campaign's,
            or else the one with the best mean rank.
        test: "signed-rank" or "rank-sum", for two algorithms' runs on one problem. By default
            the campaign's, or else signed-rank.
        alpha: The level of significance.
        accuracy: Errors up to this count as 0. By default the campaign's, or else 1e-8 for
            runs and 0 for printed tables.
        measure: Compare by "error" or by "evaluations" to the target. By default errors,
            unless a file holds only evaluation counts.
        without: Labels of algorithms or problems to leave out.

    Returns:
        A ``Results``, with the results of all sources together.
    """
    if not sources:
        raise ValueError("give a campaign directory or a CSV file")
    if checks.positive("alpha", alpha) >= 1:
        raise ValueError(f"alpha must be below 1, not {alpha}")
    loaded = [_read_source(checks.path("source", path)) for path in sources]
    loaded, cases = combine.align(_leave_out(loaded, without))

    accuracy = checks.number("accuracy", _setting("accuracy", accuracy, loaded) or 0.0, low=0)
    chosen_measure = _choose_measure(measure, loaded)
    cases = _mark_unknown_optima(cases, loaded, accuracy)
    cells = _summarise(loaded, cases, accuracy, chosen_measure)

    present = {name for name, _ in cells}
    labels = dict.fromkeys(name for source in loaded for name in source.algorithms)
    algorithms = [name for name in labels if name in present]
    if not algorithms:
        raise ValueError(f"there are no results in {' or '.join(map(str, sources))} to report")
    if reference is None:
        reference = next((s.reference for s in loaded if s.reference in present), None)
    else:
        checks.one_of("reference", reference, algorithms)
    order = [(name, case) for case in cases for name in algorithms]
    return Results(
        name=" + ".join(source.name or source.path.stem for source in loaded),
        algorithms=algorithms,
        table=pa.concat_tables(source.runs for source in loaded),
        measure=chosen_measure,
        accuracy=accuracy,
        test=checks.one_of("test", _setting("test", test, loaded) or TESTS[0], TESTS),
        alpha=float(alpha),
        cases=cases,
        cells={key: cells[key] for key in order if key in cells},
        sources=loaded,
        chosen_reference=reference,
    )


def _read_source(path: Path) -> Source:
    if not path.exists():
        raise FileNotFoundError(errno.ENOENT, os.strerror(errno.ENOENT), str(path))
    if campaigns.holds_campaign(path):
        return read_campaign(path)
    if path.is_dir():
        raise ValueError(f"{path} is not a campaign directory: it has no campaign.json")
    if path.suffix.lower() == ".toml":
        raise ValueError(f"{path} describes a campaign; give the directory that holds its results")
    if path.suffix.lower() in BINARY_SUFFIXES:
        raise ValueError(f"{path} is not a text file; save its table as CSV")
    with checks.error_prefix(str(path)):
        source = read_runs(path) or read_printed_table(path)
    names = [*source.algorithms, *(case.problem for case in source.cases)]
    if not all(map(str.isascii, names)) and has_ambiguous_encoding(path):
        source.notes.append(f"{path.name} is not Unicode; if a name looks wrong, save it as UTF-8.")
    return source


def _leave_out(sources: list[Source], without: str | Iterable[str]) -> list[Source]:
    """Drop the algorithms and problems with these labels, each of which some source must have."""
    labels = [without] if isinstance(without, str) else list(without)
    known = [name for source in sources for name in source.algorithms]
    known += [case.problem for source in sources for case in source.cases]
    for label in labels:
        checks.one_of("algorithm or problem", label, dict.fromkeys(known))
    return [combine.without(source, labels) for source in sources]


def _setting(name: str, given: Any, sources: Sequence[Source]) -> Any:
    """Return the given value, or else the first campaign's, or else the first file's."""
    campaigns_first = sorted(sources, key=lambda source: not source.is_campaign)
    values = [given, *(getattr(source, name) for source in campaigns_first)]
    return next((value for value in values if value is not None), None)


def _choose_measure(given: str | None, sources: Sequence[Source]) -> Measure:
    """Return the measure to compare by, and check that every source of runs has it."""
    held = {source.measure: source.path for source in sources if source.measure}
    if given is None and len(held) > 1:
        raise ValueError(
            f"{held['error']} seems to hold errors and {held['evaluations']} evaluation counts; "
            "report them apart, or say with measure what both hold"
        )
    default = next(iter(held), "error")
    chosen = checks.one_of("measure", given or default, get_args(Measure))
    for source in sources:
        if len(source.runs) == 0:
            continue
        if chosen == "error" and source.measure == "evaluations":
            raise ValueError(f"{source.path} has no errors to compare")
        is_timed = any(conditions.timed for conditions in source.cases.values())
        if chosen == "evaluations" and not is_timed:
            raise ValueError(
                f"{source.path} has no evaluations to a target; to compare errors, "
                'set measure to "error"'
            )
    return cast(Measure, chosen)


def _mark_unknown_optima(
    cases: dict[CaseKey, Conditions], sources: Sequence[Source], accuracy: float
) -> dict[CaseKey, Conditions]:
    """Drop the optimum of a case whose "errors" in a file are well below 0, and so are values."""
    marked = dict(cases)
    for source in sources:
        if source.is_campaign:
            continue
        errors = list(least_errors(source.runs).items())
        errors += [(case, cell.mean) for (_, case), cell in source.printed.items()]
        for case, error in errors:
            # A case with a budget is a campaign's, which knows its optimum.
            if error < -accuracy and not cases[case].budget:
                marked[case] = cases[case]._replace(optimum=None)
    return marked


def _summarise(
    sources: Sequence[Source], cases: dict[CaseKey, Conditions], accuracy: float, measure: Measure
) -> dict[CellKey, Cell]:
    cells = {}
    for source in sources:
        for name, case, columns in runs_by_cell(source.runs):
            floor = cases[case].floor(accuracy)
            cells[name, case] = summarise_runs(columns, source.cases[case], floor, measure)
        for (name, case), printed in source.printed.items():
            cells[name, case] = summarise_printed(printed, cases[case].floor(accuracy), measure)
    return cells
