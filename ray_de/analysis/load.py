"""From paths to results."""

import errno
import os
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any, cast, get_args

import pyarrow as pa

from ray_de.analysis import combine
from ray_de.analysis.cells import Cell, cell_of_print, cell_of_runs, least_errors, runs_by_cell
from ray_de.analysis.long_form import read_long_form
from ray_de.analysis.printed import read_printed
from ray_de.analysis.results import Results, floor_of
from ray_de.analysis.significance import TESTS
from ray_de.analysis.sources import CaseKey, Conditions, Measure, Source
from ray_de.analysis.stored import read_campaign
from ray_de.core import checks
from ray_de.spreadsheets import is_in_a_code_page
from ray_de.store import campaigns

NOT_TEXT = (".xlsx", ".xls", ".ods", ".parquet", ".pdf", ".docx")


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
        sources: A CSV file has a row per run, or problems down and algorithms across.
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
    """
    if not sources:
        raise ValueError("give a campaign directory or a CSV file")
    if checks.positive("alpha", alpha) >= 1:
        raise ValueError(f"alpha must be below 1, not {alpha}")
    read, cases = _combined([_read(checks.path("source", path)) for path in sources], without)
    leading = sorted(read, key=lambda source: source.planned_runs is None)
    accuracy = checks.number("accuracy", _first(accuracy, leading, "accuracy") or 0.0, low=0)
    chosen = _measure(measure, read)
    cases = _with_unknown_optima(cases, read, accuracy)
    cells = _cells(read, cases, accuracy, chosen)
    labels = dict.fromkeys(name for source in read for name in source.algorithms)
    present = {name for name, _ in cells}
    algorithms = [name for name in labels if name in present]
    if not algorithms:
        raise ValueError(f"there are no results in {' or '.join(map(str, sources))} to report")
    if reference is not None:
        checks.one_of("reference", reference, algorithms)
    return Results(
        name=" + ".join(source.name or source.path.stem for source in read),
        algorithms=algorithms,
        table=pa.concat_tables(source.runs for source in read),
        measure=chosen,
        accuracy=accuracy,
        test=checks.one_of("test", _first(test, leading, "test") or TESTS[0], TESTS),
        alpha=float(alpha),
        cases=cases,
        cells={
            (a, case): cells[a, case] for case in cases for a in algorithms if (a, case) in cells
        },
        sources=read,
        chosen_reference=reference
        or next((s.reference for s in read if s.reference in present), None),
    )


def _read(path: Path) -> Source:
    if not path.exists():
        raise FileNotFoundError(errno.ENOENT, os.strerror(errno.ENOENT), str(path))
    if campaigns.holds_campaign(path):
        return read_campaign(path)
    if path.is_dir():
        raise ValueError(f"{path} is not a campaign directory: it has no campaign.json")
    if path.suffix.lower() == ".toml":
        raise ValueError(f"{path} describes a campaign; give the directory that holds its results")
    if path.suffix.lower() in NOT_TEXT:
        raise ValueError(f"{path} is not a text file; save its table as CSV")
    with checks.about(str(path)):
        source = read_long_form(path) or read_printed(path)
    names = [*source.algorithms, *(case.problem for case in source.cases)]
    if not all(map(str.isascii, names)) and is_in_a_code_page(path):
        source.notes.append(f"{path.name} is not Unicode; if a name looks wrong, save it as UTF-8.")
    return source


def _combined(
    sources: list[Source], without: str | Iterable[str]
) -> tuple[list[Source], dict[CaseKey, Conditions]]:
    labels = [without] if isinstance(without, str) else list(without)
    known = [name for source in sources for name in source.algorithms]
    known += [case.problem for source in sources for case in source.cases]
    for label in labels:
        checks.one_of("algorithm or problem", label, dict.fromkeys(known))
    return combine.aligned([combine.without(source, labels) for source in sources])


def _first(given: Any, sources: Sequence[Source], setting: str) -> Any:
    values = (given, *(getattr(source, setting) for source in sources))
    return next((value for value in values if value is not None), None)


def _measure(given: str | None, sources: Sequence[Source]) -> Measure:
    held = {source.measure: source.path for source in sources if source.measure}
    if given is None and len(held) > 1:
        raise ValueError(
            f"{held['error']} seems to hold errors and {held['evaluations']} evaluation counts; "
            "report them apart, or say with measure what both hold"
        )
    chosen = checks.one_of("measure", given or next(iter(held), "error"), get_args(Measure))
    for source in sources:
        if len(source.runs) == 0:
            continue
        if chosen == "error" and source.measure == "evaluations":
            raise ValueError(f"{source.path} has no errors to compare")
        if chosen == "evaluations" and not any(terms.timed for terms in source.cases.values()):
            raise ValueError(
                f"{source.path} has no evaluations to a target; to compare errors, "
                'set measure to "error"'
            )
    return cast(Measure, chosen)


def _with_unknown_optima(
    cases: dict[CaseKey, Conditions], sources: Sequence[Source], accuracy: float
) -> dict[CaseKey, Conditions]:
    """A file's "errors" that are well below 0 are values."""
    negative = set()
    for source in sources:
        if source.planned_runs is None:
            errors = list(least_errors(source.runs).items())
            errors += [(case, cell.mean) for (_, case), cell in source.printed.items()]
            negative |= {case for case, error in errors if error < -accuracy}
    return {
        case: terms._replace(optimum=None) if case in negative and not terms.budget else terms
        for case, terms in cases.items()
    }


def _cells(
    sources: Sequence[Source], cases: dict[CaseKey, Conditions], accuracy: float, measure: Measure
) -> dict[tuple[str, CaseKey], Cell]:
    cells = {}
    for source in sources:
        for name, case, columns in runs_by_cell(source.runs):
            floor = floor_of(cases[case], accuracy)
            cells[name, case] = cell_of_runs(columns, source.cases[case], floor, measure)
        for (name, case), printed in source.printed.items():
            cells[name, case] = cell_of_print(printed, floor_of(cases[case], accuracy), measure)
    return cells
