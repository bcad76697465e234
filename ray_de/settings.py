"""The groups of settings that ``minimize`` takes. Each checks itself when it is built."""

import os
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ray_de.core import checks, limits

TOPOLOGIES = ("ring", "full", "grid", "random", "none", "families")
SQLITE = "sqlite:///"


@dataclass(frozen=True)
class Islands:
    """Settings for sub-populations that evolve apart and exchange members.

    Attributes:
        n: The number of islands. They share the budget equally.
        topology: Which island sends to which: "ring", "full", "grid", "random", "none" or
            "families".
        every: The number of generations from one migration to the next.
        migrants: The number of members that are sent along each route.
        emigrants: Which members are copied and sent: the "best", or "random" ones.
        replace: Which member makes room for a migrant. "worst" replaces the worst if the migrant
            is better, and "random" replaces any member but the best.
        probability: The probability that a route is used at a migration.
        algorithms: A list of names, ``algorithm(...)`` objects or searchers, which is cycled
            over the islands.
        exploiters: With "families", the number of islands, the last ones, that shrink in isolation
            and send to the ring of the others. By default they are two in five.
        observation: With "families", the number of generations before the exploiters first send.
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
        with checks.error_prefix("islands"):
            for name in ("n", "every", "migrants"):
                object.__setattr__(self, name, checks.integer(name, getattr(self, name), low=1))
            max_islands = (
                limits.FULLY_CONNECTED_ISLANDS if self.topology == "full" else limits.ISLANDS
            )
            checks.integer("n", self.n, high=max_islands)
            checks.one_of("topology", self.topology, TOPOLOGIES)
            checks.one_of("emigrants", self.emigrants, ("best", "random"))
            checks.one_of("replace", self.replace, ("worst", "random"))
            probability = checks.number("probability", self.probability, low=0, high=1)
            object.__setattr__(self, "probability", probability)
            checks.integer("observation", self.observation, low=0)
            object.__setattr__(self, "exploiters", self._checked_exploiters())
            if self.algorithms is not None:
                if not isinstance(self.algorithms, list | tuple) or not self.algorithms:
                    raise TypeError('algorithms must be a list such as ["jade", "gade"]')
                object.__setattr__(self, "algorithms", tuple(self.algorithms))

    def _checked_exploiters(self) -> int | None:
        if self.topology != "families":
            if self.exploiters is not None:
                raise ValueError('exploiters needs topology="families"')
            return None
        checks.integer("n", self.n, low=2)
        if self.exploiters is None:
            return max(1, 2 * self.n // 5)
        return checks.integer("exploiters", self.exploiters, low=1, high=self.n - 1)


@dataclass(frozen=True)
class Workers:
    """Settings for running evaluations in parallel, as Ray tasks.

    Attributes:
        n: The number of evaluations that run at once. Use -1 for every CPU, and 0 to evaluate
            where the islands are.
        timeout: The seconds after which an evaluation is killed, with every process that it
            started. By default there is no limit.
        retries: The number of further attempts at a failed evaluation. They do not count against
            the budget.
        cpus: The CPUs that each evaluation reserves in Ray.
        gpus: The GPUs that each evaluation reserves in Ray.
        resources: The custom Ray resources that each evaluation reserves, such as
            ``{"licence": 1}``.
        asynchronous: Whether a free worker gets a new trial at once, without waiting for the end
            of the generation. The result then depends on timing.
        files: Exactly the files and folders that are sent to a cluster's nodes, your own modules
            included. By default they are guessed from the code. This also holds with ``n=0``.
        max_n: The most evaluations that run at once with ``n=-1``. Give the full size of a cluster
            that can grow. ``auto`` takes its ``batch`` from it, whatever ``n`` and the nodes are.
        node_timeout: The seconds for which a cluster may have no node that can do the work, before
            that is an error. This also holds with ``n=0``.
    """

    n: int
    timeout: float | None = None
    retries: int = 0
    cpus: float = 1
    gpus: float = 0
    resources: Mapping[str, float] | None = None
    asynchronous: bool = False
    files: Sequence[str | os.PathLike[str]] | None = None
    max_n: int | None = None
    node_timeout: float = 600

    def __post_init__(self) -> None:
        with checks.error_prefix("workers"):
            object.__setattr__(self, "n", checks.integer("n", self.n, -1, limits.WORKERS))
            object.__setattr__(self, "retries", checks.integer("retries", self.retries, low=0))
            if self.timeout is not None:
                checks.positive("timeout", self.timeout)
            if self.max_n is not None:
                max_n = checks.integer("max_n", self.max_n, 1, limits.WORKERS)
                object.__setattr__(self, "max_n", max_n)
                if self.n > max_n:
                    raise ValueError(f"n is {self.n}, which is more than max_n, {max_n}")
            checks.positive("node_timeout", self.node_timeout)
            checks.boolean("asynchronous", self.asynchronous)
            if not isinstance(self.resources, Mapping | None):
                raise TypeError(f"resources must be a dict, not {checks.describe(self.resources)}")
            if {"CPU", "GPU"} & set(self.resources or ()):
                raise ValueError("give CPUs and GPUs as cpus and gpus, not in resources")
            amounts = {"cpus": self.cpus, "gpus": self.gpus, **(self.resources or {})}
            for name, amount in amounts.items():
                checks.text("a resource's name", name)
                if checks.number(name, amount, low=0) > 1:
                    checks.integer(name, amount)  # Ray has no fractions above 1
            if self.files is not None:
                object.__setattr__(self, "files", self._checked_files())

    def _checked_files(self) -> tuple[Path, ...]:
        given = [self.files] if isinstance(self.files, str | os.PathLike) else self.files
        if not isinstance(given, Iterable) or isinstance(given, Mapping):
            raise TypeError(f"files must be a list of paths, not {checks.describe(given)}")
        paths = tuple(Path(os.path.normpath(checks.path("files", each))) for each in given)
        for path in paths:
            if not (path.is_file() or path.is_dir()):
                raise ValueError(f"files: there is no file or folder {path}")
        return paths

    @property
    def demand(self) -> dict[str, float]:
        """The resources that one evaluation reserves, by their names in Ray."""
        amounts = {"CPU": self.cpus, "GPU": self.gpus, **(self.resources or {})}
        return {name: float(amount) for name, amount in amounts.items() if amount}


@dataclass(frozen=True)
class Diagnostics:
    """Settings for extra records of the populations. They do not change the search.

    Attributes:
        hopkins: Whether the history gets the Hopkins statistic, the measure of clustering in
            Epitropakis et al. (2011).
        snapshots: The number of generations between copies of all members, which are kept in
            ``result.snapshots``. With 0, none are kept.
    """

    hopkins: bool = False
    snapshots: int = 0

    def __post_init__(self) -> None:
        checks.boolean("hopkins", self.hopkins)
        object.__setattr__(self, "snapshots", checks.integer("snapshots", self.snapshots, low=0))


class _DefaultName(str):
    """A name that the user did not give, and that therefore yields to the environment's."""


_DEFAULT_EXPERIMENT = _DefaultName("ray-de")


@dataclass(frozen=True)
class Tracking:
    """Settings for where and how a run appears in MLflow.

    Attributes:
        uri: The URI of the tracking store. By default it is MLFLOW_TRACKING_URI if that is set,
            and otherwise ``sqlite:///mlflow.db``.
        experiment: The name of the MLflow experiment, which is created if it does not exist.
            Unless it is given, a stored run stays in its experiment, and a new one goes to that
            of MLFLOW_EXPERIMENT_NAME or MLFLOW_EXPERIMENT_ID if one of them is set.
        run_name: The name of the MLflow run. By default it is made of the objective's and the
            algorithm's names.
        tags: The tags of the MLflow run.
    """

    uri: str | None = None
    experiment: str = _DEFAULT_EXPERIMENT
    run_name: str | None = None
    tags: Mapping[str, Any] | None = None

    def __post_init__(self) -> None:
        with checks.error_prefix("tracking"):
            checks.text("experiment", self.experiment)
            if self.run_name is not None:
                checks.text("run_name", self.run_name)
            if not isinstance(self.tags, Mapping | None):
                raise TypeError(f"tags must be a dict, not {checks.describe(self.tags)}")
            if self.uri is not None and not _is_database_or_server(checks.text("uri", self.uri)):
                raise ValueError(
                    f"{self.uri!r} is neither a database nor a server; "
                    "use a URI such as sqlite:///mlflow.db or http://localhost:5000"
                )

    @classmethod
    def parse(cls, tracking: "str | bool | Tracking | None") -> "Tracking | None":
        """Convert any form of ``tracking`` that ``minimize`` takes.

        Args:
            tracking: The settings, a URI, True for the defaults, or False or None for no tracking.

        Returns:
            The settings, or None for no tracking.
        """
        if tracking is None or isinstance(tracking, bool):
            return cls() if tracking else None
        return tracking if isinstance(tracking, Tracking) else cls(tracking)

    @property
    def names_experiment(self) -> bool:
        """Whether ``experiment`` was given, and is not just the default."""
        return not isinstance(self.experiment, _DefaultName)

    def resolved_uri(self) -> str:
        """Return the URI to use. A SQLite path is made absolute, so that it holds in any folder."""
        uri = self.uri or os.environ.get("MLFLOW_TRACKING_URI") or f"{SQLITE}mlflow.db"
        if uri.startswith(SQLITE):
            return f"{SQLITE}{Path(uri.removeprefix(SQLITE)).absolute()}"
        return uri

    def storable_uri(self) -> str | None:
        """Return the URI to use, or None if it holds a password and so must not be stored."""
        uri = self.resolved_uri()
        has_password = re.search(r"://[^/]*:[^/]*@", uri)
        return None if has_password else uri


def _is_database_or_server(uri: str) -> bool:
    return uri == "databricks" or (":" in uri and not uri.startswith("file:"))
