"""Setting up where a run's islands live and where its evaluations happen."""

import contextlib
import math
import os
import sys
from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING

from ray_de.core import checks
from ray_de.core.warning import warn
from ray_de.evaluation.objective import OnEvaluated
from ray_de.evaluation.outputs import OutputPolicy
from ray_de.evaluation.shipping.payload import Payload
from ray_de.islands.config import RunConfig
from ray_de.runtime.group import IslandGroup, ResumeState, Setup
from ray_de.runtime.hosts import LocalHosts
from ray_de.runtime.schedulers import FanOut, InPlace, Scheduler, SteadyState
from ray_de.settings import Workers

if TYPE_CHECKING:
    from ray_de.runtime.ray.pool import Shelf


@dataclass(frozen=True)
class RunSinks:
    """Where what is paid for goes, in a run that is stored."""

    on_evaluated: OnEvaluated | None = None
    shelf: "Shelf | None" = None
    keeping: OutputPolicy | None = None


@dataclass(frozen=True)
class Backend:
    """How a plan is carried out. None of this changes its result."""

    name: str
    address: str | None
    workers: Workers

    @classmethod
    def checked(cls, name: str, address: str | None, workers: Workers, islands: int) -> "Backend":
        checks.one_of("backend", name, ("auto", "local", "ray"))
        if address is not None:
            checks.text("address", address)
        if workers.n == 0 and workers != Workers(0):
            raise ValueError("workers: these settings need workers; set n to 1 or more")
        if name == "local" and (workers.n or address):
            setting = "workers (which a command has)" if workers.n else "address"
            raise ValueError(f'{setting} needs Ray; leave out backend="local"')
        if name == "auto":
            name = "ray" if islands > 1 or workers.n or address else "local"
        return cls(name, address, workers)

    @property
    def is_this_machine(self) -> bool:
        ray = sys.modules.get("ray")
        return not (self.address or os.environ.get("RAY_ADDRESS") or (ray and ray.is_initialized()))

    def workers_per_island(self, plan: RunConfig) -> int | None:
        """None where no algorithm asks. For ``workers=-1`` it takes a look at the cluster."""
        count = self.workers.n
        if not (count and any(algorithm.recipe.scout_names for algorithm in plan.algorithms)):
            return None
        if count < 0:
            from ray_de.runtime.ray.cluster import Capacity
            from ray_de.runtime.ray.connection import connection

            with connection.use(self.address, self.workers) as cluster:
                count = Capacity(cluster, self.workers).full_size
        return math.ceil(count / plan.islands.n)

    @contextlib.contextmanager
    def start(self, setup: Setup, heritage: ResumeState, keepers: RunSinks) -> Iterator[Scheduler]:
        plan, objective, workers = setup.plan, setup.objective, self.workers
        assert objective
        if self.name == "local":
            yield InPlace(
                LocalHosts(
                    IslandGroup(setup, range(plan.islands.n), heritage, keepers.on_evaluated)
                )
            )
            return

        for_hosts = Payload.of(setup._replace(objective=None) if workers.n else setup)
        for_workers = Payload.of(objective) if workers.n else None
        from ray_de.evaluation.sandbox.supervisor import SupervisorSettings
        from ray_de.runtime.ray.actors import ActorHosts
        from ray_de.runtime.ray.cluster import Capacity
        from ray_de.runtime.ray.connection import connection
        from ray_de.runtime.ray.pool import TaskPool

        with contextlib.ExitStack() as stack:
            cluster = stack.enter_context(connection.use(self.address, workers))
            room = Capacity(cluster, workers) if workers.n else None
            own_parts = [part for algorithm in plan.algorithms for part in algorithm.own_parts]
            payload = cluster.addressed(for_hosts, [own_parts, workers.n or objective.user_objects])
            # An actor that has imported the user's code could run a stale copy of it later.
            reusable = not own_parts and bool(workers.n or objective.built_in)
            on_evaluated = None if workers.n else keepers.on_evaluated
            hosts = ActorHosts(cluster, payload, plan.islands.n, reusable, on_evaluated)
            stack.callback(hosts.close)
            hosts.open(heritage)
            if not (for_workers and room):
                yield InPlace(hosts)
                return
            _warn_of_idle_workers(plan, room.size)
            terms = SupervisorSettings(workers.timeout, workers.retries, plan.sign, keepers.keeping)
            payload = cluster.addressed(for_workers, objective.user_objects)
            pool = TaskPool(payload, terms, workers, room, keepers.shelf)
            stack.callback(pool.close)
            driver = SteadyState if plan.asynchronous else FanOut
            yield driver(hosts, pool, plan.islands.n, keepers.on_evaluated)


def _warn_of_idle_workers(plan: RunConfig, workers: int) -> None:
    if plan.asynchronous:
        return
    recipes = [plan.algorithm_of(island).recipe for island in range(plan.islands.n)]
    batches = sum(recipe.batch or 1 for recipe in recipes)
    if all(recipe.scout_names for recipe in recipes) and batches < workers / 2:
        warn(
            f"This run asks for points in batches of {batches}, which often leaves most of the "
            f"{workers} workers idle. A run keeps its batch; a new one can start from it as x0."
        )
        return
    trials, last = [], 0
    for island, recipe in enumerate(recipes):
        first = plan.size_of(island) * recipe.mutation.trials_per_target
        trials.append(recipe.in_batches(first))
        last += recipe.in_batches(recipe.shrink.size(first, plan.space.dim, 1.0))
    used = sum(trials) / (math.ceil(sum(trials) / workers) * workers)
    if used < 0.75:
        warn(
            f"With {sum(trials)} trials a generation, {workers} workers are idle {1 - used:.0%} of "
            "the time. Set the algorithm's option batch, or asynchronous=True."
        )
    elif last < workers / 2:
        warn(
            f"The population shrinks to {last}, so late in the run most of the {workers} workers "
            "are idle. Set the algorithm's option batch, or asynchronous=True."
        )
