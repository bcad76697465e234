"""The section on which variables matter, and on where the good designs lie."""

from typing import Any

from ray_de.core.text import rounded
from ray_de.postprocessing.designs import Axis
from ray_de.postprocessing.distinct import GoodRegion
from ray_de.postprocessing.findings import Findings
from ray_de.postprocessing.importance import Importance
from ray_de.reporting import wording
from ray_de.reporting.page import Block, Paragraph, ReportTable, TableCell
from ray_de.reporting.run.reported import MAX_EXPANDED_ROWS, ReportedRun, Section, variable_cell

LEADING_SHARE = 0.9  # the verdict names the variables that have this much between them
NARROWED = 0.6  # and the good ranges that are at most this share of the whole range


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


def _importance_sentence(findings: Findings) -> str:
    importance = findings.importance
    if not importance.shares:
        return f"Which variables matter is not known. {importance.explanation}"
    leading = []
    total = 0.0
    for name, share in importance.shares.items():
        if total < LEADING_SHARE and name not in importance.negligible:
            leading.append(f"{name} ({wording.share(share)})")
            total += share
    sentence = f"Over the whole ranges, the value depends most on {wording.listed(leading)}."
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


def _good_values(axis: Axis, index: int, region: GoodRegion) -> str:
    """The values of one variable in the good region, in words."""
    if axis.is_choice:
        return wording.listed([axis.text(number) for number in region.choices[axis.name]], "or")
    return _interval(axis, region.low[index], region.high[index])


def _interval(axis: Axis, low: float, high: float) -> str:
    """With as few digits as tell its ends apart."""
    for digits in range(3, 8):
        if (first := axis.text(low, digits)) != (last := axis.text(high, digits)):
            return f"{first} to {last}"
    return first


def _extent(axis: Axis, index: int, region: GoodRegion) -> float:
    """The share of a variable's range, or of its choices, that the good region has."""
    if axis.is_choice:
        return len(region.choices[axis.name]) / (axis.bounds[1] + 1)
    low, high = axis.positions([region.low[index], region.high[index]])
    return float(high - low)


def _region_sentence(findings: Findings, region: GoodRegion) -> str:
    axes = findings.designs.axes
    narrowed = [
        f"{axes[index].name} = {_good_values(axes[index], index, region)}"
        for index in findings.by_importance
        if axes[index].name not in findings.ignored
        and _extent(axes[index], index, region) <= NARROWED
    ]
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
        good = TableCell(_good_values(axis, index, region))
        whole = wording.counted(int(axis.bounds[1]) + 1, "choice")
        if not axis.is_choice:
            low, high = axis.positions([region.low[index], region.high[index]]).clip(0, 1)
            good = good._replace(bar=(low, high))
            whole = _interval(axis, *axis.bounds) + (", log" if axis.is_log else "")
        if axis.name in findings.ignored:
            good = TableCell("it hardly matters")
        rows.append(
            [TableCell(axis.name), variable_cell(axis, best[index]), good, TableCell(whole)]
        )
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


def _region_statistics(axes: list[Axis], region: GoodRegion) -> dict[str, Any]:
    ranges = {
        axis.name: list(map(axis.value, region.choices.get(axis.name, ends)))
        for axis, *ends in zip(axes, region.low, region.high)
    }
    return {"limit": region.limit, "evaluations": len(region.rows), "ranges": ranges}
