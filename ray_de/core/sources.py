"""The rule that a program which writes ``result.json`` has failed wherever it writes none."""

import math
from collections.abc import Iterable

from ray_de.core.evaluations import EvaluationInfo, Evaluations, Source
from ray_de.core.failure import Failure

RESULT = "result.json"


def no_result_file(line: str | None) -> Failure:
    """The failure of a program that printed ``line`` in place of writing its file."""
    cause = f"the program wrote no {RESULT}, which is where this run's values come from"
    return Failure.unusable(f"{cause}; it printed {line!r}" if line else cause)


def sources_of(records: Iterable[Evaluations]) -> set[Source | None]:
    return {info.source for evaluations in records for info in evaluations.info.values()}


def without_printed_values(evaluations: Evaluations) -> Evaluations:
    """The record with a failure in place of each value that is the last number printed."""
    values = evaluations.values.copy()
    info_by_id = dict(evaluations.info)
    for row, info in enumerate(evaluations.info_by_row()):
        if info.source == "last number":
            values[row] = math.nan
            failed = EvaluationInfo(no_result_file(info.line), attempts=info.attempts)
            info_by_id[int(evaluations.ids[row])] = failed
    return Evaluations(evaluations.ids, evaluations.x, values, evaluations.seconds, info_by_id)
