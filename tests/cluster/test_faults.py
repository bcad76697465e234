"""Seeded rounds of faults. `make test-faults` runs more of them."""

import contextlib
import os
import random
import time

import psutil
import pytest

import ray_de
from tests.cluster.project import (
    IN_NAMESPACES,
    command_on,
    evaluations_so_far,
    live_nodes,
    run_locally,
    write_study,
)
from tests.support import assert_same_campaign, assert_same_run, finished, running, script, wait_for

pytestmark = IN_NAMESPACES

BUDGET = 240
PAUSE = 0.05


def kill_process(*titles):
    """A fault that kills one process whose title starts with one of ``titles``.

    Ray's own processes show their task or actor in their title, and the objective's does not.
    """

    def fault(cluster, rng):
        def candidates():
            with contextlib.suppress(psutil.Error):
                nodes = [cluster.head, *live_nodes(cluster)]
                processes = [process for node in nodes for process in node.processes()]
                return [each for each in processes if "".join(each.cmdline()).startswith(titles)]

        rng.choice(wait_for(candidates, 30)).kill()

    return fault


def kill_node(cluster, rng):
    rng.choice(live_nodes(cluster)).kill()


def cut_off_node(cluster, rng):
    """Cut a node off, and return it so that the test can kill it afterwards."""
    node = rng.choice(live_nodes(cluster))
    node.cut_off()
    return node


kill_worker = kill_process("ray::perform")
kill_actor = kill_process("ray::IslandActor")
FAULTS = {
    "workers": [kill_worker, kill_actor, cut_off_node],
    "islands": [kill_actor, kill_node],
    "campaign": [kill_worker, kill_node],
}


@pytest.mark.parametrize("seed", range(int(os.environ.get("FAULT_ROUNDS", 3))))
def test_a_disturbed_run_ends_as_an_undisturbed_one(seed, cluster):
    rng = random.Random(seed)
    kind = list(FAULTS)[seed % 3]
    faults = FAULTS[kind]
    if seed // 3 % 2:  # the other way to lose a node
        faults = [*faults[:-1], kill_node if faults[-1] is cut_off_node else cut_off_node]
    moments = sorted(rng.uniform(0, BUDGET / 2) for _ in faults)
    arguments = write_study(kind, pause=PAUSE, budget=BUDGET, seed=seed)
    cut_off = []
    with running(command_on(cluster, arguments)) as driver:
        for moment, fault in zip(moments, rng.sample(faults, len(faults))):
            wait_for(lambda moment=moment: evaluations_so_far() > moment)
            time.sleep(rng.uniform(0, 0.3))
            assert driver.poll() is None
            if node := fault(cluster, rng):
                cut_off.append(node)
        assert driver.wait(180) == 0
    for node in cut_off:
        node.kill()
    run_locally(kind, budget=BUDGET, seed=seed)
    if kind == "campaign":
        assert_same_campaign("out", "local")
    else:
        assert_same_run(ray_de.load("out"), ray_de.load("local"))


@pytest.mark.skipif("FAULT_ROUNDS" not in os.environ, reason="it takes five nodes")
def test_a_point_that_keeps_killing_its_node_is_given_up_and_its_neighbours_are_not(cluster):
    for node in live_nodes(cluster):
        node.kill()
    cluster.add_nodes(5, cpus=2)
    source = """
        import os, sys, time, psutil, ray_de
        def deadly(x):
            time.sleep(0.5)
            if x[0] == 0.5:
                own = os.readlink("/proc/self/ns/net")
                for process in psutil.process_iter(["name"]):
                    if process.info["name"] == "raylet":
                        if os.readlink(f"/proc/{process.pid}/ns/net") == own:
                            process.kill()
                time.sleep(600)
            return x[0]
        settings = {"x0": [0.5], "algorithm": "de", "budget": 20, "workers": 10, "run_dir": "out"}
        ray_de.minimize(deadly, [(0, 1)], address=sys.argv[1], **settings)
    """
    finished(cluster.command([*script(source), cluster.address]))
    for node in live_nodes(cluster):
        node.kill()
    causes = ray_de.load("out").evaluations["cause"].to_pylist()
    assert causes == ["its Ray worker or node was lost 4 times"] + [None] * 19
