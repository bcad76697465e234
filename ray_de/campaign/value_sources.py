"""Telling where the values of a campaign's programs came from."""

import sys
from collections import defaultdict

from ray_de.core.sources import RESULT
from ray_de.core.warning import warn
from ray_de.store.campaigns import Record

MAX_NAMED_RUNS = 10


class ValueSources:
    """Shows a problem's first printed value, and names its runs that printed values may spoil."""

    def __init__(self) -> None:
        self._printed: defaultdict[str, list[str]] = defaultdict(list)  # runs, by problem
        self._with_file: set[str] = set()

    def add(self, records: list[Record]) -> None:
        for result, _, source in records:
            problem = result["problem"]
            match source:
                case "file", _:
                    self._with_file.add(problem)
                case "last number", line:
                    if problem not in self._printed and sys.stderr:
                        said = (
                            f"{problem!r} takes the last number printed, as in the line {line!r}."
                        )
                        print(said, file=sys.stderr)
                    self._printed[problem].append(f"run {result['run']} of {result['algorithm']}")

    def warn_of_mixtures(self) -> None:
        for problem in sorted(self._with_file & self._printed.keys()):
            runs = self._printed[problem]
            rest = f" and {len(runs) - MAX_NAMED_RUNS} more" if len(runs) > MAX_NAMED_RUNS else ""
            warn(
                f"The program of {problem!r} writes {RESULT} at some points only. Runs that never "
                "met one took printed numbers for values, so their results are wrong: "
                f'{", ".join(runs[:MAX_NAMED_RUNS])}{rest}. Set value="{RESULT}", and name a new '
                "folder."
            )
