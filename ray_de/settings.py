"""Settings that come in groups. Each checks itself when it is built."""

import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ray_de.core import checks, limits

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
                object.__setattr__(self, count, checks.integer(count, getattr(self, count), low=1))
            checks.integer(
                "n",
                self.n,
                high=limits.FULLY_CONNECTED if self.topology == "full" else limits.ISLANDS,
            )
            checks.one_of("topology", self.topology, TOPOLOGIES)
            checks.one_of("emigrants", self.emigrants, ("best", "random"))
            checks.one_of("replace", self.replace, ("worst", "random"))
            chance = checks.number("probability", self.probability, 0, 1)
            object.__setattr__(self, "probability", chance)
            checks.integer("observation", self.observation, low=0)
            if self.topology == "families":
                checks.integer("n", self.n, low=2)
                given = max(1, 2 * self.n // 5) if self.exploiters is None else self.exploiters
                object.__setattr__(
                    self, "exploiters", checks.integer("exploiters", given, 1, self.n - 1)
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
        timeout: Seconds after which an evaluation is killed, with every process that it started.
        retries: Further attempts at a failed evaluation. They do not count against the budget.
        cpus: What each evaluation reserves in Ray.
        gpus: Likewise.
        resources: Likewise, such as ``{"licence": 1}``.
        asynchronous: A free worker gets a new trial at once, with no wait for the generation's
            end. The result then depends on timing.
    """

    n: int
    timeout: float | None = None
    retries: int = 0
    cpus: float = 1
    gpus: float = 0
    resources: Mapping[str, float] | None = None
    asynchronous: bool = False

    def __post_init__(self) -> None:
        with checks.about("workers"):
            object.__setattr__(self, "n", checks.integer("n", self.n, -1, limits.WORKERS))
            object.__setattr__(self, "retries", checks.integer("retries", self.retries, low=0))
            if self.timeout is not None:
                checks.positive("timeout", self.timeout)
            checks.boolean("asynchronous", self.asynchronous)
            if not isinstance(self.resources, Mapping | None):
                raise TypeError(f"resources must be a dict, not {checks.describe(self.resources)}")
            if {"CPU", "GPU"} & set(self.resources or ()):
                raise ValueError("give CPUs and GPUs as cpus and gpus, not in resources")
            for name, amount in {
                "cpus": self.cpus,
                "gpus": self.gpus,
                **(self.resources or {}),
            }.items():
                if checks.number(checks.text("a resource's name", name), amount, low=0) > 1:
                    checks.integer(name, amount)  # Ray has no fractions above 1

    @property
    def demand(self) -> dict[str, float]:
        """What one evaluation reserves, in Ray's names."""
        amounts = {"CPU": self.cpus, "GPU": self.gpus, **(self.resources or {})}
        return {name: float(amount) for name, amount in amounts.items() if amount}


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
        checks.boolean("hopkins", self.hopkins)
        object.__setattr__(self, "snapshots", checks.integer("snapshots", self.snapshots, low=0))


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

    def storable_uri(self) -> str | None:
        """The same, unless it holds a password."""
        return None if re.search(r"://[^/]*:[^/]*@", uri := self.resolved_uri()) else uri


def _is_store(uri: str) -> bool:
    return uri == "databricks" or (":" in uri and not uri.startswith("file:"))
