"""Matching the problems of several sources, and refusing sources that clash."""

import re
from collections.abc import Collection, Sequence
from dataclasses import replace

import pyarrow as pa
import pyarrow.compute as pc

from ray_de.analysis.names import Spellings
from ray_de.analysis.sources import CaseKey, CellKey, Conditions, Source
from ray_de.spreadsheets import folded


def without(source: Source, labels: Collection[str]) -> Source:
    """Return the source without the algorithms and problems that have these labels."""
    problems = {
        case.problem
        for case in source.cases
        if any(_same_problem(case.problem, label) for label in labels)
    }
    dropped = _is_in("algorithm", labels) | _is_in("problem", problems)
    return replace(
        source,
        algorithms=[name for name in source.algorithms if name not in labels],
        cases={case: source.cases[case] for case in source.cases if case.problem not in problems},
        runs=source.runs.filter(~dropped),
        printed={
            (name, case): cell
            for (name, case), cell in source.printed.items()
            if name not in labels and case.problem not in problems
        },
    )


def align(sources: Sequence[Source]) -> tuple[list[Source], dict[CaseKey, Conditions]]:
    """Give the sources common names for their cases. Return the renamed sources and all cases.

    The most specific source names a case: a paper's "F9" becomes a campaign's "cec2005/f9" at
    D = 30.
    """
    cases: dict[CaseKey, Conditions] = {}
    owners: dict[CellKey, Source] = {}
    aligned = list(sources)
    algorithms, problems = Spellings(), Spellings()
    for index in sorted(range(len(sources)), key=lambda i: _naming_order(sources[i])):
        source = _rename_cases(sources[index], known=list(cases))
        source = _respell(source, algorithms, problems)
        aligned[index] = source
        for case, conditions in source.cases.items():
            known = cases.setdefault(case, conditions)
            if clash := _clash(conditions, known, source):
                raise ValueError(f"{case} {clash}; leave that problem out, or report them apart")
        for name, case in sorted(source.cell_keys(), key=str):
            owner = owners.setdefault((name, case), source)
            if owner is not source:
                raise ValueError(
                    f"{owner.path} and {source.path} both have {name} on {case}; rename the "
                    "algorithm in one of them, or add a column named dim if the dimensions differ"
                )
    return aligned, cases


def _clash(own: Conditions, known: Conditions, source: Source) -> str | None:
    """Say why a source's results on a case cannot be compared with earlier sources', if so."""
    if known.budget and own.budget and known.budget != own.budget:
        return (
            f"has a budget of {own.budget:,} in {source.path} and of {known.budget:,} in another "
            "campaign"
        )
    # A file that names no indicator is taken to hold the one that the others have.
    if own.indicator != known.indicator and (own.indicator or source.is_campaign):
        return (
            f"is measured by {own.indicator or 'error'} in {source.path} and by "
            f"{known.indicator or 'error'} in another source"
        )
    if own.scale and known.scale and own.scale != known.scale:
        return f"has other objectives, ideal, nadir or front in {source.path} than elsewhere"
    return None


def _is_in(column: str, names: Collection[str]) -> pc.Expression:
    return pc.field(column).isin(pa.array(list(names), pa.string()))


def _naming_order(source: Source) -> tuple[bool, bool]:
    """Sort campaigns first, then files that give every dimension, then the rest."""
    return not source.is_campaign, any(case.dim is None for case in source.cases)


def _rename_cases(source: Source, known: list[CaseKey]) -> Source:
    """Return a file's source with each case replaced by the known case that it matches."""
    if source.is_campaign or not known:
        return source
    matches = {case: _match(case, known, source) for case in source.cases}
    if len(set(matches.values())) < len(matches):
        raise ValueError(f"two problems of {source.path} stand for one; spell them out in full")
    return _renamed(source, {}, matches)


def _respell(source: Source, algorithms: Spellings, problems: Spellings) -> Source:
    """Return the source with its names spelt as earlier sources have them."""
    own_problems = [case.problem for case in source.cases]
    new_algorithms = algorithms.respell(source.algorithms)
    new_problems = problems.respell(own_problems)
    if source.is_campaign:
        # Its labels are the keys of its stored runs. Those that it lists side by side do differ.
        for respelt, own in ((new_algorithms, source.algorithms), (new_problems, own_problems)):
            for old, new in respelt.items():
                if new not in own:
                    raise ValueError(
                        f"{source.path} has “{old}” and another campaign has “{new}”; "
                        "leave one of them out, or report them apart"
                    )
        return source
    if not (new_algorithms or new_problems):
        return source
    source.note_respelt(new_algorithms | new_problems)
    cases = {
        case: case._replace(problem=new_problems.get(case.problem, case.problem))
        for case in source.cases
    }
    return _renamed(source, new_algorithms, cases)


def _renamed(source: Source, names: dict[str, str], matches: dict[CaseKey, CaseKey]) -> Source:
    """Return the source with other names for some algorithms, and for each of its cases."""
    runs = source.runs
    labels = [names.get(name, name) for name in runs["algorithm"].to_pylist()]
    column = pa.array(labels, runs["algorithm"].type)
    runs = runs.set_column(runs.column_names.index("algorithm"), "algorithm", column)
    old_cases = map(CaseKey, runs["problem"].to_pylist(), runs["dim"].to_pylist())
    new_cases = [matches[case] for case in old_cases]
    for name in CaseKey._fields:
        column = pa.array([getattr(case, name) for case in new_cases], runs[name].type)
        runs = runs.set_column(runs.column_names.index(name), name, column)
    return replace(
        source,
        algorithms=[names.get(name, name) for name in source.algorithms],
        cases={matches[case]: conditions for case, conditions in source.cases.items()},
        runs=runs,
        printed={
            (names.get(name, name), matches[case]): cell
            for (name, case), cell in source.printed.items()
        },
    )


def _match(case: CaseKey, known: list[CaseKey], source: Source) -> CaseKey:
    """Return the one known case that ``case`` stands for, or ``case`` itself if there is none."""
    fitting = [other for other in known if case.dim in (None, other.dim) or other.dim is None]
    exact = [other for other in fitting if other.problem == case.problem]
    matches = exact or [other for other in fitting if _same_problem(case.problem, other.problem)]
    if len(matches) > 1:
        raise ValueError(
            f"{case} in {source.path} could be {' or '.join(map(str, matches))}; "
            "give its full name, and its dimension in a column named dim"
        )
    return matches[0] if matches else case


def _same_problem(one: str, other: str) -> bool:
    """Compare names, ignoring letter case, spacing and leading zeros. One may lack its suite."""
    one, other = (re.sub(r"\s|(?<!\d)0+(?=\d)", "", folded(name)) for name in (one, other))
    return one == other or one.endswith(f"/{other}") or other.endswith(f"/{one}")
