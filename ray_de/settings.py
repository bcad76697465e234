"""Settings that come in groups. Each checks itself when it is built."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ray_de.core import checks

TOPOLOGIES = ("ring", "full", "grid", "random", "none", "families")
SQLITE = "sqlite:///"


@dataclass(frozen=True)
class Islands:
    """Sub-populations that evolve apart and exchange members.

    Attributes:
        n: How many. They share the budget equally.
        topology: Who sends to whom: "ring", "full", "grid", "random", "none" or "families".
        every: Generations from one migration to the next.
        migrants: Members sent along each route.
        emigrants: Who is copied: "best" or "random".
        replace: Who makes room: "worst" (if the migrant is better), or "random" (never the best).
        probability: The chance that a route is used at a migration.
        algorithms: Names or ``algorithm(...)`` objects, cycled over the islands.
        exploiters: Of "families": how many islands, the last ones, shrink in isolation and send
            to the ring of the others. By default two in five.
        observation: Of "families": the generations before the exploiters first send.
    """

    n: int
    topology: str = "ring"
    every: int = 20
    migrants: int = 1
    emigrants: str = "best"
    replace: str = "worst"
    probability: float = 1.0
    algorithms: Sequence[Any] | None = None
    exploiters: int | None = None
    observation: int = 100

    def __post_init__(self) -> None:
        with checks.about("islands"):
            for count in ("n", "every", "migrants"):
                object.__setattr__(self, count, checks.whole(count, getattr(self, count), low=1))
            checks.one_of("topology", self.topology, TOPOLOGIES)
            checks.one_of("emigrants", self.emigrants, ("best", "random"))
            checks.one_of("replace", self.replace, ("worst", "random"))
            chance = checks.number("probability", self.probability, 0, 1)
            object.__setattr__(self, "probability", chance)
            checks.whole("observation", self.observation, low=0)
            if self.topology == "families":
                checks.whole("n", self.n, low=2)
                given = max(1, 2 * self.n // 5) if self.exploiters is None else self.exploiters
                object.__setattr__(
                    self, "exploiters", checks.whole("exploiters", given, 1, self.n - 1)
                )
            elif self.exploiters is not None:
                raise ValueError('exploiters needs topology="families"')
            if self.algorithms is not None:
                if not isinstance(self.algorithms, list | tuple) or not self.algorithms:
                    raise TypeError('algorithms must be a list such as ["jade", "gade"]')
                object.__setattr__(self, "algorithms", tuple(self.algorithms))


@dataclass(frozen=True)
class Workers:
    """Evaluations as Ray tasks.

    Attributes:
        n: How many run at once: -1 for every CPU, 0 to evaluate where the islands are.
    """

    n: int

    def __post_init__(self) -> None:
        object.__setattr__(self, "n", checks.whole("workers", self.n, low=-1))


@dataclass(frozen=True)
class Diagnostics:
    """Further views of the populations. They do not change the search.

    Attributes:
        hopkins: Add the Pro DE paper's measure of clustering to the history.
        snapshots: Keep every member each so many generations, in ``result.snapshots``.
    """

    hopkins: bool = False
    snapshots: int = 0

    def __post_init__(self) -> None:
        checks.flag("hopkins", self.hopkins)
        object.__setattr__(self, "snapshots", checks.whole("snapshots", self.snapshots, low=0))


@dataclass(frozen=True)
class Tracking:
    """Where and how a run shows in MLflow.

    Attributes:
        uri: The tracking store. By default MLFLOW_TRACKING_URI, else ``sqlite:///mlflow.db``.
        experiment: Made if it does not exist.
        run_name: By default the objective's and the algorithm's names.
        tags: Tags of the MLflow run.
    """

    uri: str | None = None
    experiment: str = "ray-de"
    run_name: str | None = None
    tags: Mapping[str, Any] | None = None

    def __post_init__(self) -> None:
        with checks.about("tracking"):
            checks.text("experiment", self.experiment)
            if self.run_name is not None:
                checks.text("run_name", self.run_name)
            if not isinstance(self.tags, Mapping | None):
                raise TypeError(f"tags must be a dict, not {checks.describe(self.tags)}")
            if self.uri is not None and not _is_store(checks.text("uri", self.uri)):
                raise ValueError(
                    f"{self.uri!r} is neither a database nor a server; "
                    "use a URI such as sqlite:///mlflow.db or http://localhost:5000"
                )

    @classmethod
    def parse(cls, tracking: "str | bool | Tracking | None") -> "Tracking | None":
        """From any form that ``minimize`` takes."""
        if tracking is None or isinstance(tracking, bool):
            return cls() if tracking else None
        return tracking if isinstance(tracking, Tracking) else cls(tracking)

    def resolved_uri(self) -> str:
        """The store to use. A SQLite path is made absolute, so it holds in any folder."""
        uri = self.uri or os.environ.get("MLFLOW_TRACKING_URI") or f"{SQLITE}mlflow.db"
        if uri.startswith(SQLITE):
            return f"{SQLITE}{Path(uri.removeprefix(SQLITE)).absolute()}"
        return uri


def _is_store(uri: str) -> bool:
    return uri == "databricks" or (":" in uri and not uri.startswith("file:"))
