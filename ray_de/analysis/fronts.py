"""The fronts that campaigns store of their runs on problems with several objectives."""

from collections.abc import Iterable, Mapping

import numpy as np
import pyarrow.compute as pc
from pyarrow.dataset import dataset

from ray_de.analysis.sources import CaseKey, CellKey, Source
from ray_de.core.arrays import Floats
from ray_de.store import campaigns


def stored_fronts(sources: Iterable[Source], runs: Mapping[CellKey, int]) -> dict[CellKey, Floats]:
    """Return the front of one run of each of some cells. A run that has none is left out.

    They are read in batches, because all of a campaign's fronts might not fit in memory.
    """
    fronts = {}
    wanted = pc.field("front").is_valid() & pc.field("run").isin(list(set(runs.values())))
    for source in sources:
        folder = source.path / campaigns.CURVES
        if not (runs and source.is_campaign and folder.exists()):
            continue
        stored = dataset(folder, campaigns.schema(campaigns.CURVES))
        columns = [*campaigns.KEY, "front"]
        for batch in stored.to_batches(columns, wanted, fragment_readahead=1, use_threads=False):
            keys = zip(*(batch[name].to_pylist() for name in campaigns.KEY))
            for (name, problem, dim, run), front in zip(keys, batch["front"]):
                case = CaseKey(problem, dim)
                if runs.get((name, case)) == run and (scale := source.cases[case].scale):
                    values = np.array(front.values.flatten())
                    fronts[name, case] = values.reshape(-1, len(scale.objectives))
    return fronts
