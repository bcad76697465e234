"""Every use of Ray's private interfaces, so that a new Ray has one file to be checked against."""

import contextlib
import functools
import os
from collections.abc import Callable, Iterator, Mapping
from typing import Any
from unittest import mock

import ray
from ray._private import accelerators, ray_constants, services, utils
from ray._private.node import Node
from ray._raylet import AuthenticationTokenLoader, Config  # type: ignore[attr-defined]


class NotOnANode(RuntimeError):
    """The driver's machine is none of the cluster's nodes."""


class VersionMismatch(RuntimeError):
    """The cluster has another version of Ray or of Python. The message is Ray's."""


@contextlib.contextmanager
def environment(changes: Mapping[str, str]) -> Iterator[None]:
    """Set environment variables for a while, which is how many of Ray's switches are reached."""
    before = {name: os.environ.get(name) for name in changes}
    os.environ.update(changes)
    try:
        yield
    finally:
        for name, value in before.items():
            if value is None:
                os.environ.pop(name, None)
            else:
                os.environ[name] = value


@contextlib.contextmanager
def on_loopback() -> Iterator[None]:
    """Keep Ray from looking for the machine's outside address, and from listening on it."""
    with (
        # Ray copied this switch from the environment when it was imported.
        mock.patch.object(ray_constants, "ENABLE_RAY_CLUSTER", False),
        environment({ray_constants.ENABLE_RAY_CLUSTERS_ENV_VAR: "0"}),
    ):
        yield


@contextlib.contextmanager
def at_address(ip: str) -> Iterator[None]:
    """Give this node's address to Ray, which would look for it towards a public DNS server."""
    with mock.patch.object(services, "get_node_ip_address", return_value=ip):
        yield


@contextlib.contextmanager
def without_dashboard() -> Iterator[None]:
    """Start no dashboard process. Even when switched off, it asks cloud metadata addresses."""
    with mock.patch.object(Node, "start_api_server"):
        yield


@contextlib.contextmanager
def without_autoscaler() -> Iterator[None]:
    with mock.patch.object(Node, "start_monitor"):
        yield


@contextlib.contextmanager
def without_client_server() -> Iterator[None]:
    with mock.patch.object(Node, "start_ray_client_server"):
        yield


@contextlib.contextmanager
def without_sigterm_handler() -> Iterator[None]:
    """Keep Ray from replacing the process's handler of SIGTERM with its own."""
    with mock.patch.object(utils, "set_sigterm_handler"):
        yield


@contextlib.contextmanager
def failing_promptly(seconds: int) -> Iterator[None]:
    """Make ``ray.init`` give up its search for a local node soon, and raise errors of our types."""
    find_node = functools.partial(services.get_node_to_connect_for_driver, timeout_seconds=seconds)
    finding = _raising(NotOnANode, find_node)
    checking = _raising(VersionMismatch, utils.check_version_info)
    with (
        mock.patch.object(services, "get_node_to_connect_for_driver", finding),
        mock.patch.object(utils, "check_version_info", checking),
    ):
        yield


def _raising(kind: type[Exception], function: Callable[..., Any]) -> Callable[..., Any]:
    def call(*args: Any, **options: Any) -> Any:
        try:
            return function(*args, **options)
        except RuntimeError as error:
            raise kind(str(error)) from None

    return call


def reread_credentials() -> None:
    """Make Ray forget its authentication settings, which it reads once per process."""
    Config.initialize("")
    AuthenticationTokenLoader.instance().reset_cache()


def cpu_count() -> float:
    """The CPUs that Ray would count on this machine, within its container's limit."""
    with environment({"RAY_DISABLE_DOCKER_CPU_WARNING": "1"}):
        return float(utils.get_num_cpus())


def temp_dir_option(path: str | None) -> dict[str, Any]:
    """The argument of ``ray.init`` that sets its temporary folder."""
    return {"_temp_dir": path}


def raylet_pid() -> int:
    """The process id of the raylet that this process has started."""
    return int(_own_node().all_processes["raylet"][0].process.pid)


def after_shutdown(action: Callable[[], None]) -> None:
    """Run ``action`` once the processes of the Ray that we started are ended, by whoever."""
    node = _own_node()
    kill_all_processes = node.kill_all_processes

    def kill_and_act(*args: Any, **options: Any) -> None:
        kill_all_processes(*args, **options)
        action()

    node.kill_all_processes = kill_and_act


def _own_node() -> Any:
    return ray._private.worker._global_node


def device_variable(resource: str) -> str | None:
    """The environment variable in which Ray names a task's devices of this kind, if it has one."""
    manager = accelerators.get_accelerator_manager_for_resource(resource)
    return manager.get_visible_accelerator_ids_env_var() if manager else None


def is_missing_module(error: BaseException, module: str) -> bool:
    """Whether a worker could not import a module to load a task or an actor.

    Ray passes that failure on as text alone, so this has nothing else to go by.
    """
    return f"No module named {module!r}" in str(error)
