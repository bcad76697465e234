"""One local cluster for all the tests that need nodes."""

import pytest

from cluster.local.namespaces import LocalCluster
from tests.cluster.project import live_nodes


@pytest.fixture(scope="package")  # even an idle cluster takes CPU time from the other tests
def shared_cluster(tmp_path_factory):
    with LocalCluster(hide=[tmp_path_factory.getbasetemp()], quick_failures=True) as cluster:
        yield cluster


@pytest.fixture
def cluster(shared_cluster):
    """The shared cluster, restored to a head without CPUs and two nodes with one each."""
    for node in live_nodes(shared_cluster)[2:]:
        node.kill()
    shared_cluster.add_nodes(2 - len(live_nodes(shared_cluster)))
    return shared_cluster
