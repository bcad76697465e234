"""Other readings of what a paper leaves open, tried to explain cells that do not agree.

They were chosen after a look at the printed figures, so the tables' own campaigns do not use them.
"""

from pathlib import Path
from typing import NamedTuple

import ray_de
from experiments.papers.compare import TableComparison
from experiments.papers.summaries import from_campaign
from experiments.papers.tables import PaperTable
from ray_de.core.arrays import Floats, Ints
from ray_de.core.box import Box
from ray_de.core.stream import Stream
from ray_de.de.population import Population


def with_replacement(population: Population, targets: Ints, count: int, rng: Stream) -> Ints:
    """Draw ``count`` parents a target uniformly. They may repeat, and may be the target."""
    return rng.below(len(population), count * len(targets)).reshape(count, -1)


def no_repair(trials: Floats, x: Floats, targets: Ints, box: Box, rng: Stream) -> None:
    """Leave trials outside the box."""


class Reading(NamedTuple):
    """Algorithms to run in place of some columns of a table that covers all of CEC 2005."""

    table: PaperTable
    columns: dict[str, ray_de.Algorithm]  # by the labels of the printed columns

    def run(self, directory: Path, runs: int) -> TableComparison:
        """Run the columns at the table's settings, and compare them with the printed ones."""
        settings = self.table.settings
        options = {key: settings[key] for key in ("bias", "confine") if key in settings}
        campaign = ray_de.Campaign(
            self.columns,
            [ray_de.Case("cec2005", options=options)],
            runs=runs,
            dims=settings["dims"],
            budget_per_dim=settings["budget_per_dim"],
            seed=settings["seed"],
        )
        campaign.run(directory, report=False)
        return TableComparison(self.table, from_campaign(directory))


READINGS = {
    "redraw": Reading(
        PaperTable("rcr-jade/table-3"),
        {
            "jDE": ray_de.algorithm("jde", repair="redraw"),
            "CoDE": ray_de.algorithm("code", repair="redraw"),
            "Rcr-JADE-s4": ray_de.algorithm("rcr-jade", repair="redraw"),
        },
    ),
    "larger-sade": Reading(
        PaperTable("rcr-jade/table-3"), {"SaDE": ray_de.algorithm("sade", population=100)}
    ),
    "no-repair": Reading(
        PaperTable("rcr-jade/table-10-d30"),
        {"EPSDE-j": ray_de.algorithm("epsde", repair=no_repair)},
    ),
    "default-wheel": Reading(
        PaperTable("pro-de/table-1-rand-1"),
        {"Pro DE/rand/1": ray_de.algorithm("pro-de", accept_ties=False)},
    ),
    "default-wheel-50": Reading(
        PaperTable("pro-de/table-2"),
        {"Pro DE/rand/1": ray_de.algorithm("pro-de", population=200, accept_ties=False)},
    ),
    "repeated-parents": Reading(
        PaperTable("pro-de/table-1-rand-1"),
        {"Pro DE/rand/1": ray_de.algorithm("de", parents=with_replacement, accept_ties=False)},
    ),
    "repeated-parents-rest": Reading(
        PaperTable("pro-de/table-1-rest"),
        {
            f"Pro DE/{mutation}": ray_de.algorithm(
                "de", mutation=mutation, parents=with_replacement, accept_ties=False
            )
            for mutation in ("best/2", "rand/2", "current-to-best/2")
        },
    ),
    "repeated-parents-degl": Reading(
        PaperTable("pro-de/table-4"),
        {
            "Pro DEGL2": ray_de.algorithm(
                "degl", population=100, parents=with_replacement, local="parents"
            )
        },
    ),
    "clip": Reading(
        PaperTable("pro-de/table-1-rand-1"),
        {"DE/rand/1": ray_de.algorithm("de", accept_ties=False, repair="clip")},
    ),
    "printed-weights": Reading(
        PaperTable("pro-de/table-4"),
        {
            "Pro DEGL2": ray_de.algorithm(
                "degl",
                population=100,
                parents="proximity",
                local="parents",
                weights="printed",
                replacement=False,
            )
        },
    ),
}
