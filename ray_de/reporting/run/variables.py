"""The section on which variables matter, and on where the good designs or the front lie."""

from typing import Any

from ray_de.core.text import rounded
from ray_de.postprocessing.designs import Axis
from ray_de.postprocessing.distinct import GoodRegion, Region
from ray_de.postprocessing.findings import Findings
from ray_de.postprocessing.front import Front
from ray_de.postprocessing.importance import Importance
from ray_de.reporting import wording
from ray_de.reporting.page import Block, Paragraph, ReportTable, TableCell
from ray_de.reporting.run.reported import MAX_EXPANDED_ROWS, ReportedRun, Section, variable_cell

LEADING_SHARE = 0.9  # the verdict names the variables that have this much between them
NARROWED = 0.6  # and the good ranges that are at most this share of the whole range
MAX_MODELS = 8  # the objectives whose importance is estimated, at about half a second each
MAX_WITH_BARS = 4


def variables_section(run: ReportedRun) -> Section:
    findings = run.findings
    if findings is None or run.result.x is None:
        return Section(statistics={"importance": {}, "good_region": None})
    importance = findings.importance
    region = findings.good_region
    blocks = [_importance_block(importance)]
    sentences = [_importance_sentence(findings)]
    if region:
        blocks.append(_region_table(findings, region))
        sentences.append(_region_sentence(findings, region))
    statistics = {
        "importance": importance.shares,
        "good_region": region and _region_statistics(run.axes, region),
    }
    return Section(blocks, sentences, statistics=statistics)


def front_variables_section(run: ReportedRun, front: Front) -> Section:
    blocks: list[Block] = []
    sentences = []
    found = {}
    if run.designs and run.result.x is not None:
        names = front.objectives.names[:MAX_MODELS]
        found = {name: run.result._findings_on(name).importance for name in names}
        blocks.append(_importances_block(found, len(front.objectives)))
        count = max(wording.MAX_LISTED // len(found), 1)
        leading = [f"{n} on {_leading(each, count)}" for n, each in found.items() if each.shares]
        if leading:
            sentences.append(f"What each objective depends on most: {'; '.join(leading)}.")
    ranges = None
    free = run.free
    if front.n_feasible > 1 and free:
        box = Region.around(front.columns, run.axes)
        ranges = _ranges(run.axes, box)
        blocks.append(_front_region_table(run.axes, free, front, box))
        if narrowed := _narrowed(run.axes, free, box):
            sentences.append(f"All along the front, the designs have {wording.listed(narrowed)}.")
    importance = {name: each.shares for name, each in found.items()}
    return Section(blocks, sentences, statistics={"importance": importance, "front_region": ranges})


def _leading(importance: Importance, count: int | None = None) -> str:
    """The variables that have most of the variation between them, with their shares."""
    leading = []
    total = 0.0
    for name, share in importance.shares.items():
        if total < LEADING_SHARE and name not in importance.negligible:
            leading.append(f"{name} ({wording.share(share)})")
            total += share
    return wording.listed(leading[:count])


def _importance_sentence(findings: Findings) -> str:
    importance = findings.importance
    if not importance.shares:
        return f"Which variables matter is not known. {importance.explanation}"
    sentence = f"Over the whole ranges, the value depends most on {_leading(importance)}."
    if findings.inert:
        sentence += f" It hardly depends on {wording.listed(findings.inert)}, if at all."
    if local := [name for name in importance.negligible if name not in findings.inert]:
        sentence += f" Among the best designs, {wording.listed(local)} may still matter."
    return sentence


def _importance_block(importance: Importance) -> Block:
    title = "Which variables matter"
    if not importance.shares:
        return Paragraph(title, importance.explanation)
    largest = max(importance.shares.values())
    rows = []
    for name, share in importance.shares.items():
        low, high = importance.intervals[name]
        is_negligible = name in importance.negligible
        rows.append(
            [
                TableCell(name),
                TableCell(f"{share:.1%}", share, bar=(0, share / largest)),
                TableCell("negligible" if is_negligible else f"{low:.1%} to {high:.1%}"),
            ]
        )
    return ReportTable(
        stem="importance",
        title=title,
        caption=importance.explanation,
        header=["Variable", "Share of the variation", "Likely range"],
        rows=rows,
        collapsed=len(rows) > MAX_EXPANDED_ROWS,
    )


def _importances_block(found: dict[str, Importance], n_objectives: int) -> Block:
    """A column of shares for each objective that has them."""
    title = "Which variables matter to each objective"
    known = {name: each for name, each in found.items() if each.shares}
    unknown: dict[str, list[str]] = {}
    for name, each in found.items():
        if not each.shares:
            unknown.setdefault(each.explanation, []).append(name)
    sentences = [f"It is not known for {wording.listed(n)}. {why}" for why, n in unknown.items()]
    if len(found) < n_objectives:
        sentences.append(
            f"These are the first {len(found)} objectives; “result.importance(name)” gives any."
        )
    if not known:
        return Paragraph(title, " ".join(sentences))

    def cell(importance: Importance, variable: str) -> TableCell:
        share = importance.shares[variable]
        text = "negligible" if variable in importance.negligible else f"{share:.1%}"
        return TableCell(text, share, bar=(0, share) if len(known) <= MAX_WITH_BARS else None)

    variables = sorted(
        next(iter(known.values())).shares,
        key=lambda variable: -max(each.shares[variable] for each in known.values()),
    )
    fits = [f"{each.r2:.2f} for {name}" for name, each in known.items()]
    lead = (
        "Each variable’s share of an objective’s variation over the whole ranges, from a model. "
        f"Its R² on held-out evaluations is {', '.join(fits)}."
    )
    return ReportTable(
        stem="importance",
        title=title,
        caption=" ".join([lead, *sentences]),
        header=["Variable", *known],
        rows=[[TableCell(v), *(cell(each, v) for each in known.values())] for v in variables],
        collapsed=len(variables) > MAX_EXPANDED_ROWS,
    )


def _values_in(axis: Axis, index: int, region: Region) -> str:
    """The values of one variable in a region, in words."""
    if axis.is_choice:
        return wording.listed([axis.text(number) for number in region.choices[axis.name]], "or")
    return _interval(axis, region.low[index], region.high[index])


def _interval(axis: Axis, low: float, high: float) -> str:
    """With as few digits as tell its ends apart."""
    for digits in range(3, 8):
        if (first := axis.text(low, digits)) != (last := axis.text(high, digits)):
            return f"{first} to {last}"
    return first


def _extent(axis: Axis, index: int, region: Region) -> float:
    """The share of a variable's range, or of its choices, that a region has."""
    if axis.is_choice:
        return len(region.choices[axis.name]) / (axis.bounds[1] + 1)
    low, high = axis.positions([region.low[index], region.high[index]])
    return float(high - low)


def _narrowed(axes: list[Axis], indices: list[int], region: Region) -> list[str]:
    """Those of some variables that a region holds to a part of their range, with their values."""
    return [
        f"{axes[index].name} = {_values_in(axes[index], index, region)}"
        for index in indices
        if _extent(axes[index], index, region) <= NARROWED
    ]


def _region_sentence(findings: Findings, region: GoodRegion) -> str:
    axes = findings.designs.axes
    indices = [i for i in findings.by_importance if axes[i].name not in findings.ignored]
    narrowed = _narrowed(axes, indices, region.box)
    good = f"The good designs found, with a value of {rounded(region.limit)} or better,"
    if not narrowed:
        return f"{good} are spread over most of the space."
    return f"{good} have {wording.listed(narrowed)}."


def _region_table(findings: Findings, region: GoodRegion) -> ReportTable:
    designs = findings.designs
    (best,) = designs.numbers(designs.ranking[:1])
    rows = []
    for index in findings.by_importance:
        axis = designs.axes[index]
        good, whole = _range_cells(axis, index, region.box)
        if axis.name in findings.ignored:
            good = TableCell("it hardly matters")
        rows.append([TableCell(axis.name), variable_cell(axis, best[index]), good, whole])
    return ReportTable(
        stem="region",
        title="The good region",
        caption=(
            f"Where the {wording.counted(len(region.rows), 'evaluation')} with a value of "
            f"{rounded(region.limit)} or better lie. Not every point in these ranges is good, and "
            "there may be good ones where the search did not look."
        ),
        header=["Variable", "Best", "Good designs", "Whole range"],
        rows=rows,
        collapsed=len(rows) > MAX_EXPANDED_ROWS,
    )


def _front_region_table(
    axes: list[Axis], indices: list[int], front: Front, box: Region
) -> ReportTable:
    rows = [
        [
            TableCell(axes[index].name),
            variable_cell(axes[index], front.columns[index][front.compromise]),
            *_range_cells(axes[index], index, box),
        ]
        for index in indices
    ]
    return ReportTable(
        stem="region",
        title="Where the front lies",
        caption=(
            "A variable with a narrow range is about the same in every design of the front. One "
            "with a wide range either trades the objectives off, or hardly matters."
        ),
        header=["Variable", "Compromise", "On the front", "Whole range"],
        rows=rows,
        collapsed=len(rows) > MAX_EXPANDED_ROWS,
    )


def _range_cells(axis: Axis, index: int, region: Region) -> tuple[TableCell, TableCell]:
    """A variable's values in a region, and its whole range."""
    inside = TableCell(_values_in(axis, index, region))
    if axis.is_choice:
        return inside, TableCell(wording.counted(int(axis.bounds[1]) + 1, "choice"))
    low, high = axis.positions([region.low[index], region.high[index]]).clip(0, 1)
    whole = _interval(axis, *axis.bounds) + (", log" if axis.is_log else "")
    return inside._replace(bar=(low, high)), TableCell(whole)


def _ranges(axes: list[Axis], region: Region) -> dict[str, list[Any]]:
    return {
        axis.name: list(map(axis.value, region.choices.get(axis.name, ends)))
        for axis, *ends in zip(axes, region.low, region.high)
    }


def _region_statistics(axes: list[Axis], region: GoodRegion) -> dict[str, Any]:
    ranges = _ranges(axes, region.box)
    return {"limit": region.limit, "evaluations": len(region.rows), "ranges": ranges}
