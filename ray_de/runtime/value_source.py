"""Keeping a program's run to one source of values, whichever evaluation ends first.

Nobody knows that a program writes ``result.json`` until it has done so. Until then its last
printed numbers count as values. The first such file makes failures of them all: in the islands,
in the tables and in the journal.
"""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from ray_de.core.evaluations import Evaluations
from ray_de.core.sources import RESULT, no_result_file, sources_of, without_printed_values
from ray_de.core.warning import warn
from ray_de.evaluation.command.command import STDOUT
from ray_de.store import layout
from ray_de.store.history import RunHistory
from ray_de.store.outputs import best_output

if TYPE_CHECKING:
    from ray_de.store.writer import RunWriter


class ValueSource:
    """Learns from a run's evaluations whether its values come from ``result.json``.

    Args:
        checkpoint, journal: What a stored run goes on from.

    Attributes:
        is_file: Whether the program has written that file at any point.
    """

    def __init__(
        self,
        run_history: RunHistory,
        writer: "RunWriter | None",
        checkpoint: dict[str, Any] | None,
        journal: Sequence[Evaluations],
    ) -> None:
        self._run_history = run_history
        self._writer = writer
        state = _stored_state(checkpoint, writer) if checkpoint and writer else {}
        sources = sources_of(journal)
        self.is_file: bool = state.get("is_file", False) or "file" in sources
        self._has_printed: bool = state.get("has_printed", False) or "last number" in sources

    @property
    def must_withdraw(self) -> bool:
        """Whether printed numbers still stand as values, though the source is the file."""
        return self.is_file and self._has_printed

    def admit(self, evaluation: Evaluations) -> Evaluations:
        """Learn from an evaluation that has just ended, and return it as the run takes it."""
        if self.is_file:
            return without_printed_values(evaluation)
        sources = sources_of([evaluation])
        self.is_file = "file" in sources
        self._has_printed |= "last number" in sources
        return evaluation

    def withdraw(self) -> None:
        """Make failures of the recorded values, before any from the file is among them."""
        self._has_printed = False
        self._run_history.withdraw_values(no_result_file(None))
        if self._writer:
            self._writer.withdraw_printed_values()
        warn(
            f"The program writes {RESULT} at some points only. The others count as failed, also "
            "any earlier ones whose last printed number was taken for a value. "
            f'Set value="{RESULT}" to say so from the start.'
        )

    def state(self) -> dict[str, bool]:
        return {"is_file": self.is_file, "has_printed": self._has_printed}


def _stored_state(checkpoint: dict[str, Any], writer: "RunWriter") -> dict[str, bool]:
    """A checkpoint of the first release has no such state, but its best point's folder tells."""
    if "source" in checkpoint:
        return dict(checkpoint["source"])
    best = best_output(writer.path / layout.OUTPUTS)
    if best is None:
        return {}
    is_file = (best / RESULT).exists()
    return {"is_file": is_file, "has_printed": (best / STDOUT).exists() and not is_file}
