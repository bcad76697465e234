"""Setting up where a run's islands live and where its evaluations happen."""

import contextlib
from collections.abc import Iterator
from dataclasses import dataclass, replace

from ray_de.core import checks
from ray_de.evaluation.shipping import Parcel
from ray_de.runtime.drivers import Driver, FanOut, InPlace
from ray_de.runtime.host import Host, Setup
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
    def start(self, setup: Setup) -> Iterator[Driver]:
        plan, objective, in_place = setup.plan, setup.objective, self.workers.n == 0
        assert objective
        if self.name == "local":
            yield InPlace(LocalHosts(Host(setup, range(plan.islands.n))))
            return

        for_hosts = Parcel.of(setup if in_place else setup._replace(objective=None))
        for_workers = None if in_place else Parcel.of(objective)
        from ray_de.runtime.actors import ActorHosts
        from ray_de.runtime.cluster import connection
        from ray_de.runtime.tasks import TaskPool

        with contextlib.ExitStack() as stack:
            cluster = stack.enter_context(connection.use(self.address, self.workers.n))
            # An actor that has imported the user's code could run a stale copy of it later.
            runs_users_code = any(algorithm.has_own_parts for algorithm in plan.algorithms) or (
                in_place and not objective.built_in
            )
            spares = None if runs_users_code else cluster.spare_actors
            hosts = ActorHosts(min(plan.islands.n, cluster.cpus), spares)
            stack.callback(hosts.close)
            hosts.open(replace(for_hosts, environment=cluster.environment), plan.islands.n)
            if for_workers is None:
                yield InPlace(hosts)
                return
            size = cluster.cpus if self.workers.n == -1 else self.workers.n
            pool = TaskPool(replace(for_workers, environment=cluster.environment), size)
            stack.callback(pool.close)
            yield FanOut(hosts, pool)
