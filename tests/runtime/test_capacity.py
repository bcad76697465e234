"""How many tasks are kept in flight, on made-up nodes."""

import pytest

import ray_de
from ray_de import RayDEWarning, Workers
from ray_de.core.failure import ClusterError
from ray_de.runtime.ray import cluster as module
from ray_de.runtime.ray.cluster import GROWING_SECONDS, Capacity, Cluster
from ray_de.runtime.ray.connection import connection
from tests.support import SHARED_RAY, assert_same_run

pytestmark = SHARED_RAY

NODE = {"CPU": 8, "GPU": 2}


class MadeUpCluster(Cluster):
    nodes = None

    def __init__(self, nodes, machine_cpus=None):
        super().__init__(machine_cpus)
        self.resize(nodes)

    def resize(self, nodes):
        self.nodes = {"head": {}} | {f"node {i}": NODE for i in range(nodes)}


@pytest.fixture(autouse=True)
def ray_that_names_the_accelerators():
    with connection.use(None, Workers(1)):
        yield


def set_clock(monkeypatch, seconds):
    monkeypatch.setattr(module, "monotonic", lambda: seconds)


@pytest.mark.parametrize(
    ("workers", "running", "in_flight"),
    [
        (Workers(-1), 8, 16),
        (Workers(3), 3, 3),
        (Workers(50), 8, 50),
        (Workers(-1, max_n=5), 5, 5),
        (Workers(-1, max_n=50), 8, 50),
        (Workers(-1, cpus=0), 8, 8),  # further tasks would not wait, but run
        (Workers(-1, gpus=0.4), 4, 8),  # two on each GPU, and not five on both
        (Workers(50, asynchronous=True), 8, 9),
    ],
)
def test_tasks_wait_on_a_joined_ray(workers, running, in_flight):
    joined = Capacity(MadeUpCluster(1), workers)
    assert (joined.tasks, joined.workers) == (in_flight, running)


@pytest.mark.parametrize(
    ("workers", "running", "in_flight"),
    [
        (Workers(-1), 8, 16),
        (Workers(50), 8, 16),
        (Workers(-1, gpus=0.4), 4, 8),
        (Workers(3), 3, 3),  # further tasks would not wait, but run
        (Workers(-1, cpus=0), 8, 8),
        (Workers(8, asynchronous=True), 8, 8),
    ],
)
def test_a_task_waits_for_each_worker_that_fills_the_embedded_ray(workers, running, in_flight):
    embedded = Capacity(MadeUpCluster(1, machine_cpus=8), workers)
    assert (embedded.tasks, embedded.workers) == (in_flight, running)


def test_many_asynchronous_trials_wait_only_while_the_cluster_grows(monkeypatch):
    set_clock(monkeypatch, 0)
    cluster = MadeUpCluster(1)
    capacity = Capacity(cluster, Workers(-1, asynchronous=True))
    cluster.resize(2)
    assert capacity.tasks == 32
    set_clock(monkeypatch, GROWING_SECONDS + 1)
    cluster.resize(2)
    assert capacity.tasks == 17


def test_each_wait_for_a_node_has_its_own_warning_and_time(monkeypatch):
    def tasks_at(seconds, nodes):
        set_clock(monkeypatch, seconds)
        cluster.resize(nodes)
        return capacity.tasks

    cluster = MadeUpCluster(0)
    capacity = Capacity(cluster, Workers(-1, gpus=1, node_timeout=10))
    with pytest.warns(RayDEWarning, match="No node has {'CPU': 1.0, 'GPU': 1.0}") as warnings:
        tasks = [tasks_at(*each) for each in [(0, 0), (9, 0), (20, 1), (30, 0), (39, 0)]]
    assert (tasks, len(warnings)) == ([1, 1, 4, 1, 1], 2)
    with pytest.raises(ClusterError, match=r"waited 10 s .* more than {'CPU': 0, 'GPU': 0}"):
        tasks_at(41, 0)


def test_max_n_fixes_the_result_of_auto_whatever_the_nodes():
    settings = {"fun": ray_de.problem("classic/sphere", dim=2), "budget": 60, "seed": 1}
    on_few = ray_de.minimize(workers=Workers(-1, max_n=7), record="evaluations", **settings)
    algorithm = ray_de.algorithm("auto", batch=7)
    assert_same_run(on_few, ray_de.minimize(algorithm=algorithm, record="evaluations", **settings))


@pytest.mark.parametrize(
    ("settings", "message"),
    [({"max_n": 0}, "max_n"), ({"max_n": 3}, "more than max_n"), ({"node_timeout": 0}, "above 0")],
)
def test_bad_limits_are_refused(settings, message):
    with pytest.raises(ValueError, match=message):
        Workers(4, **settings)
