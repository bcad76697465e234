"""The section on a fit: its residuals, and the parameters' uncertainties where they are valid."""

from ray_de.core.text import rounded
from ray_de.postprocessing.designs import numbers_of
from ray_de.postprocessing.fit import Fit
from ray_de.reporting import wording
from ray_de.reporting.page import Block, Paragraph, ReportTable, TableCell
from ray_de.reporting.run.plotly_figures import residuals_figure
from ray_de.reporting.run.reported import (
    DIGITS,
    MAX_EXPANDED_ROWS,
    ReportedRun,
    Section,
    variable_cell,
)

MAX_CORRELATIONS = 10


def fit_section(run: ReportedRun) -> Section:
    fit = run.result._fit
    if fit is None:
        return Section(statistics={"fit": None})
    count = wording.counted(len(fit.residuals), "residual")
    sentence = f"The root mean square of the {count} is {rounded(fit.rms)}."
    caption = "Where the model is right, they scatter evenly about 0, with no pattern."
    blocks: list[Block] = [residuals_figure(fit.residuals, f"{sentence} {caption}")]
    if fit.stderr:
        blocks += [_uncertainties_table(run, fit), *_correlations_table(fit)]
    else:
        blocks.append(Paragraph("Uncertainties", " ".join(fit.caveats)))
    statistics = fit._asdict()
    del statistics["residuals"]
    return Section(blocks, [sentence], notes=fit.caveats, statistics={"fit": statistics})


def _uncertainties_table(run: ReportedRun, fit: Fit) -> ReportTable:
    rows = []
    for axis, number in zip(run.axes, numbers_of(run.result.x, run.axes)):
        row = [TableCell(axis.name), variable_cell(axis, number)]
        if axis.name in fit.stderr:
            low, high = (rounded(end, DIGITS) for end in fit.intervals[axis.name])
            stderr = fit.stderr[axis.name]
            row += [TableCell(rounded(stderr, 3), stderr), TableCell(f"{low} to {high}")]
        else:
            row += [TableCell("none"), TableCell(fit.withheld[axis.name])]
        rows.append(row)
    assumptions = (
        "They assume independent residuals of one variance, and a model that is nearly linear "
        "within these intervals."
    )
    return ReportTable(
        stem="uncertainties",
        title="Uncertainties",
        caption=" ".join([assumptions, *fit.caveats]),
        header=["Variable", "Value", "Standard error", "95% interval"],
        rows=rows,
        collapsed=len(rows) > MAX_EXPANDED_ROWS,
    )


def _correlations_table(fit: Fit) -> list[ReportTable]:
    rows = [
        [TableCell(first), TableCell(second), TableCell.of(correlation, ".3f")]
        for first, second, correlation in fit.correlations[:MAX_CORRELATIONS]
    ]
    table = ReportTable(
        stem="correlations",
        title="The strongest correlations",
        caption="Near 1 or −1, the data fix a combination of the two far better than either.",
        header=["Variable", "With", "Correlation"],
        rows=rows,
        key_columns=2,
    )
    return [table] if rows else []
