"""Rays that lack a private name, and other ways of reaching a cluster. None is started here."""

import math
import os
import pkgutil
import runpy
import sys
import warnings
from pathlib import Path

import pytest
import ray
import ray.scripts.scripts

import ray_de
from ray_de.core.warning import RayDEWarning
from ray_de.runtime.ray import private
from ray_de.runtime.ray.connection import connection, machine_cpus
from ray_de.runtime.ray.embedded import EmbeddedRay
from ray_de.runtime.ray.jobs import warn_of_results_in_cache
from ray_de.runtime.ray.joining import CannotJoin, join
from ray_de.settings import Workers
from tests.support import ROOT, sphere

NODE = "ray._private.node.Node"
FOR_EVERY_RAY = [
    f"{NODE}.start_api_server",
    "ray._private.ray_constants.ENABLE_RAY_CLUSTERS_ENV_VAR",
    "ray._raylet.AuthenticationMode",
    "ray._raylet.AuthenticationTokenLoader",
    "ray._raylet.Config",
    "ray._raylet.get_authentication_mode",
]
FOR_EMBEDDED = [f"{NODE}.start_monitor", "ray._private.ray_constants.ENABLE_RAY_CLUSTER"]
FOR_NODES = [f"{NODE}.start_ray_client_server", "ray._private.services.get_node_ip_address"]


@pytest.fixture(autouse=True)
def nothing_starts(monkeypatch):
    """A missed refusal fails the test, and a Ray that other tests share keeps its token."""

    def start(*args, **options):
        pytest.fail("Ray would have started")

    class Credentials:
        initialize = reset_cache = staticmethod(lambda *args: None)
        instance = classmethod(lambda cls: cls)

    token_mode = ray._raylet.AuthenticationMode.TOKEN
    monkeypatch.setattr("ray.init", start)
    monkeypatch.setattr("ray.scripts.scripts.start", start)
    monkeypatch.setattr("ray._raylet.Config", Credentials)
    monkeypatch.setattr("ray._raylet.AuthenticationTokenLoader", Credentials)
    monkeypatch.setattr("ray._raylet.get_authentication_mode", lambda: token_mode)


@pytest.mark.parametrize("name", FOR_EVERY_RAY + FOR_EMBEDDED)
def test_an_embedded_ray_that_cannot_be_kept_private_is_not_started(name, monkeypatch):
    monkeypatch.delattr(name)
    before = dict(os.environ)
    with pytest.raises(private.UnsupportedRay, match=f"Ray {ray.__version__} is not started"):
        EmbeddedRay.start(1)
    assert dict(os.environ) == before


@pytest.mark.parametrize(
    ("name", "answer", "cause"),
    [
        ("ray.util.get_node_ip_address", "192.0.2.1", "has chosen the address 192.0.2.1"),
        ("ray._raylet.get_authentication_mode", None, "ignores RAY_AUTH_MODE"),
    ],
)
def test_nor_is_one_that_ignores_a_switch(name, answer, cause, monkeypatch):
    monkeypatch.setattr(name, lambda: answer)
    with pytest.raises(private.UnsupportedRay, match=cause):
        EmbeddedRay.start(1)


@pytest.mark.parametrize("name", FOR_EVERY_RAY + FOR_NODES)
def test_nor_is_a_node(name, monkeypatch):
    monkeypatch.delattr(name)
    monkeypatch.setattr(os, "environ", dict(os.environ))
    run_ray = runpy.run_path(str(ROOT / "cluster/machines/node.py"))["run_ray"]
    with pytest.raises(SystemExit, match="is not started"):
        run_ray("127.0.0.1", Path("token"), ["--head"])


@pytest.mark.parametrize(
    "name",
    [
        "ray._private.services.get_node_to_connect_for_driver",
        "ray._private.utils.check_version_info",
        "ray._private.utils.set_sigterm_handler",
        "ray._raylet.AuthenticationTokenLoader",
        "ray._raylet.Config",
    ],
)
def test_joining_does_without_a_name(name, monkeypatch):
    monkeypatch.delattr(name)
    with private.failing_promptly(1), private.without_sigterm_handler():
        private.reread_credentials()
        with pytest.raises(AttributeError):  # and nothing has been put in its place
            pkgutil.resolve_name(name)


@pytest.mark.parametrize("takes_timeout", [True, False])
def test_the_search_for_a_node_gets_a_timeout_only_if_it_takes_one(takes_timeout, monkeypatch):
    def old(client):
        raise RuntimeError("no node")

    def new(client, timeout_seconds=60):
        raise RuntimeError(f"no node in {timeout_seconds} s")

    services = ray._private.services
    monkeypatch.setattr(services, "get_node_to_connect_for_driver", new if takes_timeout else old)
    message = "^no node in 3 s$" if takes_timeout else "^no node$"
    with private.failing_promptly(3), pytest.raises(private.NotOnANode, match=message):
        services.get_node_to_connect_for_driver("client")


def test_a_wrong_token_is_named_although_ray_has_no_error_for_it(monkeypatch):
    def init(**options):
        error = ConnectionError()
        error.__context__ = RuntimeError("Failed to connect to GCS. RPC error: InvalidAuthToken")
        raise error

    monkeypatch.delattr("ray.exceptions.AuthenticationError")
    monkeypatch.setattr("ray.init", init)
    monkeypatch.setattr("ray.shutdown", lambda: None)
    with pytest.raises(CannotJoin, match="the token is missing or wrong"):
        join("auto")


def test_without_rays_count_of_cpus_the_others_hold(monkeypatch):
    monkeypatch.delattr("ray._private.utils.get_num_cpus")
    monkeypatch.setenv("SLURM_CPUS_ON_NODE", "1")
    assert private.cpu_count() == math.inf
    assert machine_cpus() == 1


def test_without_rays_table_of_accelerators_the_gpus_variable_is_known(monkeypatch):
    assert private.device_variable("TPU") == "TPU_VISIBLE_CHIPS"
    monkeypatch.delattr("ray._private.accelerators.get_accelerator_manager_for_resource")
    assert list(map(private.device_variable, ["GPU", "TPU"])) == ["CUDA_VISIBLE_DEVICES", None]


def test_an_embedded_ray_starts_although_its_node_cannot_be_found(monkeypatch):
    monkeypatch.setattr("ray.init", lambda *args, **options: None)
    monkeypatch.setattr("ray.util.get_node_ip_address", lambda: "127.0.0.1")
    monkeypatch.delattr("ray._private.worker._global_node")
    assert EmbeddedRay.start(3).cpus == 3
    assert private.raylet_pid() is None


@pytest.mark.parametrize("workers", [1, -1])
def test_workers_are_refused_on_ray_client(workers, monkeypatch):
    client = sys.modules["ray.util.client"].ray
    monkeypatch.setattr(type(client), "is_connected", lambda self: True)
    refusal = pytest.raises(ValueError, match=r"Ray Client.*ray job submit")
    with refusal, connection.use(None, Workers(workers)):
        pass


def test_results_in_a_jobs_working_directory_are_warned_of(tmp_path, monkeypatch):
    folder = tmp_path / "session/runtime_resources/working_dir_files/_ray_pkg_0123"
    folder.mkdir(parents=True)
    monkeypatch.chdir(folder)
    with pytest.warns(RayDEWarning, match="run_dir: .*Ray may delete"):
        ray_de.minimize(sphere, [(0, 1)], algorithm="de", budget=4, run_dir="run")
    campaign = ray_de.Campaign(["de"], ["classic/sphere"], dims=[2], runs=1, budget=4)
    with pytest.warns(RayDEWarning, match="run_dir: .*Ray may delete"):
        campaign.run("campaign", backend="local", report=False)
    with pytest.warns(RayDEWarning, match=r"tracking: .*mlflow\.db"):
        warn_of_results_in_cache(None, ray_de.Tracking())
    with warnings.catch_warnings(record=True) as caught:
        warn_of_results_in_cache(tmp_path / "run", ray_de.Tracking("http://127.0.0.1:5000"))
    assert not caught
