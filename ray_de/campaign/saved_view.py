"""How MLflow's UI shows a campaign: a table of its cells, and a chart for each problem."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from ray_de.store.campaigns import HYPERVOLUME_GAP, IGD_PLUS
from ray_de.tracking.client import PARENT, safe_keys

CAMPAIGN_TAG = "ray_de.campaign"  # the parent's id, on the parent and on its cells
ORDER_TAG = "ray_de.order"  # sorted by time, the UI would fold the cells into their parent

_ERROR_KEYS = {HYPERVOLUME_GAP: "hypervolume_gap", IGD_PLUS: "igd_plus"}  # a key cannot have a +

# The table's columns and their widths. A number that is cut short would lose its exponent.
_NUMBER_WIDTH = 210
_FIRST_COLUMNS = {
    "attributes.`Run Name`": 270,
    "attributes.`Created`": 150,
    "tags.`progress`": 220,
    "tags.`time_left`": 120,
    "metrics.`rank`": 70,
}
_LAST_COLUMNS = {
    "metrics.`success_rate`": 120,
    "params.`algorithm`": 120,
    "params.`problem`": 160,
    "params.`dim`": 70,
}


class Chart(NamedTuple):
    """The chart of one problem. Only that problem's cells log its metric."""

    title: str
    metric: str
    is_logarithmic: bool
    error_key: str = "error"  # what its cells' metrics call a run's error


def progress_text(done: int, planned: int, failed: int) -> str:
    """The value of the column ``progress``."""
    return f"{done:,} of {planned:,} runs" + (f", {failed:,} failed" if failed else "")


def chart_of_each(
    problems: Sequence[Mapping[str, Any]], least_errors: Mapping[Any, float]
) -> list[Chart]:
    """The charts of the problems in ``campaign.json``, given the least error of each so far."""
    keys = safe_keys({f"{each['label']} {each['dim']}-D": "" for each in problems})
    charts = []
    for problem, key in zip(problems, keys):
        title = f"{problem['label']}, {problem['dim']}-D"
        is_positive = least_errors.get((problem["label"], problem["dim"]), 0) > 0
        if error_key := _ERROR_KEYS.get(problem.get("indicator", "")):
            charts.append(Chart(title, f"median {error_key}/{key}", is_positive, error_key))
        elif problem["optimum"] is not None:
            charts.append(Chart(title, f"median error/{key}", is_logarithmic=True))
        elif problem["maximize"]:
            charts.append(Chart(title, f"median highest value/{key}", is_logarithmic=False))
        else:
            charts.append(Chart(title, f"median lowest value/{key}", is_logarithmic=is_positive))
    return charts


def table_view(parent: str, charts: Sequence[Chart]) -> dict[str, Any]:
    """A view of the parent and its cells, in the form in which the UI saves one."""
    error_keys = dict.fromkeys(chart.error_key for chart in charts) or ["error"]
    metrics = [f"{key}_{each}" for key in error_keys for each in ("median", "mean", "std")]
    if any(key != "error" for key in error_keys):
        metrics.append("hypervolume_mean")
    columns = (
        _FIRST_COLUMNS | {f"metrics.`{key}`": _NUMBER_WIDTH for key in metrics} | _LAST_COLUMNS
    )
    return _sorted_with_charts(charts) | {
        "searchFilter": f"tags.`{CAMPAIGN_TAG}` = '{parent}'",
        "selectedColumns": list(columns),
        "columnOrder": list(columns),
        "columnWidths": columns,
    }


def curves_view(parent: str, charts: Sequence[Chart]) -> dict[str, Any]:
    """A view of the cells by algorithm, so that a legend lists the algorithms and not every run.

    In each chart a group has only one cell, whose curve is therefore the group's average.
    """
    by_algorithm = {"mode": "param", "groupByData": "algorithm"}
    return _sorted_with_charts(charts) | {
        "searchFilter": f"tags.`{PARENT}` = '{parent}'",
        "groupBy": {"aggregateFunction": "average", "groupByKeys": [by_algorithm]},
    }


def _sorted_with_charts(charts: Sequence[Chart]) -> dict[str, Any]:
    # A chart's own heading is always its metric, so each gets a section with its problem's name.
    layout = {"display": True, "columns": 1, "cardHeight": 420}
    sections = [{"uuid": chart.metric, "name": chart.title, **layout} for chart in charts]
    # The UI adds a chart of every other metric to this section. Those mix all problems.
    sections.append({"uuid": "rest", "name": "Model metrics", "display": False})
    return {
        "orderByKey": f"tags.`{ORDER_TAG}`",
        "orderByAsc": True,
        "runsHiddenMode": "SHOW_ALL",
        "compareRunCharts": [_line_chart(chart) for chart in charts],
        "compareRunSections": sections,
        "isAccordionReordered": True,
    }


def _line_chart(chart: Chart) -> dict[str, Any]:
    return {
        "type": "LINE",
        "uuid": chart.metric,
        "metricSectionId": chart.metric,
        "metricKey": chart.metric,
        "scaleType": "log" if chart.is_logarithmic else "linear",
        "xAxisKey": "step",
        "xAxisScaleType": "linear",
        "lineSmoothness": 0,
        "displayPoints": False,
    }
