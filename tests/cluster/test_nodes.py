"""Ray nodes in network namespaces, which share none of the user's files."""

import os
import signal
import subprocess
from pathlib import Path

import pytest

import ray_de
from cluster.local.namespaces import LocalCluster
from tests.cluster.project import (
    IN_NAMESPACES,
    command_on,
    evaluations_so_far,
    live_nodes,
    run_locally,
    write_study,
)
from tests.support import (
    assert_same_campaign,
    assert_same_run,
    cli,
    finished,
    running,
    script,
    wait_for,
)

pytestmark = IN_NAMESPACES


def network_namespaces(nodes):
    return {os.readlink(f"/proc/{node.pid}/ns/net") for node in nodes}  # noqa: PTH115


def test_a_function_a_program_and_a_campaign_equal_their_local_results(cluster):
    campaign = write_study("campaign")
    Path("solver.sh").write_text("awk '{ print ($1 - $2) ^ 2 }' \"$1\"")
    Path("input.txt").write_text("{{x0}} 0.5\n")
    source = """
        import sys, model, ray_de
        from ray_de.cli.app import app
        address, *campaign = sys.argv[1:]
        program = ray_de.Command(["sh", "solver.sh", "input.txt"], templates="input.txt")
        settings = {"space": [(-1, 1)], "budget": 30, "seed": 1, "record": "evaluations"}
        settings["algorithm"] = ray_de.algorithm("jade", population=5)
        for where, extra in ("cluster", {"address": address}), ("local", {"backend": "local"}):
            both = settings | extra | {"islands": ray_de.Islands(2, every=1)}
            ray_de.minimize(model.loss_and_node, args=(0,), run_dir=f"function-{where}", **both)
            fun = program if where == "cluster" else lambda x: program(x)
            ray_de.minimize(fun, run_dir=f"program-{where}", **both)
        app([*campaign, "--address", address, "--run-dir", "out"])
    """
    assert not live_nodes(cluster)[0].path(Path("model.py").absolute()).exists()
    finished(cluster.command([*script(source), cluster.address, *campaign]))

    on_cluster = ray_de.load("function-cluster").evaluations
    local = ray_de.load("function-local").evaluations
    assert set(on_cluster["node"].to_pylist()) == network_namespaces(live_nodes(cluster))
    assert on_cluster.select(["id", "x", "value"]).equals(local.select(["id", "x", "value"]))
    assert local["value"].null_count == 0
    assert_same_run(ray_de.load("program-cluster"), ray_de.load("program-local"))
    run_locally("campaign")
    assert_same_campaign("out", "local")


@pytest.mark.parametrize("kind", ["islands", "workers"])
def test_a_node_that_joins_is_put_to_work(kind, cluster):
    def every_node_has_evaluated():
        nodes = ray_de.load("out").evaluations.to_pydict().get("node", ())
        return set(nodes) >= network_namespaces(live_nodes(cluster))

    arguments = write_study(kind, pause=0.02, budget=10**6, function="loss_and_node")
    with running(command_on(cluster, arguments)) as driver:
        wait_for(evaluations_so_far)
        cluster.add_node()
        wait_for(every_node_has_evaluated)
        driver.terminate()
        assert driver.wait() == 128 + signal.SIGTERM
    on_cluster = ray_de.load("out").evaluations.select(["id", "x", "value"]).sort_by("id")
    run_locally(kind, budget=2 * len(on_cluster) + 60)
    local = ray_de.load("local").evaluations.select(["id", "x", "value"]).sort_by("id")
    assert on_cluster.equals(local.take(on_cluster["id"]))


def test_after_the_head_dies_a_run_resumes_on_another_cluster(cluster):
    arguments = write_study("workers", pause=0.03, budget=150)
    with LocalCluster(head_cpus=1) as doomed, running(command_on(doomed, arguments)) as driver:
        wait_for(evaluations_so_far)
        doomed.head.kill()
        assert driver.wait() != 0
    assert 0 < ray_de.load("out").nfev < 150
    finished(cluster.command(cli("resume", "out", "--address", cluster.address)))
    run_locally("workers", budget=150)
    assert_same_run(ray_de.load("out"), ray_de.load("local"))


def test_a_wrong_token_or_version_is_named(cluster):
    source = """
        import os, sys, ray, ray_de
        from unittest import mock
        token = mock.patch.dict(os.environ, RAY_AUTH_TOKEN="x")
        for change in token, mock.patch("ray.__version__", "2.0"):
            try:
                with change:
                    ray_de.minimize(abs, [(0, 1)], address=sys.argv[1])
            except ConnectionError as error:
                print(error)
    """
    command = cluster.command([*script(source), cluster.address])
    token, version = finished(command, stdin=subprocess.DEVNULL).stdout.splitlines()
    assert "the token is missing or wrong" in token
    assert "Version mismatch" in version
    assert "Ray: 2.0 " in version
