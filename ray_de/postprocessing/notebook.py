"""A result as a notebook shows it."""

import html
from collections.abc import Mapping
from typing import Any

from ray_de.variables import by_element

MAX_VARIABLES = 30


def summary_as_html(summary: Mapping[str, Any]) -> str:
    """The message, the best value and point of a result's summary, or its front's compromise."""
    rows: list[tuple[str, object]] = []
    if (point := summary["x"]) is not None:
        rows += _values(summary)
        if summary["fun_stderr"] is not None:
            rows.append(("standard error", f"{summary['fun_stderr']:.3g}"))
        if not summary["feasible"]:
            rows.append(("violation", f"{summary['violation']:.6g}"))
        variables = list(by_element(point if isinstance(point, dict) else {"x": point}).items())
        rows += variables[:MAX_VARIABLES]
        if len(variables) > MAX_VARIABLES:
            rows.append(("…", f"{len(variables) - MAX_VARIABLES:,} more"))
    rows.append(("seed", summary["seed"]))
    lines = "".join(f"<tr><th>{_text(name)}</th><td>{_text(cell)}</td></tr>" for name, cell in rows)
    # Jupyter typesets what lies between dollar signs, unless it has one of these classes.
    body = f"<p>{_text(summary['message'])}</p><table>{lines}</table>"
    return f'<div class="tex2jax_ignore mathjax_ignore">{body}</div>'


def _values(summary: Mapping[str, Any]) -> list[tuple[str, str]]:
    if "objectives" not in summary:
        return [("best value", f"{summary['fun']:.10g}")]
    rows = []
    if summary["front_size"] and summary["reference"]:
        rows.append(("hypervolume", f"{summary['hypervolume']:.10g}"))
    rows.append(("The compromise:", ""))
    for name, value in zip(summary["objectives"], summary["fun"]):
        rows.append(
            (f"{name} (maximised)" if name in summary["maximize"] else name, f"{value:.10g}")
        )
    return rows


def _text(value: object) -> str:
    return html.escape(str(value))
