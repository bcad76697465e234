"""Other readings of what a paper leaves open, tried to explain cells that do not agree.

They were chosen after a look at the printed figures, so the tables' own campaigns do not use them.
"""

from pathlib import Path
from typing import NamedTuple

import ray_de
from experiments.papers.compare import Comparison
from experiments.papers.summaries import from_runs
from experiments.papers.tables import Table
from ray_de.core.arrays import Floats, Ints
from ray_de.core.box import Box
from ray_de.core.stream import Stream
from ray_de.de.population import Population


def with_replacement(population: Population, targets: Ints, count: int, rng: Stream) -> Ints:
    return rng.below(len(population), count * len(targets)).reshape(count, -1)


def no_repair(trials: Floats, x: Floats, targets: Ints, box: Box, rng: Stream) -> None:
    """Trials stay outside the box."""


class Reading(NamedTuple):
    table: Table  # one on all of CEC 2005
    columns: dict[str, ray_de.Algorithm]

    def compared(self, directory: Path, runs: int) -> Comparison:
        settings = self.table.settings
        options = {key: settings[key] for key in ("bias", "confine") if key in settings}
        ray_de.Campaign(
            self.columns,
            [ray_de.Case("cec2005", options=options)],
            runs=runs,
            **{key: settings[key] for key in ("dims", "budget_per_dim", "seed")},
        ).run(directory, report=False)
        return Comparison(self.table, from_runs(directory))


READINGS = {
    "redraw": Reading(
        Table("rcr-jade/table-3"),
        {
            label: ray_de.algorithm(name, repair="redraw")
            for label, name in {"jDE": "jde", "CoDE": "code", "Rcr-JADE-s4": "rcr-jade"}.items()
        },
    ),
    "larger-sade": Reading(
        Table("rcr-jade/table-3"), {"SaDE": ray_de.algorithm("sade", population=100)}
    ),
    "no-repair": Reading(
        Table("rcr-jade/table-10-d30"), {"EPSDE-j": ray_de.algorithm("epsde", repair=no_repair)}
    ),
    "repeated-parents": Reading(
        Table("pro-de/table-1-rand-1"),
        {"Pro DE/rand/1": ray_de.algorithm("de", parents=with_replacement, accept_ties=False)},
    ),
    "repeated-parents-rest": Reading(
        Table("pro-de/table-1-rest"),
        {
            f"Pro DE/{mutation}": ray_de.algorithm(
                "de", mutation=mutation, parents=with_replacement, accept_ties=False
            )
            for mutation in ("best/2", "rand/2", "current-to-best/2")
        },
    ),
    "repeated-parents-degl": Reading(
        Table("pro-de/table-4"),
        {
            "Pro DEGL2": ray_de.algorithm(
                "degl", population=100, parents=with_replacement, local="parents"
            )
        },
    ),
    "clip": Reading(
        Table("pro-de/table-1-rand-1"),
        {"DE/rand/1": ray_de.algorithm("de", accept_ties=False, repair="clip")},
    ),
    "printed-weights": Reading(
        Table("pro-de/table-4"),
        {
            "Pro DEGL2": ray_de.algorithm(
                "degl", population=100, parents="proximity", local="parents", weights="printed"
            )
        },
    ),
}
