"""A run's description in MLflow, which is Markdown and which users may write in too."""

import re
import zlib
from collections.abc import Mapping, Sequence
from datetime import UTC, datetime
from itertools import islice
from typing import TYPE_CHECKING, Any

from ray_de.core.pace import Pace
from ray_de.store.history import REASONS
from ray_de.tracking.client import MAX_VALUE_LENGTH
from ray_de.tracking.overview import RunState, best_point
from ray_de.tracking.progress import describe_best, describe_front

if TYPE_CHECKING:
    from ray_de.reporting.page import Verdict

DESCRIPTION = "mlflow.note.content"
MAX_VARIABLES = 20
MAX_SENTENCE_LENGTH = 1000
_OWN_LINES = re.compile(r"<!-- ray-de:([0-9a-f ]*)-->")  # their checksums; the UI hides a comment
_MARKUP = re.compile(r"[\\`*_\[\]<>&#|~$!@+]|^[-=]|(?<=\d)[.)](?!\S)|:(?=\S)|(?<=www)\.")


def standing(state: RunState, pace: Pace, budget: int) -> list[str]:
    """The paragraphs on the run's progress, and on its best point or its front."""
    result = state.result
    parts = [f"{result.nfev:,} of {budget:,} evaluations"]
    if result.objectives and result.feasible:
        parts += describe_front(result._front.n_feasible, state.hypervolume)
    else:
        parts.append(describe_best(result))
    if result.n_failed:
        parts.append(f"{result.n_failed:,} failed")
    lead = REASONS[result.stop]
    if result.stop is None:
        parts += pace.phrases()
        lead += f" at {datetime.now(UTC):%Y-%m-%d %H:%M} UTC"  # a kill would leave it standing
    paragraphs = [f"**{lead}:** {escaped(', '.join(filter(None, parts)))}."]
    entries = {}
    caveat = "" if result.feasible else ", which is infeasible"
    if result.objectives and result.x is not None:
        entries[f"Compromise{caveat}"] = dict(zip(result.objectives, result.fun.tolist()))
        entries["Its point"] = best_point(result)
        if result.reference is not None:
            entries["Reference point"] = dict(zip(result.objectives, result.reference.tolist()))
    elif result.x is not None:
        entries[f"Best point{caveat}"] = best_point(result)
    return paragraphs + [
        f"**{title}:** {escaped(_assignments(values))}" for title, values in entries.items()
    ]


def findings(verdict: "Verdict", nfev: int) -> list[str]:
    """The paragraphs of a report's verdict, but for the first two, which ``standing`` has."""
    sentences = [*verdict.findings[2:], *verdict.alerts, *verdict.notes]
    heading = f"**Findings** after {nfev:,} evaluations, from `report.html` under Artifacts:"
    return [heading, *(f"- {escaped(sentence)}" for sentence in sentences)]


def escaped(text: str) -> str:
    """One line of Markdown that shows the text as it is, up to a length."""
    line = " ".join(text.split())
    if len(line) > MAX_SENTENCE_LENGTH:
        line = line[:MAX_SENTENCE_LENGTH] + "…"
    line = "".join(each if each.isprintable() else ascii(each)[1:-1] for each in line)
    return _MARKUP.sub(lambda match: f"&#{ord(match[0])};", line)


def merged(description: str, paragraphs: Sequence[str]) -> str:
    """The description with new paragraphs of ours, below every line that a user wrote or edited.

    Those of ours that do not fit are left out.
    """
    own = {checksum for found in _OWN_LINES.findall(description) for checksum in found.split()}
    lines = _OWN_LINES.sub("", description).splitlines()
    users_text = "\n".join(line for line in lines if _checksum(line) not in own).strip("\n")
    for count in range(len(paragraphs), 0, -1):
        kept = paragraphs[:count]
        mark = f"<!-- ray-de: {' '.join(map(_checksum, kept))} -->"
        ours = "\n\n".join([*kept, mark])
        text = "\n\n".join(filter(None, [users_text, re.sub(r"\n\n(?=- )", "\n", ours)]))
        if len(text) <= MAX_VALUE_LENGTH:
            return text
    return users_text


def _assignments(point: Mapping[str, Any]) -> str:
    shown = [
        f"{name} = {value:.6g}" if isinstance(value, float) else f"{name} = {value}"
        for name, value in islice(point.items(), MAX_VARIABLES)
    ]
    more = len(point) - len(shown)
    return ", ".join(shown) + (f", and {more:,} more" if more else "")


def _checksum(line: str) -> str:
    return f"{zlib.crc32(line.strip().encode(errors='replace')):08x}"
