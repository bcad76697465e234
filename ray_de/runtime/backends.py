"""Setting up where a run's islands live and where its evaluations happen."""

import contextlib
import dataclasses
from collections.abc import Iterator
from dataclasses import dataclass

from ray_de.core import checks
from ray_de.engine.plan import Plan
from ray_de.evaluation.objective import Objective
from ray_de.evaluation.shipping import Parcel
from ray_de.runtime.drivers import Driver, FanOut, InPlace
from ray_de.runtime.host import Host
from ray_de.runtime.hosts import LocalHosts
from ray_de.settings import Workers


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
        if name == "local" and (workers.n or address):
            setting = "workers" if workers.n else "address"
            raise ValueError(f'{setting} needs Ray; leave out {setting} or backend="local"')
        if name == "auto":
            name = "ray" if islands > 1 or workers.n or address else "local"
        return cls(name, address, workers)

    @contextlib.contextmanager
    def start(
        self, plan: Plan, objective: Objective, record: bool, strict: bool
    ) -> Iterator[Driver]:
        if self.name == "local":
            yield InPlace(LocalHosts(Host(plan, range(plan.islands.n), objective, record, strict)))
            return

        parcel = Parcel.of(objective)
        from ray_de.runtime.actors import ActorHosts
        from ray_de.runtime.cluster import connection
        from ray_de.runtime.tasks import TaskPool

        with contextlib.ExitStack() as stack:
            cluster = stack.enter_context(connection.use(self.address, self.workers.n))
            parcel = dataclasses.replace(parcel, environment=cluster.environment)
            # An actor that has imported the user's code could run a stale copy of it later.
            spares = cluster.spare_actors if self.workers.n or objective.built_in else None
            hosts = ActorHosts(min(plan.islands.n, cluster.cpus), spares)
            stack.callback(hosts.close)
            hosts.open(plan, None if self.workers.n else parcel, record, strict)
            if not self.workers.n:
                yield InPlace(hosts)
                return
            pool = TaskPool(parcel, cluster.cpus if self.workers.n == -1 else self.workers.n)
            stack.callback(pool.close)
            yield FanOut(hosts, pool)
