"""Setting up where a run's islands live and where its evaluations happen."""

import contextlib
import math
import os
import sys
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

from ray_de.core import checks
from ray_de.core.evaluations import OnEvaluated
from ray_de.core.warning import warn
from ray_de.evaluation.outputs import OutputPolicy
from ray_de.evaluation.shipping.file_bundle import FileBundle
from ray_de.evaluation.shipping.payload import Payload
from ray_de.islands.config import RunConfig
from ray_de.runtime.group import GroupSetup, IslandGroup, ResumeState
from ray_de.runtime.schedulers import Generational, InActors, InProcess, Scheduler, SteadyState
from ray_de.runtime.value_source import ValueSource
from ray_de.settings import Workers
from ray_de.store.outputs import OutputStore

BATCH_WITHOUT_NODES = 8  # the workers that a portfolio plans for, if nothing tells their number


class RunSinks(NamedTuple):
    """Where a stored run's evaluations and their folders go as they end."""

    journal: OnEvaluated | None = None
    outputs: OutputStore | None = None
    output_policy: OutputPolicy | None = None


@dataclass(frozen=True)
class Backend:
    """Where a run is carried out: "local" or "ray". Make one with ``checked``."""

    name: str
    address: str | None
    workers: Workers

    @classmethod
    def checked(cls, name: str, address: str | None, workers: Workers, islands: int) -> "Backend":
        checks.one_of("backend", name, ("auto", "local", "ray"))
        if address is not None:
            checks.text("address", address)
        for_islands = Workers(0, files=workers.files, node_timeout=workers.node_timeout)
        if workers.n == 0 and workers != for_islands:
            raise ValueError("workers: these settings need workers; set n to 1 or more")
        if name == "local" and (workers.n or address):
            setting = "workers (which a command has)" if workers.n else "address"
            raise ValueError(f'{setting} needs Ray; leave out backend="local"')
        if name == "auto":
            name = "ray" if islands > 1 or workers.n or address else "local"
        return cls(name, address, workers)

    @property
    def is_this_machine(self) -> bool:
        """Whether no cluster is involved."""
        ray = sys.modules.get("ray")
        return not (self.address or os.environ.get("RAY_ADDRESS") or (ray and ray.is_initialized()))

    def workers_per_island(self, config: RunConfig) -> int | None:
        """The batch for portfolios, or None without one. ``workers=-1`` may look at the cluster."""
        count = self.workers.max_n or self.workers.n
        if not (count and any(algorithm.portfolio.searchers for algorithm in config.algorithms)):
            return None
        if count > 0:
            return math.ceil(count / config.islands.n)
        from ray_de.runtime.ray.cluster import Capacity
        from ray_de.runtime.ray.connection import connection

        with connection.use(self.address, self.workers) as cluster:
            count = Capacity(cluster, self.workers).workers
        batch = math.ceil((count or BATCH_WITHOUT_NODES) / config.islands.n)
        if not cluster.is_embedded and _takes_batch(config):
            warn(
                f"The cluster has room for {count} workers now, and this run takes batch={batch}, "
                "on which its result depends. If the cluster can grow, set the workers' max_n "
                "to its full size."
            )
        return batch

    @contextlib.contextmanager
    def start(
        self, setup: GroupSetup, resume: ResumeState, sinks: RunSinks, source: ValueSource
    ) -> Iterator[Scheduler]:
        """Start the islands and any workers, for as long as the context lasts."""
        if self.name == "local":
            indices = range(setup.config.islands.n)
            yield InProcess(IslandGroup(setup, indices, resume, sinks.journal))
            return
        with contextlib.ExitStack() as stack:
            if self.workers.n:
                yield self._start_workers(stack, setup, resume, sinks, source)
            else:
                yield self._start_actors(stack, setup, resume, sinks)

    def _start_actors(
        self, stack: contextlib.ExitStack, setup: GroupSetup, resume: ResumeState, sinks: RunSinks
    ) -> Scheduler:
        objective = setup.objective
        assert objective
        payload = Payload.pack(setup)  # first, so that what cannot be pickled starts no Ray
        from ray_de.runtime.ray.actors import ActorGroups
        from ray_de.runtime.ray.connection import connection

        cluster = stack.enter_context(connection.use(self.address, self.workers))
        own_parts = _own_parts(setup.config)
        user_objects = [own_parts, objective.user_objects, payload.module_strings]
        groups = ActorGroups(
            cluster,
            cluster.prepare(payload, cluster.files_to_send(self.workers, user_objects)),
            islands=setup.config.islands.n,
            workers=self.workers,
            runs_users_code=bool(own_parts or not objective.built_in),
            journal=sinks.journal,
        )
        stack.callback(groups.close)
        groups.open(resume)
        return InActors(groups)

    def _start_workers(
        self,
        stack: contextlib.ExitStack,
        setup: GroupSetup,
        resume: ResumeState,
        sinks: RunSinks,
        source: ValueSource,
    ) -> Scheduler:
        config, objective, workers = setup.config, setup.objective, self.workers
        assert objective
        for_actors = Payload.pack(setup._replace(objective=None))
        for_workers = Payload.pack(objective)
        from ray_de.evaluation.sandbox.supervisor import SupervisorSettings
        from ray_de.runtime.ray.actors import ActorGroups
        from ray_de.runtime.ray.cluster import Capacity
        from ray_de.runtime.ray.connection import connection
        from ray_de.runtime.ray.evaluations import EvaluationPool

        cluster = stack.enter_context(connection.use(self.address, workers))
        capacity = Capacity(cluster, workers)
        own_parts = _own_parts(config)
        module_strings = [*for_actors.module_strings, *for_workers.module_strings]
        files = cluster.files_to_send(workers, [own_parts, objective.user_objects, module_strings])
        groups = ActorGroups(
            cluster,
            cluster.prepare(for_actors, files if own_parts else FileBundle({}, [])),
            islands=config.islands.n,
            workers=workers,
            runs_users_code=bool(own_parts),
            journal=None,  # the scheduler journals what the workers return
        )
        stack.callback(groups.close)
        groups.open(resume)

        _warn_of_idle_workers(config, capacity.expected_workers)
        pool = EvaluationPool(
            cluster.prepare(for_workers, files),
            SupervisorSettings(workers.timeout, workers.retries, config.sign, sinks.output_policy),
            workers,
            capacity,
            sinks.outputs,
            source,
        )
        stack.callback(pool.close)
        scheduler = SteadyState if config.asynchronous else Generational
        return scheduler(groups, pool, config, sinks.journal, source)


def _own_parts(config: RunConfig) -> list[object]:
    return [part for algorithm in config.algorithms for part in algorithm.own_parts]


def _takes_batch(config: RunConfig) -> bool:
    """Whether there is a portfolio whose batch the user has left open."""
    recipes = (each.recipe for each in config.algorithms if each.portfolio.searchers)
    return any(recipe and recipe.batch is None for recipe in recipes)


def _warn_of_idle_workers(config: RunConfig, workers: int) -> None:
    """Warn if whole generations leave many of the workers without a point."""
    algorithms = [config.algorithm_of(island) for island in range(config.islands.n)]
    recipes = [algorithm.recipe for algorithm in algorithms if algorithm.recipe]
    if config.asynchronous or len(recipes) < len(algorithms):  # a user's searcher sizes its own
        return
    batches = sum(recipe.batch or 1 for recipe in recipes)
    if all(algorithm.portfolio.searchers for algorithm in algorithms) and batches < workers / 2:
        warn(
            f"This run asks for points in batches of {batches}, which often leaves most of the "
            f"{workers} workers idle. A run keeps its batch; a new one can start from it as x0."
        )
        return
    first = last = 0  # trials in the first and the last generation, over all islands
    for island, recipe in enumerate(recipes):
        trials = config.size_of(island) * recipe.mutation.trials_per_target
        first += recipe.in_batches(trials)
        last += recipe.in_batches(recipe.shrink.size(trials, config.space.dim, 1.0))
    used = first / (math.ceil(first / workers) * workers)
    if used < 0.75:
        warn(
            f"With {first} trials a generation, {workers} workers are idle {1 - used:.0%} of "
            "the time. Set the algorithm's option batch, or asynchronous=True."
        )
    elif last < workers / 2:
        warn(
            f"The population shrinks to {last}, so late in the run most of the {workers} workers "
            "are idle. Set the algorithm's option batch, or asynchronous=True."
        )
